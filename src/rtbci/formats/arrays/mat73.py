"""MATLAB 7.3: HDF5, with each array's dimensions reversed."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from rtbci import limits
from rtbci.formats.arrays import hdf5
from rtbci.formats.arrays.variables import Variables
from rtbci.formats.codes import code_label


def read_mat73(path: Path) -> Variables:
    """The variables of a file, and the fields of its structs."""
    variables = Variables("MATLAB")
    with hdf5.opened_hdf5(path) as file:
        for item in filter(hdf5.is_dataset, hdf5.walk(file, ("#refs#", "#subsystem#"))):
            name = item.name.strip("/").replace("/", ".")
            if item.dtype.kind == "O" and item.size == 1:  # a cell that holds one array
                item = next(_cells(file, item))
            if not hdf5.is_dataset(item) or item.attrs.get("MATLAB_empty"):
                continue
            if item.dtype.kind == "O" or _is_char(item):
                variables.texts[name] = partial(_texts, path, item.name)
            elif "MATLAB_object_decode" in item.attrs or "MATLAB_sparse" in item.parent.attrs:
                continue
            elif matrix := hdf5.matrix(path, item):
                variables.matrices[name] = matrix.transposed()
            elif item.ndim > 2:
                variables.deeper.append(name)
    return variables


def _is_char(item: Any) -> bool:
    return hdf5.is_dataset(item) and hdf5.attribute(item, "MATLAB_class") == "char"


def _cells(file: Any, dataset: Any) -> Iterator[Any]:
    references = hdf5.whole(dataset)
    limits.check_limit(len(references), limits.MAX_EVENTS, "cells in a list")
    return (hdf5.local(file[ref]) if hasattr(ref, "typecode") else None for ref in references)


def _texts(path: Path, name: str) -> list[str]:
    with hdf5.opened_hdf5(path) as file:
        item = file[name]
        if _is_char(item):
            return _rows(item)
        return [_cell_text(cell) for cell in _cells(file, item)]


def _cell_text(item: Any) -> str:
    """A text's first row, or a single number as text."""
    if hdf5.is_dataset(item) and not _is_char(item) and item.size == 1 and item.dtype.kind in "iuf":
        return code_label(hdf5.whole(item).item())
    return "".join(_rows(item)[:1])[: limits.MAX_NAME_LENGTH]


def _rows(item: Any) -> list[str]:
    if not _is_char(item) or item.attrs.get("MATLAB_empty") or item.ndim != 2:
        return []
    rows = hdf5.whole(item).reshape(item.shape).T.astype("<u2")[: limits.MAX_CHANNELS + 1]
    return [row.tobytes().decode("utf-16-le", "replace").strip("\0 ") for row in rows]
