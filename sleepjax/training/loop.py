"""The training loop: step, log, validate, save."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from sleepjax.models.weights import Weights
from sleepjax.training.checkpoints import Checkpoints, Progress
from sleepjax.training.monitor import Monitor
from sleepjax.training.step import TrainState
from sleepjax.training.trainer import Trainer

log = logging.getLogger(__name__)


def run_phase(
    name: str,
    trainer: Trainer,
    weights: Weights,
    folder: Path,
    on_best: Callable[[Weights, Progress], None],
) -> tuple[Weights, Progress]:
    """Trains from `weights`, or from the phase's latest checkpoint. Gives the best weights."""
    checkpoints = Checkpoints(folder / "checkpoints" / name)
    state, progress = checkpoints.latest(trainer.initial_state(weights))
    first = int(state.step)
    if not _finished(trainer, first, progress):
        if first:
            log.info("Resuming `%s` at step %d of %d", name, first, trainer.steps)
        with closing(Monitor(name, trainer, first, folder / "tensorboard" / name)) as monitor:
            _train(trainer, state, progress, checkpoints, monitor, on_best)
    assert progress.best_step is not None
    return checkpoints.restore(progress.best_step, state)[0].weights, progress


def _train(
    trainer: Trainer,
    state: TrainState,
    progress: Progress,
    checkpoints: Checkpoints,
    monitor: Monitor,
    on_best: Callable[[Weights, Progress], None],
) -> None:
    first, phase = int(state.step), trainer.phase
    began = time.monotonic() - progress.seconds
    for step, batch in enumerate(trainer.batches(first), first + 1):
        state, figures = trainer.train_step(state, batch)
        monitor.note_step(step, figures)
        validating = step % trainer.cycle_steps == 0
        if not validating and step % trainer.recipe.checkpoint_steps:
            continue

        monitor.require_finite(step, state.weights)
        if validating:
            metrics = trainer.validate(state.weights)
            monitor.note_validation(step, metrics)
            tie_break = 1e-9 * metrics["loss"]
            score = -metrics["loss"] if phase.select == "loss" else metrics["macro_f1"] - tie_break
            if progress.best_score is None or score > progress.best_score:
                progress.best_step, progress.best_score = step, score
                progress.temperature = metrics["temperature"]
        progress.seconds = time.monotonic() - began
        checkpoints.save(state, progress)
        if progress.best_step == step:
            on_best(state.weights, progress)
        if _finished(trainer, step, progress):
            return


def _finished(trainer: Trainer, step: int, progress: Progress) -> bool:
    patience = trainer.phase.patience or math.inf
    stale_cycles = (step - (progress.best_step or step)) / trainer.cycle_steps
    return step >= trainer.steps or stale_cycles >= patience
