"""Scores recordings, and writes DIR/<stem>_scores.csv for each."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sleepjax import io
from sleepjax.cli import options
from sleepjax.cli.runtime import tune_process
from sleepjax.errors import SleepjaxError
from sleepjax.scores import Scores

if TYPE_CHECKING:
    from sleepjax.models.saved import Model

log = logging.getLogger(__name__)

BUNDLED_NOTICE = (
    "The bundled model was trained on simulated signals. It agrees with 99 % of the clear, "
    "model-labelled stretches of one real mouse: check its scores (sleepjax review) or fine-tune "
    "it before you publish."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", type=Path, nargs="+", metavar="REC", help="files or folders")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--model", metavar="M", help="a run folder or saved model; default: bundled"
    )
    options.add_recording_options(parser)
    parser.add_argument("--epoch-seconds", type=float, metavar="S", help="default: the model's")
    parser.add_argument(
        "--format", choices=list(io.EXPORT_FORMATS), default="csv", help="written besides the CSV"
    )
    parser.add_argument("--smooth", action="store_true", help="add a prior that stages last")
    parser.add_argument("--precision", choices=("float32", "bfloat16"), default="float32")
    parser.add_argument(
        "--overwrite", action="store_true", help="also replace files that were edited"
    )


def run(args: argparse.Namespace) -> None:
    paths = io.find_recordings(args.recordings)
    tune_process()
    from sleepjax.models.saved import load_model

    model = load_model(args.model)
    if args.model is None:
        log.info(BUNDLED_NOTICE)
    failures = []
    for path, stem in zip(paths, io.output_stems(paths), strict=True):
        try:
            _score_file(path, stem, model, args)
        except (SleepjaxError, OSError) as error:
            if len(paths) == 1:
                raise
            log.warning("%s could not be scored; going on", path)
            failures.append(f"  {error}")
    if failures:
        raise SleepjaxError(
            f"{len(failures)} of {len(paths)} recordings failed:\n" + "\n".join(failures)
        )


def _score_file(path: Path, stem: str, model: "Model", args: argparse.Namespace) -> None:
    from sleepjax.scoring import score
    from sleepjax.scoring.edits import require_unedited

    table = args.out / f"{stem}_scores.csv"
    export = args.out / f"{stem}{io.EXPORT_FORMATS[args.format]}" if args.format != "csv" else None
    if not args.overwrite:
        require_unedited(table, export)
    recording = io.read_recording(path, **options.recording_options(args))
    scores = score(
        recording,
        model,
        epoch_seconds=args.epoch_seconds,
        smooth=args.smooth,
        precision=args.precision,
    )
    if export:
        io.write_hypnogram(scores.hypnogram, export, args.format)
    io.write_scores(scores, table)
    print(f"{table}: {_shares(scores)}")


def _shares(scores: Scores) -> str:
    hypnogram = scores.hypnogram
    shares = [
        f"{name} {np.mean(hypnogram.stages == i):.0%}" for i, name in enumerate(hypnogram.stage_set)
    ]
    return ", ".join(
        [f"{len(hypnogram):,} epochs", *shares, f"artifact {np.mean(hypnogram.artifact == 1):.1%}"]
    )
