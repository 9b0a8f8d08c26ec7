"""Finds an architecture by name: `strided_cnn` is the class `StridedCNN` in `strided_cnn.py`."""

import inspect
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import jax
from flax import nnx

from sleepjax.errors import SleepjaxError
from sleepjax.models.contract import Geometry, Network
from sleepjax.models.saved import Spec


def build_network(spec: Spec, key: jax.Array) -> Network:
    """With fresh weights."""
    name, settings, architecture = spec.architecture, spec.preprocess, _find(spec.architecture)
    known = set(inspect.signature(architecture.__init__).parameters) - {"self", "geometry", "rngs"}
    if unknown := set(spec.options) - known:
        raise SleepjaxError(
            f"{name} has no option {', '.join(sorted(unknown))}. It has {', '.join(sorted(known))}."
        )
    geometry = Geometry(*settings.epoch_shape, len(spec.stages), settings.rate, settings.roles)
    return architecture(geometry, **spec.options, rngs=nnx.Rngs(key))


def outline_of(spec: Spec) -> Network:
    """With shapes in place of weights, which is much quicker."""
    return nnx.eval_shape(lambda: build_network(spec, jax.random.key(0)))


def _find(name: str) -> Any:
    module = f"sleepjax.models.{name}"
    if name.isidentifier() and find_spec(module):
        for key, value in vars(import_module(module)).items():
            named = key.lower() == name.replace("_", "")
            if named and inspect.isclass(value) and issubclass(value, Network):
                return value
    raise SleepjaxError(
        f"There is no architecture {name} in this release. Check its spelling, or upgrade sleepjax."
    )
