"""Opens a page in the browser to check and correct a recording's scores. Each edit is saved at
once in <stem>_reviewed.csv, beside the scores, which stay untouched."""

import argparse
import logging
import os
import sys
import webbrowser
from pathlib import Path
from threading import Thread

from sleepjax import io
from sleepjax.cli import options
from sleepjax.cli.runtime import tune_process
from sleepjax.cli.score import BUNDLED_NOTICE
from sleepjax.errors import SleepjaxError, warn
from sleepjax.recording import Recording
from sleepjax.review.inputs import read_latest, reviewed_path, scores_path

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="REC")
    parser.add_argument(
        "--scores",
        type=Path,
        metavar="PATH",
        help="a scores or label file, or the folder of <stem>_scores.csv; a folder without it "
        "gets it by scoring first (default: the recording's folder)",
    )
    parser.add_argument(
        "--model", type=Path, metavar="M", help="the model to score with (default: the bundled one)"
    )
    parser.add_argument("--port", type=_port, default=0, help="default: any free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    options.add_recording_options(parser)
    options.add_label_options(parser)


def run(args: argparse.Namespace) -> None:
    from sleepjax.review.editor import Editor
    from sleepjax.review.reviewed_file import ReviewedFile
    from sleepjax.review.server import serve
    from sleepjax.review.views import Views

    recording = io.read_recording(args.recording, **options.recording_options(args))
    io.require_one_animal(recording)
    path, scores = read_latest(_scores(args, recording), recording, **options.label_options(args))
    file = ReviewedFile(reviewed_path(path), scores)

    def ready(address: str) -> None:
        log.info("Reviewing %s. Each edit is saved in %s. Ctrl+C ends.", path.name, file.path)
        print(address, flush=True)
        if not args.no_browser and _has_screen():
            # Some browsers return only when they are closed.
            Thread(target=webbrowser.open, args=[address], daemon=True).start()

    editor = Editor(scores.hypnogram, file.save)
    serve(Views(recording, scores), editor, file.path.name, args.port, ready)


def _scores(args: argparse.Namespace, recording: Recording) -> Path:
    """The file to review, which is made if its folder has none."""
    place = args.scores or args.recording.parent
    is_folder = place.is_dir() or not (place.exists() or place.suffix)
    path = scores_path(place, args.recording.stem) if is_folder else place
    if path.exists() or reviewed_path(path).exists():
        if args.model:
            warn("--model is not used, as scores exist. For new ones, give --scores a new folder.")
        return path
    if not is_folder:
        raise SleepjaxError(
            f"{path}: no such file. Check the path, or give a folder to score into."
        )

    tune_process()
    from sleepjax.scoring import score

    if args.model is None:
        log.info(BUNDLED_NOTICE)
    log.info("Scoring %s into %s", args.recording, path)
    io.write_scores(score(recording, args.model, epoch_seconds=args.epoch_seconds), path)
    return path


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number")
    return int(text)
