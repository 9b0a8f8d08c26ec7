"""Finding a data set's recordings and labels: in a folder, a BIDS tree or a manifest."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepjax import io
from sleepjax.errors import SleepjaxError, warn
from sleepjax.hypnogram import Hypnogram
from sleepjax.io.manifest import read_manifest
from sleepjax.io.paths import is_hidden, recordings_in
from sleepjax.io.sidecars import inherited, is_bids_root, label_sidecars, read_keyed_table
from sleepjax.io.signals import recording_files
from sleepjax.io.tables import listing
from sleepjax.recording import Recording


@dataclass(frozen=True)
class Source:
    """One recording of a data set, and how to read it and its labels."""

    recording: Path
    labels: Path | None
    subject: str
    split: str | None = None
    """`train`, `validation` or `test`, where a manifest fixes it."""
    lab: str | None = None
    group: str | None = None
    eeg: str | tuple[str, ...] | None = None
    emg: str | tuple[str, ...] | None = None
    eog: str | tuple[str, ...] | None = None
    rate: float | None = None
    coding: str | None = None
    epoch_seconds: float | None = None
    column: str | None = None

    def read_recording(self) -> Recording:
        return io.read_recording(
            self.recording, rate=self.rate, eeg=self.eeg, emg=self.emg, eog=self.eog
        )

    def read_labels(self, recording: Recording) -> Hypnogram:
        if self.labels is None:
            raise SleepjaxError(f"{self.recording}: it has no labels. Name them in the manifest.")
        return io.read_labels_for(
            recording,
            self.labels,
            coding=self.coding,
            epoch_seconds=self.epoch_seconds,
            column=self.column,
        )

    def files(self) -> list[Path]:
        """Every file that reading this source opens."""
        labels = [self.labels, *label_sidecars(self.labels)] if self.labels else []
        return [*recording_files(self.recording), *labels]


def find_sources(src: Path | str, *, require_labels: bool = True, **defaults: Any) -> list[Source]:
    """The recordings of a data set.

    `defaults` are the reading options of `Source`; a manifest's cells hold over them. Where
    labels are required, a folder's recordings without any are left out with a warning.
    """
    src = Path(src)
    defaults = {name: tuple(v) if isinstance(v, list) else v for name, v in defaults.items()}
    if not src.exists():
        raise SleepjaxError(f"{src}: no such folder or manifest. Check the path.")
    if not src.is_dir():
        return [Source(**defaults | row) for row in read_manifest(src, require_labels)]

    bids = is_bids_root(src)
    sources = [Source(**defaults | row) for row in (_bids_rows if bids else _folder_rows)(src)]
    layout = "sub-*/eeg/*_eeg.edf with *_events.tsv" if bids else "X.edf with X_labels.csv"
    if not sources:
        raise SleepjaxError(f"{src}: it holds no recordings. Put in {layout}, or give a manifest.")
    bare = [source.recording.name for source in sources if source.labels is None]
    if not require_labels or not bare:
        return sources
    if len(bare) == len(sources):
        raise SleepjaxError(
            f"{src}: no labels were found for {listing(bare, 5)}. Name the files like {layout}, "
            "or list them in a manifest."
        )
    warn(f"{src}: left out for lack of labels: {listing(bare, 10)}.")
    return [source for source in sources if source.labels]


def _folder_rows(folder: Path) -> list[dict[str, Any]]:
    by_stem: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() != ".json" and not is_hidden(path) and not path.is_dir():
            by_stem.setdefault(_folded(path.stem), []).append(path)
    rows = []
    for recording in recordings_in(folder):
        stem = _folded(recording.stem)
        labels = by_stem.get(f"{stem}_labels") or by_stem.get(f"{stem}_reviewed", [])
        if len(labels) > 1:
            raise SleepjaxError(
                f"{recording}: it has several label files, {listing(labels)}. Keep one of them "
                "in the folder, or choose in a manifest."
            )
        only = labels[0] if labels else None
        rows.append({"recording": recording, "labels": only, "subject": recording.stem})
    return rows


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _bids_rows(root: Path) -> list[dict[str, Any]]:
    table = root / "participants.tsv"
    participants = read_keyed_table(table, "participant_id") if table.is_file() else {}
    rows = []
    for recording in recordings_in(root):
        subject = recording.relative_to(root).parts[0]
        about = participants.get(subject) or participants.get(subject.removeprefix("sub-"), {})
        events = inherited(recording, "events.tsv")
        rows.append(
            {
                "recording": recording,
                "labels": events[-1] if events else None,
                "subject": subject,
                "lab": about.get("lab") or about.get("site") or None,
                "group": about.get("group") or None,
            }
        )
    return rows
