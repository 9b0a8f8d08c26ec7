"""Arrays that stay on disk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class StoredArray:
    """An array on disk, which is read a slice at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Any], NDArray]

    def __getitem__(self, index: Any) -> NDArray:
        return self.read(index)


Array = NDArray | StoredArray
