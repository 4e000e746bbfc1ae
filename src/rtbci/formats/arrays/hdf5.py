"""HDF5, the container of NWB and of MATLAB 7.3, through h5py. Nothing outside the file is read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rtbci import limits
from rtbci.errors import InputError, RunError
from rtbci.formats.arrays.variables import Matrix, matrix_shape
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field
from rtbci.types import Numbers

_MAX_CHUNK_BYTES = 1 << 30


@contextmanager
def opened_hdf5(path: Path) -> Iterator[Any]:
    """The file as an `h5py.File`, with no lock, so that it opens on a read-only share too."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"Reading {path} needs h5py. Run: pip install 'rtbci[nwb]'") from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except RunError:
        raise
    except (OSError, RuntimeError, TypeError, AttributeError):
        raise DamagedError("its HDF5 container is cut off, damaged, or packed oddly") from None


def is_dataset(item: Any) -> bool:
    """Whether `item` is an array, and not a group."""
    return hasattr(item, "shape")


def child(group: Any, name: str) -> Any:
    """The member `name`, or None if there is none or if it lies in another file."""
    import h5py

    link = None if group is None or is_dataset(group) else group.get(name, getlink=True)
    if isinstance(link, h5py.SoftLink):
        item = group.file if link.path.startswith("/") else group
        for step in filter(None, link.path.split("/")):
            if not isinstance(item.get(step, getlink=True), h5py.HardLink):
                return None
            item = item[step]
    elif isinstance(link, h5py.HardLink):
        item = group[name]
    else:
        return None
    return local(item)


def local(item: Any) -> Any:
    """`item`, or None if it is an array whose values lie in another file."""
    return None if is_dataset(item) and (item.external or item.is_virtual) else item


def walk(group: Any, passed_over: tuple[str, ...] = ()) -> Iterator[Any]:
    """Every group and array below `group`, once each, but for the members `passed_over`."""
    pending, seen, count = [(group, 0)], {group.id}, 0
    while pending:
        parent, depth = pending.pop()
        limits.check_limit(depth, limits.MAX_DEPTH, "levels of nesting")
        limits.check_limit(count := count + len(parent), limits.MAX_OBJECTS, "arrays")
        for name in parent:
            item = None if name in passed_over else child(parent, name)
            if item is not None and item.id not in seen:
                seen.add(item.id)
                yield item
                if not is_dataset(item) and hasattr(item, "keys"):
                    pending.append((item, depth + 1))


def attribute(item: Any, name: str) -> str:
    """An attribute as text; nothing if it is absent."""
    return _text(item.attrs.get(name, ""))


def attribute_texts(item: Any, name: str) -> list[str]:
    """An attribute that is a list, as text."""
    return [_text(value) for value in np.ravel(item.attrs.get(name, [])).tolist()]


def whole(dataset: Any) -> Numbers:
    """A small array, flattened; empty if `dataset` is none."""
    if not is_dataset(dataset) or dataset.shape is None:
        return np.empty(0)
    most = max(1 << 16, limits.MAX_PACKING * dataset.id.get_storage_size())
    limits.check_limit(_bytes(dataset), min(most, limits.MAX_HEADER_BYTES), "bytes in a list")
    return np.ravel(dataset[()])


def texts(dataset: Any) -> list[str]:
    """A small array of strings or numbers, as text."""
    return [_text(value) for value in whole(dataset).tolist()]


def matrix(path: Path, dataset: Any) -> Matrix | None:
    """`dataset`, if it holds real numbers in at most two dimensions."""
    if not is_dataset(dataset) or not dataset.size or dataset.dtype.kind not in "biuf":
        return None
    name, stored = dataset.name, dataset.shape
    if (shape := matrix_shape(stored)) is None:
        return None
    size = _bytes(dataset)
    limits.check_unpacked(size, min(dataset.id.get_storage_size(), path.stat().st_size))
    axes = [0, 1] if len(stored) == 2 else [i for i, length in enumerate(stored) if length > 1]

    def read(rows: range, columns: range) -> Numbers:
        parts = dict(zip(axes, (slice(r.start, r.stop) for r in (rows, columns)), strict=False))
        with opened_hdf5(path) as file:
            values = file[name][tuple(parts.get(axis, 0) for axis in range(len(stored)))]
        return np.reshape(values, (len(rows), len(columns)))

    return Matrix(shape, read)


def _bytes(dataset: Any) -> int:
    chunk_bytes = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    limits.check_limit(chunk_bytes, _MAX_CHUNK_BYTES, "bytes in a chunk")
    return math.prod(dataset.shape) * dataset.dtype.itemsize


def _text(value: object) -> str:
    return (decode_field(value) if isinstance(value, bytes) else str(value)).strip()
