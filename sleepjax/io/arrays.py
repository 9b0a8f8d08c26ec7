"""The named arrays in a MATLAB or NumPy file. Nothing is ever unpickled."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sleepjax.io import limits
from sleepjax.io.opening import import_extra, megabytes_unpacked, parsing

_MAX_DEPTH = 4
"""Of structs within structs."""


@dataclass(frozen=True)
class StoredArray:
    """An array on disk, which is read a slice at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Any], NDArray]

    def __getitem__(self, index: Any) -> NDArray:
        return self.read(index)


Array = NDArray | StoredArray


def read_numpy(path: Path) -> dict[str, Array]:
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


def read_matlab(path: Path) -> dict[str, Array]:
    """The file's variables; the field of a struct is called like `data.EEG`."""
    with path.open("rb") as file:
        classic = file.read(8) == b"MATLAB 5"
    return _read_classic(path) if classic else _read_hdf5(path)


def _read_classic(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat

    limits.LOADED_MEGABYTES.check(path.stat().st_size / 1e6, path)
    with parsing(path, "a MATLAB file"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        variables = loadmat(file, simplify_cells=True)
        return dict(_flattened({n: v for n, v in variables.items() if n[:2] != "__"}, ""))


def _flattened(value: Any, name: str) -> Iterator[tuple[str, Array]]:
    if name.count(".") > _MAX_DEPTH:
        return
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _flattened(inner, f"{name}.{field}".lstrip("."))
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        cells = value if isinstance(value, list) else value.ravel().tolist()
        if all(isinstance(cell, str) for cell in cells):
            yield name, np.array(cells, str)
        elif len(cells) <= limits.CHANNELS.most:
            yield from _flattened({str(i): cell for i, cell in enumerate(cells, 1)}, name)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield name, np.asarray(value)


def _read_hdf5(path: Path) -> dict[str, Array]:
    h5py = import_extra("h5py", "matlab", path)
    arrays: dict[str, Array] = {}

    def read(inner: str, index: Any) -> NDArray:
        with parsing(path, "a MATLAB v7.3 file"), h5py.File(path, "r") as file:
            return file[inner][index]

    def visit(inner: str, node: Any) -> None:
        # Names with # are MATLAB's own store; external data would be some other file's bytes.
        if not isinstance(node, h5py.Dataset) or "#" in inner or node.external or not node.shape:
            return
        name, small = inner.replace("/", "."), node.size <= limits.CHANNELS.most**2
        if _is_char(node) and small:
            arrays[name] = np.array(_char_rows(node))
        elif node.dtype == h5py.ref_dtype and node.size <= limits.CHANNELS.most:
            cells = [node.file[reference] for reference in node[...].ravel()]
            if all(_is_char(cell) and cell.size < 1000 for cell in cells):
                arrays[name] = np.array([_char_rows(cell)[0] for cell in cells])
        elif node.dtype.kind in "iuf" and not node.attrs.get("MATLAB_empty"):
            arrays[name] = StoredArray(node.shape, node.dtype, partial(read, inner))

    with parsing(path, "a MATLAB v7.3 file"), h5py.File(path, "r") as file:
        file.visititems(visit)
    return arrays


def _is_char(node: Any) -> bool:
    return bool(node.attrs.get("MATLAB_class") == b"char")


def _char_rows(node: Any) -> list[str]:
    return ["".join(map(chr, row)) for row in np.atleast_2d(node[...].T)]
