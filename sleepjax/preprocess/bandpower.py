"""Log band powers of one channel, a row for each second, alike at every sampling rate.

Nothing above 25 Hz of the EEG or 40 Hz of the EMG is used: many rigs cut the rest off, and mains
hum lies beyond it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sleepjax.preprocess.framing import held_in_memory, read_frames
from sleepjax.preprocess.quality import Fault, epoch_faults
from sleepjax.recording import Channel, Samples

EEG_HERTZ = np.array([*np.arange(1, 10.1, 0.75), 11, 12.25, 13.75, 15.5, 17.5, 20, 22.5])
"""Centres of triangular bands, each reaching to its neighbours."""
LOWEST_RATE = 90.0
_EEG_KNOTS = (0.25, *EEG_HERTZ, 25.0)
_EMG_BANDS = ((10, 22), (24, 40))
_EMG_WINDOWS_A_SECOND = 4
_WHITE_SECONDS = 15
_WHITE_SLOPE, _DOUBTFUL_SLOPE = 0.1, 0.45
"""Log10 of the power at 2-6 Hz over that at 15-25 Hz. A brain's is about 1, white noise's 0."""


class Powers(NamedTuple):
    values: NDArray[np.float32]
    """(second, column) in log10; meaningless where there is a fault."""
    faults: NDArray[np.uint8]


def eeg_powers(channel: Channel, first: int, count: int) -> Powers:
    """Spectra of 2 s windows, centred on each second."""
    reach = _WHITE_SECONDS // 2
    channel = held_in_memory(channel, first - reach - 1, first + count + reach + 1)
    frames = read_frames(channel, first - reach - 0.5, 1, 2, count + 2 * reach)
    power, _ = _power(frames, channel.rate, _EEG_KNOTS[-1])
    values = _log(power @ _triangles(_bins(frames.shape[1], channel.rate, _EEG_KNOTS[-1])))

    slow, fast = (EEG_HERTZ >= 1.5) & (EEG_HERTZ <= 6), EEG_HERTZ >= 15
    slope = values[:, slow].mean(axis=1) - values[:, fast].mean(axis=1)
    white = _white_noise(np.where(power.any(axis=1), slope, np.nan))
    faults = epoch_faults(channel, 1, first, count)
    faults[white & (faults == Fault.NONE)] = Fault.DISCONNECTED
    return Powers(values[reach:-reach], faults)


def emg_powers(channel: Channel, first: int, count: int) -> Powers:
    """Each second's mean, least and greatest power, that of two bands, and its envelope."""
    channel = held_in_memory(channel, first - 1, first + count + 1)
    hop = 1 / _EMG_WINDOWS_A_SECOND
    frames = read_frames(channel, first - hop / 2, hop, 2 * hop, count * _EMG_WINDOWS_A_SECOND)
    top = _EMG_BANDS[-1][1] + 0.5
    power, offsets = _power(frames, channel.rate, top)
    hertz = np.array(_bins(frames.shape[1], channel.rate, top))
    members = np.stack([(hertz > low - 1) & (hertz < high + 1) for low, high in _EMG_BANDS], 1)
    bands = (power @ members).reshape(count, _EMG_WINDOWS_A_SECOND, -1)
    total = bands.sum(axis=2)
    # A rectified EMG keeps its level in its mean, an ordinary one in its fluctuations.
    envelope = offsets.reshape(count, -1).mean(axis=1) ** 2 + total.mean(axis=1)
    columns = [total.mean(1), total.min(1), total.max(1), *bands.mean(1).T, envelope]
    faults = epoch_faults(channel, 1, first, count)
    faults[faults == Fault.CLIPPED] = Fault.NONE  # it clips with every large movement
    return Powers(_log(np.stack(columns, axis=1)), faults)


def _white_noise(slope: NDArray) -> NDArray[np.bool_]:
    """Where the spectrum is white, and all of a doubtful stretch that is mostly white."""

    def mostly_below(limit: float) -> NDArray[np.bool_]:
        # Windows without signal have no say; a majority keeps the edges of a stretch sharp.
        votes = np.nan_to_num(np.sign(limit - slope))
        return sliding_window_view(votes, _WHITE_SECONDS).sum(axis=1) > 0

    white, doubtful = mostly_below(_WHITE_SLOPE), mostly_below(_DOUBTFUL_SLOPE)
    stretch = np.cumsum(np.diff(doubtful, prepend=doubtful[0]))
    return white | (np.bincount(stretch, white) / np.bincount(stretch) > 0.5)[stretch]


def _power(frames: Samples, rate: float, top: float) -> tuple[NDArray, NDArray]:
    """Hann-windowed power below `top` Hz, and each frame's mean. NaN counts as that mean."""
    taper = _taper(frames.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        offsets = frames @ taper
        centred = frames - offsets[:, None]
    if (broken := ~np.isfinite(offsets)).any():
        finite = np.isfinite(frames[broken])
        filled = np.where(finite, frames[broken], 0)
        offsets[broken] = filled.sum(axis=1) / np.maximum(finite.sum(axis=1), 1)
        centred[broken] = (filled - offsets[broken, None]) * finite
    centred *= taper
    spectrum = np.fft.rfft(centred)[:, : len(_bins(frames.shape[1], rate, top))]
    # Double precision: the square of a signal in volts, or in picovolts, leaves float32's range.
    return np.abs(spectrum).astype(np.float64) ** 2, offsets.astype(np.float64)


def _log(power: NDArray) -> NDArray[np.float32]:
    floor = 1e-12 * power.max(axis=1, keepdims=True) + 1e-100
    return np.log10(power + floor).astype(np.float32)


@cache
def _taper(length: int) -> Samples:
    hann = np.hanning(length + 1)[:-1]
    return (hann / hann.sum()).astype(np.float32)


@cache
def _bins(length: int, rate: float, top: float) -> tuple[float, ...]:
    hertz = np.fft.rfftfreq(length, 1 / rate)
    return tuple(hertz[hertz < top + 0.25])


@cache
def _triangles(hertz: tuple[float, ...]) -> NDArray:
    peaks = np.eye(len(_EEG_KNOTS))[1:-1]
    weights = np.stack([np.interp(hertz, _EEG_KNOTS, peak) for peak in peaks], axis=1)
    return weights / weights.sum(axis=0)
