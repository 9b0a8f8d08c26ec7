"""Adapts a model to your own labels, and says whether that helped on labels it has not seen."""

import argparse
from pathlib import Path

from sleepjax.cli import model_options
from sleepjax.cli.runtime import tune_process
from sleepjax.errors import SleepjaxError, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_data(parser, required=True)
    parser.add_argument("--labels", type=Path, metavar="FILE", help="if SRC is one recording")
    parser.add_argument("--out", type=Path, required=True, metavar="MODEL")
    parser.add_argument(
        "--model", metavar="M", help="a run folder or saved model; default: bundled"
    )
    parser.add_argument(
        "--checked-only", action="store_true", help="learn only from epochs that a reviewer set"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace MODEL if it exists")


def run(args: argparse.Namespace) -> None:
    tune_process()
    from sleepjax.data.prepare import describe
    from sleepjax.data.sources import Source, find_sources
    from sleepjax.models.saved import FILE_NAME, load_model, save_model
    from sleepjax.training.finetune import finetune
    from sleepjax.training.summary import headline

    out = args.out / FILE_NAME if args.out.is_dir() else args.out
    if out.exists() and not args.overwrite:
        raise SleepjaxError(f"{out} exists. Choose another --out, or replace it with --overwrite.")
    reading = model_options.reading_options(args)
    if args.labels:
        sources = [Source(args.data, args.labels, args.data.stem, **reading)]
    elif args.data.suffix.lower() in (".edf", ".bdf", ".mat", ".npy", ".npz"):
        raise SleepjaxError(f"{args.data} is one recording. Give its label file with --labels.")
    else:
        sources = find_sources(args.data, **reading)
    result = finetune(
        load_model(args.model), sources, describe(args.data, sources), args.checked_only
    )
    save_model(result.model, out)
    print(f"Agreement on {result.held_out}")
    print(f"  before: {headline(result.before)}\n  after:  {headline(result.after)}")
    print(f"Trained once more on all labels and saved. Use it with: sleepjax score --model {out}")
    if result.is_worse:
        warn(
            f"{out} may be worse than the model it started from: fine-tuning lowered the held-out "
            "agreement. Keep to the old one, or label more epochs of every stage and try again."
        )
