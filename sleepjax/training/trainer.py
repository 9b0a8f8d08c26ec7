"""One phase's pieces, put together: data, optimiser, and the two steps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sleepjax.analysis.agreement import Metrics, from_confusion
from sleepjax.data.loader import Batch, Windows, training_batches, validation_batches
from sleepjax.data.store import Store
from sleepjax.models.contract import Network
from sleepjax.models.saved import Spec
from sleepjax.models.weights import Weights
from sleepjax.recipe import Phase, Recipe
from sleepjax.training import devices, step
from sleepjax.training.optimizers import make_optimizer, make_schedule

_VALIDATION_TARGETS = 16
"""At least. Longer runs of epochs share more of their context."""


class Trainer:
    def __init__(
        self,
        recipe: Recipe,
        phase: Phase,
        spec: Spec,
        outline: Network,
        store: Store,
        train: NDArray[np.bool_],
        validation: NDArray[np.bool_],
    ) -> None:
        devices.require_divisible(phase.batch_size)
        self.recipe, self.phase, self._spec, self._outline = recipe, phase, spec, outline
        network = step.trained_part(outline, phase)

        def in_whole_sequences(targets: int) -> int:
            return math.ceil(targets / network.sequence) * network.sequence

        self._train = Windows(store, train, network.context, in_whole_sequences(phase.targets))
        longer = in_whole_sequences(max(phase.targets, _VALIDATION_TARGETS))
        self._validation = Windows(store, validation, network.context, longer)
        step_epochs = phase.batch_size * self._train.targets
        self._validation_size = devices.round_up(math.ceil(step_epochs / longer))

        self.cycle_steps = phase.cycle_steps or math.ceil(train.sum() / step_epochs)
        self.steps = phase.cycles * self.cycle_steps
        self.schedule = make_schedule(phase, self.cycle_steps)
        self._optimizer = make_optimizer(phase, self.schedule)
        self.train_step = step.make_train_step(
            outline, phase, spec.stages, self._optimizer, recipe.seed, recipe.precision
        )
        self._validation_step = step.make_validation_step(outline, phase, recipe.precision)

    def initial_state(self, weights: Weights) -> step.TrainState:
        return step.initial_state(self._outline, weights, self.phase, self._optimizer)

    def batches(self, first_step: int, mask: NDArray[np.bool_] | None = None) -> Iterator[Batch]:
        """Of the training epochs, or of those in `mask`."""
        windows = self._train if mask is None else replace(self._train, mask=mask)
        recipe, steps = self.recipe, range(first_step, self.steps)
        dataset = training_batches(
            windows, self.phase, recipe.augment, recipe.seed, steps, devices.this_shard()
        )
        return map(self._standardise, dataset)

    def validate(self, weights: Weights) -> Metrics:
        """Agreement on the validation epochs, their loss, and the temperature that minimises it."""
        n_stages = len(self._spec.stages)
        confusion, losses = np.zeros((n_stages, n_stages), int), np.zeros(len(step.TEMPERATURES))
        shard = devices.this_shard()
        for batch in validation_batches(self._validation, self._validation_size, shard):
            counts, sums = self._validation_step(weights, self._standardise(batch))
            confusion, losses = confusion + np.asarray(counts), losses + np.asarray(sums)
        # Without errors the best temperature is the lowest, which says nothing of new data.
        errors = confusion.sum() - np.trace(confusion)
        return from_confusion(confusion, self._spec.stages) | {
            "loss": float(np.interp(1.0, step.TEMPERATURES, losses) / confusion.sum()),
            "temperature": float(step.TEMPERATURES[losses.argmin()]) if errors >= 10 else 1.0,
        }

    def _standardise(self, batch: Batch) -> Batch:
        return batch._replace(signals=self._spec.standardise(batch.signals))
