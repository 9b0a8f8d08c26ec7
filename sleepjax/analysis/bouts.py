"""The structure of a hypnogram: bouts, micro-arousals and transitions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepjax.analysis.agreement import confusion_matrix
from sleepjax.hypnogram import Hypnogram
from sleepjax.stages import UNKNOWN

SLEEP = ("NREM", "N1", "N2", "N3", "REM")
MICRO_AROUSAL_SECONDS = 16.0

Mask = NDArray[np.bool_]


class Runs(NamedTuple):
    """Stretches of equal values: each one's value, first index and length."""

    value: NDArray
    first: NDArray[np.intp]
    length: NDArray[np.intp]


def runs(values: NDArray) -> Runs:
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    first = np.flatnonzero(changes)
    return Runs(values[first], first, np.diff(first, append=len(values)))


def asleep(hypnogram: Hypnogram) -> Mask:
    return np.isin(hypnogram.names, SLEEP)


def micro_arousals(hypnogram: Hypnogram) -> NDArray[np.intp]:
    """The first epoch of each brief bout of Wake that has sleep on both sides."""
    bouts = runs(hypnogram.names)
    sleep = np.pad(np.isin(bouts.value, SLEEP), 1)
    brief = bouts.length * hypnogram.epoch_seconds <= MICRO_AROUSAL_SECONDS + 1e-6
    return bouts.first[(bouts.value == "Wake") & brief & sleep[:-2] & sleep[2:]]


def transitions(hypnogram: Hypnogram, where: Mask | None = None) -> NDArray[np.int64]:
    """Counts changes from the row's stage to the column's, where the new bout starts in `where`."""
    before, after = hypnogram.stages[:-1], hypnogram.stages[1:]
    counted = before != after
    if where is not None:
        counted &= where[1:]
    return confusion_matrix(np.where(counted, before, UNKNOWN), after, len(hypnogram.stage_set))
