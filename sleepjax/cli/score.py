"""Scores recordings, and writes DIR/<stem>_scores.csv for each."""

import argparse
import logging
from pathlib import Path

from sleepjax import io
from sleepjax.cli import options
from sleepjax.cli.runtime import tune_process
from sleepjax.errors import SleepjaxError
from sleepjax.recipe import PRECISIONS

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
    parser.add_argument("--precision", choices=PRECISIONS, default="float32")
    parser.add_argument(
        "--overwrite", action="store_true", help="also replace files that were edited"
    )


def run(args: argparse.Namespace) -> None:
    paths = io.find_recordings(args.recordings)
    tune_process()
    from sleepjax.models.saved import load_model
    from sleepjax.scoring.batch import Job, score_files

    model = load_model(args.model)
    if args.model is None:
        log.info(BUNDLED_NOTICE)
    reading = options.recording_options(args)
    scoring = {name: getattr(args, name) for name in ("epoch_seconds", "smooth", "precision")}
    job = Job(model, args.out, reading | scoring, args.format, args.overwrite)
    failures = []
    for outcome in score_files(job, paths, tune_process):
        for warning in outcome.warnings:
            log.warning("warning: %s", warning)
        if outcome.error:
            failures.append(outcome.error)
        else:
            print(outcome.summary, flush=True)
    if failures:
        title = [f"{len(failures)} of {len(paths)} recordings failed:"] if len(paths) > 1 else []
        raise SleepjaxError("\n  ".join(title + failures))
