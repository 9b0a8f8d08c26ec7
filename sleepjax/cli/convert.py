"""Convert labels from any format that sleepjax reads to one that other programs open.

With --epoch-seconds, labels that carry their own times are converted to that epoch length.
"""

import argparse
import logging
from pathlib import Path

from sleepjax.cli import options
from sleepjax.errors import SleepjaxError
from sleepjax.io import EXPORT_FORMATS, read_hypnogram, write_hypnogram
from sleepjax.io.labels.export import files_written

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("labels", type=Path, metavar="LABELS", help="the file to read")
    parser.add_argument("out", type=Path, metavar="OUT", help="the file to write")
    parser.add_argument(
        "--format", choices=EXPORT_FORMATS, help="the format to write (default: from OUT's suffix)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")
    options.add_label_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.out.is_dir():
        raise SleepjaxError(f"{args.out} is a folder. Name the file to write.")
    for path in files_written(args.out, args.format):
        if path.exists() and not args.overwrite:
            raise SleepjaxError(f"{path} exists. Choose another name, or add --overwrite.")
    hypnogram = read_hypnogram(args.labels, **options.label_options(args))
    write_hypnogram(hypnogram, args.out, args.format)
    logger.info("Wrote %d epochs of %g s to %s", len(hypnogram), hypnogram.epoch_seconds, args.out)
