"""What every architecture takes and gives."""

from typing import NamedTuple

import jax.numpy as jnp
from flax import nnx
from jax import Array
from jaxtyping import Float

Signals = Float[Array, "batch epoch time channel"]


class Geometry(NamedTuple):
    """What a network needs to know of its input and its classes."""

    time: int
    """Rows in an epoch."""
    channels: int
    stages: int
    rate: float
    roles: tuple[str, ...]


class Output(NamedTuple):
    stage_logits: Float[Array, "batch target stage"]
    artifact_logit: Float[Array, "batch target"] | None = None
    embedding: Float[Array, "batch target feature"] | None = None
    reconstruction: tuple[Array, Array] | None = None
    """The decoder's output and what it should equal, both of shape (batch, target, ...)."""


class Network(nnx.Module):
    """Scores a run of epochs: all that it is given, less the `context` at either end.

    The run may have any length, so one method serves for a training window and for a whole
    recording, and no epoch needs to be encoded twice.
    """

    context: tuple[int, int] = (0, 0)
    """Epochs that are needed before and after those that are scored."""
    sequence: int = 1
    """The number of scored epochs must be a multiple of this."""
    scores_seconds: bool = False
    """Whether the same weights work with epochs of one second."""

    def __call__(self, signals: Signals, rngs: nnx.Rngs | None = None) -> Output:
        """`rngs` is given in training only."""
        raise NotImplementedError


def set_precision(network: Network, precision: str) -> None:
    """Makes convolutions and matrix products compute in that type; the weights keep theirs."""
    network.set_attributes(
        nnx.Conv,
        nnx.Linear,
        nnx.LinearGeneral,
        dtype=jnp.dtype(precision),
        raise_if_not_found=False,
    )
