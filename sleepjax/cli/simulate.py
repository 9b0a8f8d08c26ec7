"""Writes synthetic recordings and their labels, as a folder that `train --data` takes."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--species", choices=("mouse", "human"), default="mouse")
    parser.add_argument("--subjects", type=int, default=6, metavar="N", help="default: 6")
    parser.add_argument("--hours", type=float, default=2.0, metavar="H", help="default: 2")
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument(
        "--varied-rigs", action="store_true", help="record each mouse on a random rig of its own"
    )


def run(args: argparse.Namespace) -> None:
    from sleepjax.simulate.cohort import write_cohort

    paths = write_cohort(
        args.folder, args.species, args.subjects, args.hours, args.seed, args.varied_rigs
    )
    print(f"Simulated {len(paths)} recording(s) of {args.hours:g} h in {args.folder}")
