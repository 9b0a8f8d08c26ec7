"""What a network says of each epoch, and the same on another grid of epochs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sleepjax.preprocess.quality import Fault


class Prediction(NamedTuple):
    """One row an epoch; NaN in gaps."""

    probabilities: NDArray[np.float32]
    p_artifact: NDArray[np.float32]
    faults: NDArray[np.uint8]


def regrid(prediction: Prediction, seconds: float, new_seconds: float, count: int) -> Prediction:
    """Stage probabilities are averaged over the sound part of each new epoch.

    It is faulty if at least half of it is, and as likely an artifact as its worst part.
    """
    edges, old_edges = (
        new_seconds * np.arange(count + 1),
        seconds * np.arange(len(prediction.faults) + 1),
    )

    def integral(values: NDArray) -> NDArray:
        running = np.concatenate([[0], np.cumsum(values, dtype=np.float64)]) * seconds
        return np.diff(np.interp(edges, old_edges, running)) / new_seconds

    shares = np.stack([integral(prediction.faults == fault) for fault in Fault], axis=1)
    shares[:, Fault.MISSING] += 1 - shares.sum(axis=1)  # what lies beyond the last old epoch
    sound = shares[:, Fault.NONE]
    faults = np.where(sound > 0.5 + 1e-6, Fault.NONE, 1 + shares[:, 1:].argmax(axis=1))

    usable = np.where(prediction.faults[:, None] == Fault.NONE, prediction.probabilities, 0)
    summed = np.stack([integral(column) for column in usable.T], axis=1).clip(0)
    probabilities = summed / np.maximum(summed.sum(axis=1, keepdims=True), 1e-9)

    last = len(prediction.faults) - 1
    firsts = np.minimum((edges[:-1] / seconds + 1e-6).astype(int), last)
    lasts = np.minimum((edges[1:] / seconds - 1e-6).astype(int), last)
    worst = np.fmax(np.fmax.reduceat(prediction.p_artifact, firsts), prediction.p_artifact[lasts])
    return Prediction(probabilities.astype(np.float32), worst, faults.astype(np.uint8))
