"""One phase's checkpoints, through Orbax: the latest and the best."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp

from sleepjax.errors import SleepjaxError
from sleepjax.training.step import TrainState

# Orbax reports each of its own threads' tracebacks; a failure reaches the user once, from here.
logging.getLogger("absl").setLevel(logging.CRITICAL)


@dataclass
class Progress:
    """What the loop must remember besides the training state."""

    best_step: int | None = None
    best_score: float | None = None
    temperature: float = 1.0
    seconds: float = 0.0


class _LatestAndBest(ocp.checkpoint_managers.PreservationPolicy):
    best_step: int | None = None

    def should_preserve(self, checkpoints: Sequence[Any], *, context: Any) -> list[bool]:
        latest = max((checkpoint.step for checkpoint in checkpoints), default=None)
        return [checkpoint.step in (latest, self.best_step) for checkpoint in checkpoints]


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._keep = _LatestAndBest()
        options = ocp.CheckpointManagerOptions(
            preservation_policy=self._keep,
            enable_async_checkpointing=False,
            cleanup_tmp_directories=True,
        )
        self._manager = ocp.CheckpointManager(folder.resolve(), options=options)

    def save(self, state: TrainState, progress: Progress) -> None:
        """Old checkpoints go only once the new one is whole. Every host must call this."""
        self._keep.best_step = progress.best_step
        items = ocp.args.Composite(
            state=ocp.args.StandardSave(_named(jax.device_get(state))),
            progress=ocp.args.JsonSave(asdict(progress)),
        )
        try:
            self._manager.save(int(state.step), args=items, force=True)
        except (OSError, ValueError) as error:  # TensorStore reports a full disk as a ValueError
            raise SleepjaxError(
                f"{self._folder}: the checkpoint could not be written ({str(error)[:300]}). The "
                "one before it is intact: free some disk space and run the same command again."
            ) from error

    def latest(self, like: TrainState) -> tuple[TrainState, Progress]:
        """`like` itself if there is no checkpoint yet."""
        step = self._manager.latest_step()
        return (like, Progress()) if step is None else self.restore(step, like)

    def restore(self, step: int, like: TrainState) -> tuple[TrainState, Progress]:
        named = _named(jax.device_get(like))
        items = ocp.args.Composite(
            state=ocp.args.StandardRestore(named), progress=ocp.args.JsonRestore()
        )
        try:
            found = self._manager.restore(step, args=items)
        except (OSError, ValueError, KeyError) as error:
            raise SleepjaxError(
                f"{self._folder / str(step)}: this checkpoint is damaged ({str(error)[:300]}). "
                "Delete that folder to go on from the one before, or train in a new --workdir."
            ) from error
        leaves = [found["state"][name] for name in named]
        return jax.tree.unflatten(jax.tree.structure(like), leaves), Progress(**found["progress"])


def _named(state: TrainState) -> dict[str, Any]:
    """Flat, with names such as `parameters.convs.0.kernel`."""
    return {
        jax.tree_util.keystr(path, simple=True, separator=".").replace("/", "."): np.asarray(leaf)
        for path, leaf in jax.tree.leaves_with_path(state)
    }
