"""Writing a recording as EDF, piece by piece."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepjax.errors import SleepjaxError
from sleepjax.files import atomic_path
from sleepjax.io.clock import undated
from sleepjax.recording import Channel, Recording, Samples

_DIGITAL_MAX = 32767
_PIECE_SECONDS = 600
_BYTES_BEFORE_RANGE = 16 + 80 + 8  # of each signal: label, transducer and unit


def write_edf(recording: Recording, path: Path | str) -> None:
    """Writes records of one second. NaN, and the rest of the last second, become zero.

    Each channel is read twice, first to find its range.
    """
    import pyedflib

    path, channels = Path(path), recording.channels
    if not recording.duration or any(channel.rate % 1 for channel in channels):
        raise SleepjaxError(f"{path}: writing EDF takes samples at whole-number rates. Resample.")
    seconds = math.ceil(recording.duration - 1e-9)
    bounds = [_bound(channel, seconds) for channel in channels]
    start = recording.start or undated(0)
    with atomic_path(path) as draft:
        with pyedflib.EdfWriter(str(draft), len(channels), pyedflib.FILETYPE_EDF) as writer:
            writer.setSignalHeaders([_header(channel) for channel in channels])
            writer.setStartdatetime(start.replace(microsecond=0))
            for pieces in zip(*(_pieces(channel, seconds) for channel in channels), strict=True):
                digital = list(map(_digital, pieces, map(float, bounds)))
                for record in np.concatenate(digital, axis=1):
                    if writer.blockWriteDigitalShortSamples(record) < 0:
                        raise SleepjaxError(f"{path}: writing failed. Check the free disk space.")
        _set_physical_ranges(draft, bounds)


def _header(channel: Channel) -> dict[str, str | float | None]:
    return {
        "label": channel.name.encode("ascii", "replace").decode()[:16],
        "dimension": channel.unit.encode("ascii", "replace").decode()[:8],
        "sample_frequency": channel.rate,
        "physical_min": -1,
        "physical_max": 1,
        "digital_min": -_DIGITAL_MAX,
        "digital_max": _DIGITAL_MAX,
        "transducer": "",
        "prefilter": "",
    }


def _set_physical_ranges(path: Path, bounds: list[str]) -> None:
    """pyedflib would cut a range such as 0.0000012 to eight characters, which spell zero."""
    fields = [f"-{bound}" for bound in bounds] + bounds
    with path.open("rb+") as file:
        file.seek(256 + _BYTES_BEFORE_RANGE * len(bounds))
        file.write("".join(field.ljust(8) for field in fields).encode())


def _pieces(channel: Channel, seconds: int) -> Iterator[Samples]:
    """The samples, one row a second."""
    rate = int(channel.rate)
    for first in range(0, seconds, _PIECE_SECONDS):
        samples = channel.read(first * rate, min(first + _PIECE_SECONDS, seconds) * rate)
        yield np.where(np.isfinite(samples), samples, np.float32(0)).reshape(-1, rate)


def _bound(channel: Channel, seconds: int) -> str:
    """A number of at most seven characters that no sample exceeds."""
    peak = max(float(np.abs(piece).max()) for piece in _pieces(channel, seconds)) or 1.0
    # Rounding to two digits takes off 5% at most.
    return str(math.ceil(peak)) if 10 <= peak < 9e6 else f"{1.06 * peak:.2g}"


def _digital(samples: Samples, bound: float) -> NDArray[np.int16]:
    return np.rint(samples * np.float32(_DIGITAL_MAX / bound)).astype(np.int16)
