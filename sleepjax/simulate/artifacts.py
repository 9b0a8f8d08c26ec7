"""What goes wrong between the animal and the file."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sleepjax.simulate import noise
from sleepjax.simulate.noise import TICKS, log_uniform


def add_artifacts(
    rng: Generator, eegs: list[NDArray], moving: NDArray, rate: int, per_hour: float
) -> NDArray[np.bool_]:
    """Spoils the EEGs in place, mostly during movement, and returns the spoilt ticks."""
    spoilt = np.zeros(len(moving), bool)
    sizes = [float(eeg.std()) for eeg in eegs]
    odds = per_hour / 3600 / TICKS * (0.25 + 2 * np.minimum(moving, 2))
    for tick in np.flatnonzero(rng.random(len(moving)) < odds).tolist():
        weights = [0.65, 0.15, 0.15, 0.05] if moving[tick] > 0.2 else [0.05, 0.6, 0.1, 0.25]
        spoil, seconds = _KINDS[rng.choice(len(_KINDS), p=weights)]
        ticks = min(max(2, round(TICKS * log_uniform(rng, *seconds))), len(moving) - tick)
        spoilt[tick : tick + ticks] = True
        samples = slice(tick * rate // TICKS, (tick + ticks) * rate // TICKS)
        for eeg, size in zip(eegs, sizes, strict=True):
            eeg[samples] = spoil(rng, eeg[samples], size, rate)
    return spoilt


def _movement(rng: Generator, signal: NDArray, size: float, rate: int) -> NDArray:
    hertz = np.linspace(0, rate / 2, 200)
    gain = noise.butterworth(hertz, 0.3, log_uniform(rng, 1.5, 30), (1, int(rng.integers(1, 3))))
    swing = noise.filtered(noise.white(rng, len(signal)), rate, hertz, gain)
    taper = np.hanning(len(signal)) ** 0.5
    return signal + swing / swing.std() * taper * size * log_uniform(rng, 3, 12)


def _pop(rng: Generator, signal: NDArray, size: float, rate: int) -> NDArray:
    decay = np.exp(-np.linspace(0, 6, len(signal)))
    return signal + rng.choice([-1, 1]) * decay * size * log_uniform(rng, 8, 30)


def _clipping(rng: Generator, signal: NDArray, size: float, rate: int) -> NDArray:
    rail = size * rng.uniform(4, 8)
    return np.clip(3 * _movement(rng, signal, size, rate), -rail, rail)


def _dropout(rng: Generator, signal: NDArray, size: float, rate: int) -> NDArray:
    return np.full_like(signal, rng.choice([0, signal[0]]))


_KINDS = [(_movement, (0.7, 6)), (_pop, (0.5, 2)), (_clipping, (0.5, 3)), (_dropout, (1.5, 6))]
