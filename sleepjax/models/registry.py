"""Finds an architecture by name: `strided_cnn` is the class `StridedCNN` in `strided_cnn.py`."""

import inspect
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from flax import nnx

from sleepjax.errors import SleepjaxError
from sleepjax.models.contract import Geometry, Network


def build_network(name: str, options: dict[str, Any], geometry: Geometry, seed: int = 0) -> Network:
    architecture = _find(name)
    known = set(inspect.signature(architecture.__init__).parameters) - {"self", "geometry", "rngs"}
    if unknown := set(options) - known:
        raise SleepjaxError(
            f"{name} has no option {', '.join(sorted(unknown))}. It has {', '.join(sorted(known))}."
        )
    return architecture(geometry, **options, rngs=nnx.Rngs(seed))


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
