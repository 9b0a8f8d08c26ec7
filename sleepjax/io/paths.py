"""Which files of a folder are recordings, and what to call their outputs."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from sleepjax.errors import SleepjaxError
from sleepjax.io.edf import open_edf
from sleepjax.io.sidecars import is_bids_root
from sleepjax.io.signals import delimited, matlab

_EDF_SUFFIXES = (".edf", ".bdf", ".rec")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SUFFIXES = (*_EDF_SUFFIXES, *_TEXT_SUFFIXES, ".mat", ".npy", ".npz", ".parquet")
_NOT_A_RECORDING = re.compile(
    r"(^|[-_. ])(labels?|scores|reviewed|stages?|hypnogram|events|channels|sirenia|manifest)$",
    re.IGNORECASE,
)


def find_recordings(paths: Iterable[Path | str]) -> list[Path]:
    """The files named, and the recordings in the folders named, each once.

    Only the subjects' folders of a BIDS root are searched below the first level.
    """
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise SleepjaxError(f"{path}: no such file or folder. Check the path.")
        files = recordings_in(path) if path.is_dir() else [path]
        if not files:
            raise SleepjaxError(
                f"{path}: no recording ({', '.join(_SUFFIXES)}) lies directly in this folder. "
                "Name the files, or the folders that hold them."
            )
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def recordings_in(folder: Path) -> list[Path]:
    candidates = folder.glob("sub-*/**/*_*eeg.*") if is_bids_root(folder) else folder.iterdir()
    return sorted(filter(_is_recording, candidates))


def is_hidden(path: Path) -> bool:
    return path.name.startswith((".", "~$"))  # the latter are Office's lock files


def _is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES or is_hidden(path) or path.is_dir():
        return False
    if _NOT_A_RECORDING.search(path.stem) or matlab.is_second_of_pair(path):
        return False
    try:
        if suffix in _EDF_SUFFIXES:
            return not all(signal.is_annotations for signal in open_edf(path).signals)
        if suffix in _TEXT_SUFFIXES:
            return delimited.holds_signals(path)
    except (SleepjaxError, OSError):
        # A damaged recording must be reported as a failure, not passed over.
        return suffix in _EDF_SUFFIXES
    return True


def output_stems(paths: Sequence[Path | str]) -> list[str]:
    """A stem for each path, distinct even where the file system ignores letter case.

    Equal stems gain their suffix (`m1_edf`) if they lie in one folder, and the names of their
    folders (`day1_m1`) if they do not.
    """
    files = [Path(path).absolute() for path in paths]
    siblings = Counter((file.parent, file.stem.casefold()) for file in files)
    stems = [
        f"{file.stem}_{file.suffix[1:]}"
        if siblings[file.parent, file.stem.casefold()] > 1
        else file.stem
        for file in files
    ]
    folders = [[part for part in file.parent.parts[1:] if part != ".."] for file in files]
    while True:
        clashes = [
            index
            for index, stem in enumerate(stems)
            if folders[index]
            and any(
                other.casefold() == stem.casefold() and file.parent != files[index].parent
                for other, file in zip(stems, files, strict=True)
            )
        ]
        if not clashes:
            return _numbered(stems)
        for index in clashes:
            stems[index] = f"{folders[index].pop()}_{stems[index]}"


def _numbered(stems: list[str]) -> list[str]:
    distinct: dict[str, str] = {}
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in distinct:
            number += 1
            name = f"{stem}_{number}"
        distinct[name.casefold()] = name
    return list(distinct.values())
