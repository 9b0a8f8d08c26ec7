"""A training run from start to end: the split, the phases, the saved model."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepjax.data.splits import split_epochs, split_subjects
from sleepjax.data.store import Store
from sleepjax.models import weights as flat
from sleepjax.models.registry import outline_of
from sleepjax.models.saved import FILE_NAME, Model, Spec, save_model
from sleepjax.recipe import Recipe
from sleepjax.training import devices, run_folder, start
from sleepjax.training.checkpoints import Progress
from sleepjax.training.loop import run_phase
from sleepjax.training.trainer import Trainer

log = logging.getLogger(__name__)


def train(
    recipe: Recipe,
    store: Store,
    folder: Path,
    init: Model | None = None,
    test: Sequence[str] | None = None,
) -> Model:
    """Trains in `folder`, or goes on where a run there stopped. Gives the best model."""
    spec = Spec(recipe.architecture, recipe.model, recipe.stages, recipe.preprocess)
    outline = outline_of(spec)
    split = split_subjects(store, recipe.split, test)
    training, validation = split_epochs(store, split, recipe.split, start.guard_epochs(outline))

    marked = {0, 1} <= set(np.unique(store.artifact[training]))
    data = f"{training.sum():,} epochs of {len(split.train)} subject(s) of {store.description}"
    inherited = init is not None and init.spec.detects_artifacts
    spec = replace(
        start.with_z_map(spec, store, training) if recipe.z_map else spec,
        detects_artifacts=(marked or inherited) and start.has_artifact_head(outline, spec),
        trained_on=f"{init.spec.trained_on}, then {data}" if init else data,
        subjects=tuple(
            sorted({*split.train, *split.validation, *(init.spec.subjects if init else ())})
        ),
    )
    weights = start.fresh_weights(spec, recipe.seed)
    if init:
        weights = start.transfer(init, spec, weights)
    trainers = {
        name: Trainer(recipe, phase, spec, outline, store, training, validation)
        for name, phase in recipe.phases.items()
    }
    n_parameters = sum(int(np.prod(array.shape)) for array in flat.split(outline)[1].values())
    log.info("%s, %s parameters, on %s", spec.architecture, f"{n_parameters:,}", devices.describe())
    log.info("Subjects for %s", split)

    def model_of(weights: flat.Weights, progress: Progress) -> Model:
        return Model(
            replace(spec, temperature=progress.temperature), weights, folder.resolve().name
        )

    def publish(weights: flat.Weights, progress: Progress) -> None:
        if devices.is_first_host():
            save_model(model_of(weights, progress), folder / FILE_NAME)

    record = run_folder.RunRecord(recipe, split, _store_path(store, folder), store.checksum)
    with run_folder.exclusive(folder) if devices.is_first_host() else nullcontext():
        if devices.is_first_host():
            run_folder.begin(folder, record)
        devices.wait_for_all("begin")
        seconds = 0.0
        for name, trainer in trainers.items():
            on_best = publish if name == "train" else lambda *_: None
            weights, progress = run_phase(name, trainer, weights, folder, on_best)
            seconds += progress.seconds
        publish(weights, progress)
        if devices.is_first_host():
            replace(record, result={"parameters": n_parameters, "seconds": seconds}).write(folder)
    return model_of(weights, progress)


def _store_path(store: Store, folder: Path) -> str:
    path, folder = store.folder.resolve(), folder.resolve()
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)
