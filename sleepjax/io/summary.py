"""What a file holds, as plain values."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from sleepjax.io import clock
from sleepjax.io.labels import CodingLike, grid, read_entries
from sleepjax.recording import Recording
from sleepjax.stages import UNSCORED


def summarise_recording(recording: Recording) -> dict[str, Any]:
    return {
        "kind": "recording",
        "start": _start_text(recording.start),
        "duration": recording.duration,
        "channels": [
            {"name": channel.name, "rate": channel.rate, "unit": channel.unit, "role": channel.role}
            for channel in recording.channels
        ],
    }


def summarise_labels(
    path: Path, *, coding: CodingLike, column: str | None, epoch_seconds: float | None
) -> dict[str, Any]:
    """Unlike `read_hypnogram`, this neither needs nor assumes an epoch length."""
    entries = read_entries(path, coding, column)
    timed = entries.has_timing or epoch_seconds is not None
    hypnogram = grid.to_hypnogram(entries, epoch_seconds if timed else 1.0)
    counts = np.bincount(hypnogram.stages + 1, minlength=len(hypnogram.stage_set) + 1).tolist()
    judged = (hypnogram.artifact >= 0).any()
    return {
        "kind": "labels",
        "format": entries.format,
        "start": _start_text(hypnogram.start),
        "onset": hypnogram.onset,
        "duration": len(hypnogram) * hypnogram.epoch_seconds if timed else None,
        "epoch_seconds": hypnogram.epoch_seconds if timed else None,
        "epochs": len(hypnogram),
        "stages": dict(zip(hypnogram.stage_set, counts[1:], strict=True)) | {UNSCORED: counts[0]},
        "artifacts": int((hypnogram.artifact == 1).sum()) if judged else None,
    }


def _start_text(start: datetime | None) -> str | None:
    if start is None:
        return None
    return start.isoformat() if clock.is_dated(start) else start.time().isoformat()
