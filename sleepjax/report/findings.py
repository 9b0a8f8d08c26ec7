"""Everything that a report says about one recording, before any of it is drawn."""

from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from sleepjax.analysis.agreement import Metrics, agreement
from sleepjax.analysis.hourly import Hour, hours_of
from sleepjax.analysis.signals import Spectrogram, chunks, muscle_tone, spectrogram
from sleepjax.analysis.spectra import StageSpectra, stage_spectra
from sleepjax.analysis.statistics import Statistics, on_common_ground, sleep_statistics
from sleepjax.analysis.timeline import LightCycle, Timeline
from sleepjax.errors import SleepjaxError, warn
from sleepjax.hypnogram import Hypnogram
from sleepjax.io.clock import is_dated
from sleepjax.preprocess.quality import Fault, epoch_faults
from sleepjax.recording import Channel, Recording
from sleepjax.scores import Scores
from sleepjax.stages import UNKNOWN

COLUMNS_A_DAY = 1440


@dataclass(frozen=True)
class Identity:
    stem: str
    """Names the recording in tables, and its files."""
    subject: str
    group: str
    scores_file: Path
    reference_file: Path | None = None


@dataclass(frozen=True, eq=False)
class Eeg:
    channel: Channel
    spectrogram: Spectrogram
    spectra: StageSpectra


@dataclass(frozen=True, eq=False)
class Emg:
    channel: Channel
    tone: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Scores against reference labels, on the epochs that both give a stage."""

    agreement: Metrics
    scored: Statistics
    reference: Statistics


@dataclass(frozen=True, eq=False)
class Findings:
    identity: Identity
    scores: Scores
    timeline: Timeline
    statistics: Statistics
    hours: list[Hour]
    faults: dict[Channel, NDArray]
    """A `Fault` for each epoch of each channel that has a role."""
    eeg: Eeg | None
    emg: Emg | None
    reference: Hypnogram | None
    comparison: Comparison | None

    @property
    def hypnogram(self) -> Hypnogram:
        return self.timeline.hypnogram

    def time_at(self, hour: float) -> str | None:
        """The clock time at an hour of the timeline, with its date where that is known."""
        start, moment = self.hypnogram.start, self.timeline.clock(hour)
        if start is None or moment is None:
            return None
        return f"{moment:%Y-%m-%d %H:%M:%S}" if is_dated(start) else f"{moment:%H:%M:%S}"


def examine(
    identity: Identity,
    scores: Scores,
    recording: Recording | None = None,
    reference: Hypnogram | None = None,
    lights: LightCycle | None = None,
) -> Findings:
    """With a recording, the scores' first epoch must be the recording's."""
    recording = recording or Recording(())
    hypnogram = replace(scores.hypnogram, start=recording.start or scores.hypnogram.start)
    if np.all(hypnogram.stages == UNKNOWN):
        raise SleepjaxError(
            f"{identity.scores_file}: no epoch has a stage, so there is nothing to report. "
            "See what the file holds with `sleepjax inspect`."
        )
    if lights and not hypnogram.start:
        warn(f"{identity.stem}: the start time is unknown, so light and dark are not told apart.")

    timeline = Timeline(hypnogram, lights)
    faults = {
        channel: _faults(channel, hypnogram) for channel in recording.channels if channel.role
    }
    eeg, emg = recording.with_role("EEG"), recording.with_role("EMG")
    if reference is not None:
        reference = _checked_only(reference).on_grid(hypnogram.epoch_seconds, len(hypnogram))
    return Findings(
        identity=identity,
        scores=scores,
        timeline=timeline,
        statistics=sleep_statistics(hypnogram, lights),
        hours=hours_of(timeline),
        faults=faults,
        eeg=_eeg(eeg[0], hypnogram, faults[eeg[0]]) if eeg else None,
        emg=_emg(emg[0], hypnogram) if emg else None,
        reference=reference,
        comparison=None if reference is None else _compare(identity, timeline, reference),
    )


def _checked_only(labels: Hypnogram) -> Hypnogram:
    """The rest of a reviewed file is a model's opinion, and no reference."""
    if labels.checked is None:
        return labels
    stages = np.where(labels.checked, labels.stages, UNKNOWN).astype(np.int8)
    return replace(labels, stages=stages, checked=None)


def _faults(channel: Channel, hypnogram: Hypnogram) -> NDArray:
    seconds = hypnogram.epoch_seconds
    pieces = chunks(channel, seconds, len(hypnogram))
    return np.concatenate([epoch_faults(channel, seconds, e.start, len(e)) for e in pieces])


def _eeg(channel: Channel, hypnogram: Hypnogram, faults: NDArray) -> Eeg:
    width = COLUMNS_A_DAY * ceil(hypnogram.end / 86400)
    return Eeg(
        channel,
        spectrogram(channel, hypnogram.epoch_seconds, len(hypnogram), width),
        stage_spectra(channel, hypnogram, faulty=faults != Fault.NONE),
    )


def _emg(channel: Channel, hypnogram: Hypnogram) -> Emg:
    seconds = hypnogram.epoch_seconds
    pieces = chunks(channel, seconds, len(hypnogram))
    return Emg(channel, np.concatenate([muscle_tone(channel, seconds, e) for e in pieces]))


def _compare(identity: Identity, timeline: Timeline, reference: Hypnogram) -> Comparison | None:
    scored, reference = on_common_ground(timeline.hypnogram, reference)
    if np.all(scored.stages == UNKNOWN):
        warn(f"{identity.reference_file}: no epoch has both a label and a score to compare.")
        return None
    return Comparison(
        agreement(reference.stages, scored.stages, scored.stage_set),
        sleep_statistics(scored, timeline.lights),
        sleep_statistics(reference, timeline.lights),
    )
