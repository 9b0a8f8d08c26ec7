"""Show what a recording or a label file holds, as sleepjax reads it."""

import argparse
import json
from datetime import timedelta
from pathlib import Path
from typing import Any

from sleepjax.cli import options
from sleepjax.errors import SleepjaxError, warn
from sleepjax.io import read_recording, require_one_animal
from sleepjax.io.paths import holds_signals
from sleepjax.io.summary import summarise_labels, summarise_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording or a label file")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    options.add_recording_options(parser)
    options.add_label_options(parser)


def run(args: argparse.Namespace) -> None:
    for_recording, for_labels = options.recording_options(args), options.label_options(args)
    if any(for_recording.values()) or (not any(for_labels.values()) and holds_signals(args.file)):
        recording = read_recording(args.file, **for_recording)
        summary, as_lines = summarise_recording(recording), _recording_lines
        try:
            require_one_animal(recording)
        except SleepjaxError as obstacle:
            warn(str(obstacle))
    else:
        summary, as_lines = summarise_labels(args.file, **for_labels), _label_lines
    print(json.dumps(summary, indent=2) if args.json else "\n".join(as_lines(summary)))


def _recording_lines(summary: dict[str, Any]) -> list[str]:
    width = max(len("channel"), *(len(channel["name"]) for channel in summary["channels"]))
    return [
        f"start     {summary['start'] or 'unknown'}",
        f"duration  {_duration(summary['duration'])}",
        "",
        f"  #  {'channel':<{width}}  rate (Hz)  unit      role",
        *(
            f"{number:>3}  {c['name']:<{width}}  {c['rate']:>9g}  {c['unit'] or '-':<8}  "
            f"{c['role'] or '-'}"
            for number, c in enumerate(summary["channels"], 1)
        ),
    ]


def _label_lines(summary: dict[str, Any]) -> list[str]:
    seconds, artifacts = summary["epoch_seconds"], summary["artifacts"]
    return [
        f"format     {summary['format']}",
        f"start      {summary['start'] or 'unknown'}",
        f"duration   {_duration(summary['duration']) if seconds else 'unknown'}",
        f"epochs     {summary['epochs']} of {f'{seconds:g} s' if seconds else 'unstated length'}",
        f"artifacts  {'not marked' if artifacts is None else artifacts}",
        "",
        *(
            f"{stage:<10} {count:>7}  {count / summary['epochs']:>6.1%}"
            for stage, count in summary["stages"].items()
        ),
    ]


def _duration(seconds: float) -> str:
    return f"{timedelta(seconds=round(seconds))} ({seconds:.10g} s)"
