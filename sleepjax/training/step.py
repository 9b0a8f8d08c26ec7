"""The training step and the validation step, for every architecture."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx
from jax import Array

from sleepjax.data.loader import Batch
from sleepjax.errors import SleepjaxError
from sleepjax.models import weights as flat
from sleepjax.models.contract import Network, set_precision
from sleepjax.recipe import Phase
from sleepjax.stages import UNKNOWN, StageSet
from sleepjax.training import devices
from sleepjax.training.losses import cross_entropy, data_losses, l2_penalty

TEMPERATURES = 2 ** np.linspace(-1.5, 2.5, 41)
"""Validation measures the loss at each of these, so calibration needs no stored logits."""


class TrainState(NamedTuple):
    step: Any
    parameters: flat.Weights
    """Those that learn in this phase."""
    rest: flat.Weights
    """Frozen parameters and batch statistics."""
    optimizer: Any

    @property
    def weights(self) -> flat.Weights:
        return self.parameters | self.rest


def trained_part(network: Network, phase: Phase) -> Network:
    for name in filter(None, (phase.part, *phase.frozen)):
        if not isinstance(getattr(network, name, None), nnx.Module):
            raise SleepjaxError(f"The network has no part {name}. Correct `part` or `frozen`.")
    return getattr(network, phase.part) if phase.part else network


def initial_state(
    outline: Network, weights: flat.Weights, phase: Phase, optimizer: optax.GradientTransformation
) -> TrainState:
    parameters = {
        name: weights[name]
        for name in flat.split(outline)[1]
        if not flat.is_under(name, *phase.frozen)
        if phase.part is None or flat.is_under(name, phase.part)
    }
    for path in phase.l2.keys() - {"all"}:
        if not any(flat.is_under(name, path) for name in weights):
            raise SleepjaxError(f"The network has no layer {path}. Correct the config's `l2`.")
    rest = {name: array for name, array in weights.items() if name not in parameters}
    return jax.device_get(
        TrainState(np.int32(0), parameters, rest, jax.jit(optimizer.init)(parameters))
    )


def make_train_step(
    outline: Network,
    phase: Phase,
    stages: StageSet,
    optimizer: optax.GradientTransformation,
    seed: int = 0,
    precision: str = "float32",
) -> Callable[[TrainState, Batch], tuple[TrainState, dict[str, Array]]]:
    network = nnx.clone(outline)
    network.train()
    for name in phase.frozen:
        getattr(network, name).eval()
    set_precision(network, precision)
    devices.share_batch_statistics(network)
    structure = nnx.graphdef(network)

    def train_step(state: TrainState, batch: Batch) -> tuple[TrainState, dict[str, Array]]:
        key = devices.own_key(jax.random.fold_in(jax.random.key(seed), state.step))

        def loss(parameters: flat.Weights) -> tuple[Array, Any]:
            network = flat.merge(structure, parameters | state.rest)
            output = trained_part(network, phase)(jnp.asarray(batch.signals), nnx.Rngs(key))
            terms = data_losses(output, batch, phase, stages)
            if phase.l2:
                terms["l2"] = l2_penalty(parameters, phase.l2)
            total = jnp.stack(list(terms.values())).sum()
            return total, ({"total": total, **terms}, flat.split(network)[2])

        gradients, (terms, statistics) = jax.grad(loss, has_aux=True)(state.parameters)
        gradients, terms = devices.mean((gradients, terms))
        updates, optimizer_state = optimizer.update(gradients, state.optimizer, state.parameters)
        parameters: Any = optax.apply_updates(state.parameters, updates)
        figures = {f"loss/{name}": value for name, value in terms.items()}
        figures["gradient_norm"] = optax.tree.norm(gradients)
        return TrainState(
            state.step + 1, parameters, state.rest | statistics, optimizer_state
        ), figures

    return devices.in_parallel(train_step)


def make_validation_step(
    outline: Network, phase: Phase, precision: str = "float32"
) -> Callable[[flat.Weights, Batch], tuple[Array, Array]]:
    """The step gives a confusion matrix, and the summed loss at each of `TEMPERATURES`."""
    network = nnx.clone(outline)
    network.eval()
    set_precision(network, precision)
    structure = nnx.graphdef(network)

    def validation_step(weights: flat.Weights, batch: Batch) -> tuple[Array, Array]:
        network = trained_part(flat.merge(structure, weights), phase)
        logits = network(jnp.asarray(batch.signals)).stage_logits.astype(jnp.float32)
        known, n_stages = batch.stages != UNKNOWN, logits.shape[-1]
        cells = batch.stages.astype(np.int32) * n_stages + logits.argmax(-1)
        confusion = jnp.zeros(n_stages**2, jnp.int32).at[cells].add(known)
        losses = jax.vmap(lambda t: jnp.sum(cross_entropy(logits / t, batch.stages) * known))
        return devices.total((confusion.reshape(n_stages, n_stages), losses(TEMPERATURES)))

    return devices.in_parallel(validation_step)
