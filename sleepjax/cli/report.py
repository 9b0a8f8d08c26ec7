"""Writes DIR/<stem>_report.html for each recording, and a folder of its tables and figures.
Several recordings also get DIR/cohort_summary.html, by the manifest's `group`."""

import argparse
import glob
import logging
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sleepjax import io
from sleepjax.analysis.timeline import LightCycle
from sleepjax.cli import options
from sleepjax.data.sources import Source, find_sources
from sleepjax.errors import SleepjaxError, warn
from sleepjax.hypnogram import Hypnogram
from sleepjax.io.opening import container_of
from sleepjax.io.paths import holds_signals
from sleepjax.recording import Recording
from sleepjax.review.inputs import read_as_scores, read_latest, reviewed_path, scores_path, stem_of
from sleepjax.scores import Scores

if TYPE_CHECKING:
    from sleepjax.report.findings import Findings

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    stem: str
    source: Source | None
    """None for scores that are reported without their recording."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recordings",
        nargs="*",
        type=Path,
        metavar="REC",
        help="recordings, folders or a manifest; without any, the report has no signals",
    )
    parser.add_argument(
        "--scores",
        type=Path,
        metavar="PATH",
        help="a scores or label file, or the folder of <stem>_scores.csv, in which a reviewed "
        "file is preferred (default: the recordings' own labels)",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--lights-on", type=_time_of_day, metavar="HH:MM", help="splits light from dark"
    )
    parser.add_argument(
        "--lights-off", type=_time_of_day, metavar="HH:MM", help="default: 12 h after lights-on"
    )
    parser.add_argument("--figures", choices=("svg", "pdf"), default="svg", help="default: svg")
    options.add_recording_options(parser)
    options.add_label_options(parser)


def run(args: argparse.Namespace) -> None:
    from sleepjax.report.cohort import Cohort
    from sleepjax.report.pages import write_cohort_page, write_recording_page
    from sleepjax.report.tables import recording_tables

    lights, entries, cohort = _lights(args), _entries(args), Cohort()
    for entry in entries:
        try:
            findings = _examine(entry, args, lights)
        except SleepjaxError as error:
            if len(entries) == 1:
                raise
            log.error("error: %s", error)
            cohort.left_out.append(entry.stem)
            continue
        tables = recording_tables(findings)
        print(write_recording_page(findings, tables, args.out, args.figures), flush=True)
        cohort.add(findings, tables)
    if len(entries) > 1 and cohort.members:
        print(write_cohort_page(cohort, args.out, args.figures))
    if cohort.left_out:
        raise SleepjaxError(
            f"{len(cohort.left_out)} of {len(entries)} recordings have no report, for the reasons "
            "above. Mend them or leave them out, and run the command again."
        )


def _lights(args: argparse.Namespace) -> LightCycle | None:
    if args.lights_off and args.lights_on in (None, args.lights_off):
        raise SleepjaxError("--lights-off needs --lights-on, with another time.")
    return args.lights_on and LightCycle(args.lights_on, args.lights_off)


def _entries(args: argparse.Namespace) -> list[Entry]:
    scores = args.scores
    if scores and not scores.exists():
        raise SleepjaxError(f"{scores}: no such file or folder. Check the path after --scores.")
    if not args.recordings:
        if scores is None:
            raise SleepjaxError("There is nothing to report on. Give recordings, --scores or both.")
        files = sorted(scores.glob("[!.]*_scores.csv")) if scores.is_dir() else [scores]
        if not files:
            raise SleepjaxError(f"{scores}: it holds no <stem>_scores.csv. Name a file instead.")
        return [Entry(stem_of(file), None) for file in files]

    defaults = options.recording_options(args) | options.label_options(args)
    sources = list(dict.fromkeys(s for path in args.recordings for s in _sources(path, defaults)))
    if scores and not scores.is_dir() and len(sources) > 1:
        raise SleepjaxError(
            f"{scores}: one file cannot hold the scores of {len(sources)} recordings. Give "
            "--scores the folder that `sleepjax score` wrote."
        )
    stems = io.output_stems([source.recording for source in sources])
    return list(map(Entry, stems, sources))


def _sources(path: Path, defaults: dict[str, Any]) -> list[Source]:
    if path.is_dir() or (container_of(path) in ("text", "xlsx") and not holds_signals(path)):
        return find_sources(path, require_labels=False, **defaults)
    beside = path.parent.glob(f"{glob.escape(path.stem)}_labels.*")
    labels = [file for file in beside if file.suffix != ".json"]
    return [Source(path, labels[0] if len(labels) == 1 else None, path.stem, **defaults)]


def _examine(entry: Entry, args: argparse.Namespace, lights: LightCycle | None) -> "Findings":
    from sleepjax.report.findings import Identity, examine

    stem, source = entry
    if source is None:
        path, scores = _read_scores(stem, args.scores, None, options.label_options(args))
        return examine(Identity(stem, stem, "", path), scores, lights=lights)

    recording = source.read_recording()
    io.require_one_animal(recording)
    if not (place := args.scores or source.labels):
        raise SleepjaxError(f"{source.recording}: it has no labels. Give its scores with --scores.")
    reading = {name: getattr(source, name) for name in options.label_options(args)}
    path, scores = _read_scores(stem, place, recording, reading)
    reference = _read_reference(source, recording, path)
    reference_file = source.labels if reference else None
    identity = Identity(stem, source.subject, source.group or "", path, reference_file)
    return examine(identity, scores, recording, reference, lights)


def _read_scores(
    stem: str, place: Path, recording: Recording | None, reading: dict[str, Any]
) -> tuple[Path, Scores]:
    if not place.is_dir():
        if (reviewed := reviewed_path(place)) != place and reviewed.exists():
            warn(f"{place} is reported without its corrections. For those, give {reviewed}.")
        return place, read_as_scores(place, recording, **reading)
    named = scores_path(place, stem)
    if not named.exists() and not reviewed_path(named).exists():
        raise SleepjaxError(f"{named}: no such file. Make it with `sleepjax score`.")
    path, scores = read_latest(named, recording, **reading)
    if path != named:
        log.info("Using the reviewed scores in %s", path)
    return path, scores


def _read_reference(source: Source, recording: Recording, scores: Path) -> Hypnogram | None:
    """The recording's labels, unless they are the scores themselves or their reviewed copy."""
    if not source.labels or reviewed_path(source.labels.resolve()) == reviewed_path(
        scores.resolve()
    ):
        return None
    try:
        return source.read_labels(recording)
    except SleepjaxError as error:
        warn(f"The report has no agreement with the labels. {error}")
        return None


def _time_of_day(text: str) -> time:
    try:
        return datetime.strptime(text, "%H:%M").time()
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time like 07:00") from None
