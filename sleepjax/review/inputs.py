"""Finding a recording's scores and their reviewed copy, and reading any labels as scores."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax import io
from sleepjax.errors import SleepjaxError, warn
from sleepjax.hypnogram import Hypnogram, count_epochs
from sleepjax.io import clock
from sleepjax.io.labels.columns import model_stage_set
from sleepjax.io.opening import container_of
from sleepjax.io.rows import HEAD_ROWS, iter_rows
from sleepjax.recording import Recording
from sleepjax.scores import Scores


def scores_path(folder: Path, stem: str) -> Path:
    return folder / f"{stem}_scores.csv"


def stem_of(scores: Path) -> str:
    return scores.stem.removesuffix("_reviewed").removesuffix("_scores")


def reviewed_path(scores: Path) -> Path:
    """Where corrections to these scores go; a reviewed file's go to itself."""
    return scores.with_name(f"{stem_of(scores)}_reviewed.csv")


def read_latest(path: Path, recording: Recording | None, **options: Any) -> tuple[Path, Scores]:
    """The reviewed copy of a file if there is one, or else the file itself."""
    reviewed = reviewed_path(path)
    if reviewed == path or not reviewed.exists():
        return path, read_as_scores(path, recording, **options)
    scores = read_as_scores(reviewed, recording)
    if path.exists() and _holds_scores(path):
        current = io.read_scores(path).probabilities
        if not np.array_equal(current, scores.probabilities, equal_nan=True):
            warn(
                f"{path} is not what {reviewed.name} was made from, and is not used. To use it, "
                "move the reviewed file away."
            )
    return reviewed, scores


def read_as_scores(path: Path, recording: Recording | None, **options: Any) -> Scores:
    """Scores, or any label file. With a recording, they have exactly its epochs."""
    if _holds_scores(path):
        scores = io.read_scores(path)
        if recording:
            _require_same_recording(path, scores.hypnogram, recording)
        return scores
    if recording:
        labels = io.read_labels_for(recording, path, **options)
        seconds = labels.epoch_seconds
        labels = labels.on_grid(seconds, count_epochs(recording.duration, seconds))
    else:
        labels = io.read_hypnogram(path, **options)
    unknown = np.full((len(labels), len(labels.stage_set)), np.nan, np.float32)
    return Scores(labels, unknown, unknown[:, 0])


def _holds_scores(path: Path) -> bool:
    if container_of(path) not in ("text", "xlsx"):
        return False
    return any(model_stage_set(cells) for _, cells in islice(iter_rows(path), HEAD_ROWS))


def _require_same_recording(path: Path, scores: Hypnogram, recording: Recording) -> None:
    advice = "Give the scores that were made from this recording."
    expected = count_epochs(recording.duration, scores.epoch_seconds)
    if scores.onset != 0 or len(scores) != expected:
        raise SleepjaxError(
            f"{path}: it has {len(scores)} epochs from {scores.onset:g} s on, but "
            f"{recording.name} has {expected} of that length. {advice}"
        )
    # Only the time of day: a spreadsheet may have dropped the seconds or swapped day and month.
    if scores.start and recording.start:
        apart = abs(clock.seconds_of_day(scores.start) - clock.seconds_of_day(recording.start))
        if apart >= 60:
            raise SleepjaxError(
                f"{path}: it starts at {clock.describe(scores.start)}, but {recording.name} at "
                f"{clock.describe(recording.start)}. {advice}"
            )
