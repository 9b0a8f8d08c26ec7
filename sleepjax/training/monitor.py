"""What a person sees of a phase: a progress bar, log lines and TensorBoard's curves."""

import logging
import math
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from sleepjax.analysis.agreement import Metrics
from sleepjax.errors import SleepjaxError
from sleepjax.models.weights import Weights
from sleepjax.training import devices
from sleepjax.training.board import Board
from sleepjax.training.summary import headline
from sleepjax.training.trainer import Trainer

log = logging.getLogger(__name__)

_LOG_STEPS = 10
"""Figures are fetched this often, so that the device is not waited for after each step."""
_LINE_SECONDS = 60
"""Without a terminal, the bar gives way to a line this often."""


class Monitor:
    def __init__(self, name: str, trainer: Trainer, first_step: int, folder: Path) -> None:
        self._name, self._trainer, self._first_step = name, trainer, first_step
        self._figures: list[dict[str, Any]] = []
        self._began = self._fetched = self._spoke = time.monotonic()
        self._open = ExitStack()
        board = Board(folder if devices.is_first_host() else None, first_step)
        self._board = self._open.enter_context(closing(board))
        hidden = None if log.isEnabledFor(logging.INFO) else True
        bar = tqdm(None, name, trainer.steps, initial=first_step, disable=hidden, leave=False)
        self._bar = self._open.enter_context(bar)
        if not bar.disable:
            self._open.enter_context(logging_redirect_tqdm([logging.getLogger("sleepjax")]))

    def note_step(self, step: int, figures: dict[str, Any]) -> None:
        if not self._figures:
            self._fetched = time.monotonic()
        self._figures.append(figures)
        self._bar.update()
        if step % _LOG_STEPS == 0:
            self._fetch(step)

    def require_finite(self, step: int, weights: Weights) -> None:
        self._fetch(step)
        if not all(np.isfinite(array).all() for array in jax.device_get(weights).values()):
            raise _diverged(step)

    def note_validation(self, step: int, metrics: Metrics) -> None:
        self._board.validation(step, metrics)
        self._say(step, f"validation {headline(metrics)}")

    def close(self) -> None:
        self._open.close()

    def _fetch(self, step: int) -> None:
        steps, self._figures = jax.device_get(self._figures), []
        if not steps:
            return
        means = {name: float(np.mean([figures[name] for figures in steps])) for name in steps[0]}
        if not all(map(math.isfinite, means.values())):
            raise _diverged(step)
        windows = len(steps) * self._trainer.phase.batch_size
        means["windows_per_second"] = windows / (time.monotonic() - self._fetched)
        means["learning_rate"] = float(self._trainer.schedule(step - 1))
        self._board.scalars(step, means)
        self._bar.set_postfix_str(f"loss {means['loss/total']:.3f}", refresh=False)
        if self._bar.disable and time.monotonic() - self._spoke > _LINE_SECONDS:
            self._say(step, f"loss {means['loss/total']:.3f}")

    def _say(self, step: int, news: str) -> None:
        self._spoke, steps = time.monotonic(), self._trainer.steps
        left = (self._spoke - self._began) * (steps - step) / (step - self._first_step)
        log.info("%s %d/%d, %s left: %s", self._name, step, steps, tqdm.format_interval(left), news)


def _diverged(step: int) -> SleepjaxError:
    return SleepjaxError(
        f"The loss became NaN or infinite by step {step}. The last good checkpoint is kept. Lower "
        "the learning rate or set max_norm in the config, and train in a new --workdir."
    )
