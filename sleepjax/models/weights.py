"""A network's arrays as a flat dictionary, the form in which they are trained and stored."""

from typing import Any

from flax import nnx, traverse_util

Weights = dict[str, Any]
"""From paths like `convs/0/kernel` to arrays."""


def split(network: nnx.Module) -> tuple[nnx.GraphDef, Weights, Weights]:
    """The structure, the parameters, and the rest (batch statistics)."""
    structure, *states = nnx.split(network, nnx.Param, ...)
    return structure, _flatten(states[0]), _flatten(states[1])


def merge(structure: nnx.GraphDef, weights: Weights) -> Any:
    paths = {
        tuple(int(key) if key.isdigit() else key for key in name.split("/")): array
        for name, array in weights.items()
    }
    return nnx.merge(structure, traverse_util.unflatten_dict(paths))


def is_under(name: str, *paths: str) -> bool:
    return any(name == path or name.startswith(f"{path}/") for path in paths)


def _flatten(state: nnx.State) -> Weights:
    flat = traverse_util.flatten_dict(nnx.to_pure_dict(state))
    return {"/".join(map(str, path)): array for path, array in flat.items()}
