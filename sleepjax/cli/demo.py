"""Simulates a few mice, then trains, evaluates, scores and reports. It needs no download."""

import argparse
import logging
import shlex
from pathlib import Path

from sleepjax.cli import dispatch

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("sleepjax-demo"), metavar="DIR")


def run(args: argparse.Namespace) -> None:
    mice, trained, scores, report = (
        args.out / name for name in ("mice", "run", "scores", "report")
    )
    short = ["--config.model.kernels=16", "--config.train.cycles=3"]
    steps: list[list[object]] = [
        ["simulate", mice, "--subjects", 5, "--hours", 2],
        ["train", "--config", "strided_cnn:quick", *short, "--data", mice, "--workdir", trained],
        ["evaluate", trained],
        ["score", mice, "--out", scores],
        [
            "report",
            mice / "mouse01.edf",
            "--scores",
            scores,
            "--out",
            report,
            "--lights-on",
            "07:00",
        ],
    ]
    for step in steps:
        words = [str(word) for word in step]
        log.info("\n$ sleepjax %s", shlex.join(words))
        dispatch(words)
    print("\nAll of this was simulated: it shows that sleepjax works here, not how well it scores.")
    print(f"Open the report: {report / 'mouse01_report.html'}")
