"""Builds a data set's epoch store. `train` takes it as --data, or reuses it with --store."""

import argparse
from pathlib import Path

from sleepjax.cli import model_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_data(parser, "data")
    model_options.add_config(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="STORE")


def run(args: argparse.Namespace) -> None:
    from sleepjax.config import load_recipe
    from sleepjax.data.prepare import prepare

    recipe = load_recipe(args.config, args.overrides, args.channels)
    reading = model_options.reading_options(args)
    store = prepare(args.data, args.out, recipe.preprocess, recipe.stages, **reading)
    print(f"{store.folder}: {len(store.stages):,} epochs of {len(store.subjects)} subject(s)")
