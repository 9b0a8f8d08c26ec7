"""The EEG of each stage: mean spectra, and the course of delta power in NREM sleep."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sleepjax.analysis.bouts import Mask
from sleepjax.analysis.signals import FREQUENCIES, FREQUENCY_STEP, chunks, epoch_spectra
from sleepjax.hypnogram import Hypnogram
from sleepjax.recording import Channel

DELTA = (FREQUENCIES >= 0.5) & (FREQUENCIES <= 4)
SLOW_WAVE_STAGES = ("NREM", "N2", "N3")


@dataclass(frozen=True, eq=False)
class StageSpectra:
    """Made of clean epochs only. A stage that has none is absent."""

    power: dict[str, NDArray[np.float64]]
    """Mean density at `FREQUENCIES`, in the channel's unit squared per hertz."""
    epochs: dict[str, int]
    delta: NDArray[np.float64]
    """The delta power of each clean epoch of slow-wave stages; NaN for any other epoch."""

    def relative_power(self, stage: str) -> NDArray[np.float64]:
        """Per cent per hertz of the mean epoch's total power, which takes out the gain."""
        mean = np.average(list(self.power.values()), axis=0, weights=list(self.epochs.values()))
        return 100 * self.power[stage] / (np.nansum(mean) * FREQUENCY_STEP)

    @property
    def relative_delta(self) -> NDArray[np.float64]:
        """`delta` in per cent of its mean."""
        known = self.delta[np.isfinite(self.delta)]
        return 100 * self.delta / known.mean() if known.size else self.delta


def stage_spectra(channel: Channel, hypnogram: Hypnogram, faulty: Mask) -> StageSpectra:
    """The hypnogram starts with the channel. Epochs that are `faulty` or artifacts are left out."""
    names = hypnogram.names
    clean = (hypnogram.artifact != 1) & ~faulty
    sums = {stage: np.zeros(len(FREQUENCIES)) for stage in hypnogram.stage_set}
    delta = np.full(len(hypnogram), np.nan)
    for epochs in chunks(channel, hypnogram.epoch_seconds, len(hypnogram)):
        part = slice(epochs.start, epochs.stop)
        power = epoch_spectra(channel, hypnogram.epoch_seconds, epochs)
        delta[part] = power[:, DELTA].sum(axis=1) * FREQUENCY_STEP
        clean[part] &= delta[part] > 0  # neither missing nor flat
        for stage, total in sums.items():
            total += power[clean[part] & (names[part] == stage)].sum(axis=0)

    counts = {stage: n for stage in sums if (n := int(np.sum(clean & (names == stage))))}
    return StageSpectra(
        power={stage: sums[stage] / count for stage, count in counts.items()},
        epochs=counts,
        delta=np.where(clean & np.isin(names, SLOW_WAVE_STAGES), delta, np.nan),
    )
