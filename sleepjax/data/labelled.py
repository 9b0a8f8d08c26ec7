"""A labelled recording, as the store and evaluation take it."""

from collections.abc import Iterable
from dataclasses import dataclass

from sleepjax.data.plausibility import warn_if_implausible
from sleepjax.data.sources import Source
from sleepjax.hypnogram import Hypnogram, count_epochs
from sleepjax.io import require_one_animal
from sleepjax.preprocess import Block, Preprocessing, preprocess
from sleepjax.recording import Recording
from sleepjax.stages import StageSet


@dataclass(frozen=True)
class Origin:
    """Where a recording's epochs come from."""

    name: str
    subject: str
    lab: str | None = None
    split: str | None = None
    """What the manifest asks for."""


@dataclass(frozen=True)
class Labelled:
    origin: Origin
    labels: Hypnogram
    """One for each epoch of `blocks`."""
    blocks: Iterable[Block]


def label(
    origin: Origin, recording: Recording, labels: Hypnogram, settings: Preprocessing
) -> Labelled:
    n_epochs = count_epochs(recording.duration, settings.epoch_seconds)
    on_grid = labels.on_grid(settings.epoch_seconds, n_epochs)
    return Labelled(origin, on_grid, preprocess(recording, settings))


def read_source(
    source: Source, settings: Preprocessing, stages: StageSet, check: bool = False
) -> Labelled:
    """With `check`, warns of labels that do not seem to belong to the signal."""
    recording = source.read_recording()
    require_one_animal(recording)
    labels = source.read_labels(recording).in_stage_set(stages, source.labels)
    if check:
        warn_if_implausible(recording, labels, source.labels)
    origin = Origin(source.recording.name, source.subject, source.lab, source.split)
    return label(origin, recording, labels, settings)
