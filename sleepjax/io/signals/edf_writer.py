"""Writing a recording as EDF, piece by piece."""

import math
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepjax.errors import SleepjaxError
from sleepjax.files import atomic_path
from sleepjax.io.clock import UNKNOWN_DATE
from sleepjax.recording import Channel, Recording, Samples

_DIGITAL_MAX = 32767
_PIECE_SECONDS = 600


def write_edf(recording: Recording, path: Path | str) -> None:
    """Writes records of one second. NaN, and the rest of the last second, become zero.

    Each channel is read twice, first to find its range.
    """
    import pyedflib

    path, channels = Path(path), recording.channels
    if not recording.duration or any(channel.rate % 1 for channel in channels):
        raise SleepjaxError(f"{path}: writing EDF takes samples at whole-number rates. Resample.")
    seconds = math.ceil(recording.duration - 1e-9)
    ranges = [_range(channel, seconds, path) for channel in channels]
    headers = [
        {
            "label": channel.name.encode("ascii", "replace").decode()[:16],
            "dimension": unit.encode("ascii", "replace").decode()[:8],
            "sample_frequency": channel.rate,
            "physical_min": -peak,
            "physical_max": peak,
            "digital_min": -_DIGITAL_MAX,
            "digital_max": _DIGITAL_MAX,
            "transducer": "",
            "prefilter": "",
        }
        for channel, (peak, unit) in zip(channels, ranges, strict=True)
    ]
    start = recording.start or datetime.combine(UNKNOWN_DATE, time())
    with (
        atomic_path(path) as draft,
        pyedflib.EdfWriter(str(draft), len(channels), pyedflib.FILETYPE_EDF) as writer,
    ):
        writer.setSignalHeaders(headers)
        writer.setStartdatetime(start.replace(microsecond=0))
        for pieces in zip(*(_pieces(channel, seconds) for channel in channels), strict=True):
            digital = [_digital(p, peak) for p, (peak, _) in zip(pieces, ranges, strict=True)]
            for record in np.concatenate(digital, axis=1):
                if writer.blockWriteDigitalShortSamples(record) < 0:
                    raise SleepjaxError(f"{path}: writing failed. Check the free disk space.")


def _pieces(channel: Channel, seconds: int) -> Iterator[Samples]:
    """The samples, one row a second."""
    rate = int(channel.rate)
    for first in range(0, seconds, _PIECE_SECONDS):
        samples = channel.read(first * rate, min(first + _PIECE_SECONDS, seconds) * rate)
        yield np.where(np.isfinite(samples), samples, np.float32(0)).reshape(-1, rate)


def _range(channel: Channel, seconds: int, path: Path) -> tuple[float, str]:
    """A bound on the samples that the header's eight characters spell exactly, with a sign."""
    peak = max(float(np.abs(piece).max()) for piece in _pieces(channel, seconds)) or 1.0
    return math.ceil(peak), channel.unit


def _digital(samples: Samples, peak: float) -> NDArray[np.int16]:
    return np.rint(samples * np.float32(_DIGITAL_MAX / peak)).astype(np.int16)
