"""Signals from `.npy` and `.npz` files."""

from pathlib import Path

from sleepjax.io.arrays import read_numpy
from sleepjax.io.signals.arrays import from_named
from sleepjax.recording import Recording


def read(path: Path, rate: float | None = None) -> Recording:
    return from_named(read_numpy(path), rate, str(path))
