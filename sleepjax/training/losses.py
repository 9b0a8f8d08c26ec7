"""The terms of the loss. An unknown label adds nothing to any of them."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import optax
from jax import Array

from sleepjax.data.loader import Batch
from sleepjax.data.sampling import by_stage
from sleepjax.models.contract import Output
from sleepjax.models.weights import Weights, is_under
from sleepjax.recipe import Phase
from sleepjax.stages import UNKNOWN, StageSet
from sleepjax.training import devices


def data_losses(output: Output, batch: Batch, phase: Phase, stages: StageSet) -> dict[str, Array]:
    weights = jnp.asarray(batch.stages != UNKNOWN, jnp.float32)
    if phase.class_weights:
        weights *= jnp.asarray(by_stage(phase.class_weights, stages))[batch.stages]
    losses = {"stage": _weighted_mean(cross_entropy(output.stage_logits, batch.stages), weights)}

    if output.artifact_logit is not None and phase.artifact_weight:
        logit, known = output.artifact_logit.astype(jnp.float32), batch.artifact != UNKNOWN
        errors = optax.sigmoid_binary_cross_entropy(logit, batch.artifact == 1)
        losses["artifact"] = phase.artifact_weight * _weighted_mean(errors, jnp.asarray(known))
    if output.reconstruction is not None and phase.reconstruction_weight:
        rebuilt, original = output.reconstruction
        losses["reconstruction"] = phase.reconstruction_weight * jnp.mean((rebuilt - original) ** 2)
    return losses


def cross_entropy(logits: Array, stages: Any) -> Array:
    labels = jnp.maximum(stages, 0).astype(jnp.int32)
    return optax.softmax_cross_entropy_with_integer_labels(logits.astype(jnp.float32), labels)


def l2_penalty(parameters: Weights, strengths: Mapping[str, float]) -> Array:
    terms = [
        strength * jnp.sum(array**2)
        for path, strength in strengths.items()
        for name, array in parameters.items()
        if name.endswith("kernel") and (path == "all" or is_under(name, path))
    ]
    return sum(terms, jnp.zeros(()))


def _weighted_mean(values: Array, weights: Array) -> Array:
    """Averaged over devices, this is the mean over the whole batch, however its labels fall."""
    return jnp.sum(values * weights) / jnp.maximum(devices.mean(jnp.sum(weights) * 1.0), 1e-6)
