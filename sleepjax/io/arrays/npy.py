"""NumPy's `.npy` and `.npz`. Nothing is ever unpickled."""

import warnings
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepjax.io import limits
from sleepjax.io.arrays.stored import Array, StoredArray
from sleepjax.io.opening import megabytes_unpacked, parsing


def read(path: Path) -> dict[str, Array]:
    """The arrays of an `.npz` file, or that of an `.npy` file under the empty name."""
    with parsing(path, "a NumPy file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about headers in an old or odd style
        if zipfile.is_zipfile(path):
            limits.LOADED_MEGABYTES.check(megabytes_unpacked(path), path)
            with zipfile.ZipFile(path) as archive:
                members = [m for m in archive.infolist() if m.filename.endswith(".npy")]
                return {m.filename[:-4]: _member(archive, m) for m in members}
        mapped = np.load(path, mmap_mode="r")
    if mapped.dtype.names:
        fields = {name: mapped[name] for name in mapped.dtype.names}
        return {
            name: StoredArray(field.shape, field.dtype, partial(_npy_slice, path, name))
            for name, field in fields.items()
        }
    return {"": StoredArray(mapped.shape, mapped.dtype, partial(_npy_slice, path, ...))}


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray:
    """Reads the bytes that are there: `np.load` would allocate what the header claims."""
    formats = np.lib.format
    with archive.open(member) as file:
        old = formats.read_magic(file) == (1, 0)
        read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        if dtype.hasobject:
            return np.empty(0, object)
        return np.frombuffer(file.read(), dtype).reshape(shape, order="F" if fortran else "C")


def _npy_slice(path: Path, field: Any, index: Any) -> NDArray:
    # A map that lives for one read leaves no pages resident.
    with parsing(path, "a NumPy file"):
        return np.array(np.load(path, mmap_mode="r")[field][index])
