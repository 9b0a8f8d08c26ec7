"""The papers' optimisers and learning-rate schedules."""

from typing import Any

import jax
import jax.numpy as jnp
import optax

from sleepjax.recipe import Phase


def clip_by_max_norm(limit: float) -> optax.GradientTransformation:
    """Rescales the whole gradient so that its largest absolute entry is at most `limit`."""

    def rescale(gradients: Any, _: Any) -> Any:
        largest = jnp.stack([jnp.abs(leaf).max() for leaf in jax.tree.leaves(gradients)]).max()
        return jax.tree.map(lambda leaf: leaf * (limit / jnp.maximum(largest, limit)), gradients)

    return optax.stateless(rescale)


def make_schedule(phase: Phase, cycle_steps: int) -> optax.Schedule:
    steps = phase.cycles * cycle_steps
    peak = phase.learning_rate * phase.batch_size / (phase.reference_batch or phase.batch_size)
    if phase.schedule == "one_cycle":
        return optax.cosine_onecycle_schedule(max(steps, 4), peak)  # shorter ones divide by zero
    warmup, cooldown = phase.warmup * steps, phase.cooldown * steps

    def schedule(step: Any) -> Any:
        rising = jnp.minimum((step + 1) / max(warmup, 1), 1)
        if phase.schedule == "exponential":
            falling = jnp.exp(-phase.decay * jnp.maximum(step - warmup, 0) / cycle_steps)
        else:
            falling = jnp.minimum((steps - step) / max(cooldown, 1), 1)
        return peak * rising * falling

    return schedule


def make_optimizer(phase: Phase, schedule: optax.Schedule) -> optax.GradientTransformation:
    if phase.optimizer == "rmsprop":
        descent = optax.rmsprop(schedule, decay=0.99, eps_in_sqrt=False)
    elif phase.optimizer == "sgd":
        descent = optax.sgd(schedule, momentum=0.9)
    else:
        descent = optax.adam(schedule)
    return optax.chain(clip_by_max_norm(phase.max_norm), descent) if phase.max_norm else descent
