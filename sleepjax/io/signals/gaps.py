"""Putting samples that are stored end to end back in their place in time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepjax.recording import Channel, Samples


def with_gaps(stored: Channel, firsts: Sequence[int], onsets: Sequence[float]) -> Channel:
    """A channel whose piece `i` starts at stored sample `firsts[i]` and `onsets[i]` seconds."""
    if len(firsts) == 1:
        return stored
    lengths = np.diff([*firsts, stored.n_samples])
    places = np.rint(np.asarray(onsets) * stored.rate).astype(np.int64)
    ends = np.maximum.accumulate(places + lengths)

    def source(start: int, stop: int) -> Samples:
        samples = np.full(stop - start, np.nan, np.float32)
        for piece in range(np.searchsorted(ends, start, "right"), np.searchsorted(places, stop)):
            place = int(places[piece])
            low, high = max(start, place), min(stop, place + int(lengths[piece]))
            if low < high:
                shift = firsts[piece] - place
                samples[low - start : high - start] = stored.source(low + shift, high + shift)
        return samples

    return replace(stored, n_samples=int(ends[-1]), source=source)
