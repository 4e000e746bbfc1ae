"""NumPy's `.npy` and `.npz`. Arrays of Python objects are passed over: nothing is unpickled."""

import io
import math
import warnings
from functools import partial
from pathlib import Path
from tokenize import TokenError

import numpy as np

from rtbci import limits
from rtbci.formats.arrays.variables import Source, Variables, matrix_shape, stored_matrix
from rtbci.formats.arrays.zip_members import read_members
from rtbci.formats.stored import read_bytes
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field

_MAX_NPY_HEADER_BYTES = 10_000
_USUAL_NPY_HEADER_BYTES = 128


def read_npy(path: Path) -> Variables:
    """One array, called `data`."""
    variables = Variables("NumPy")
    _add(variables, "data", partial(read_bytes, path), 0, path.stat().st_size)
    return variables


def read_npz(path: Path) -> Variables:
    """The arrays of an archive. A compressed one is unpacked only once it is read."""
    members, cut_off = read_members(path)
    variables = Variables("NumPy", cut_off=cut_off)
    for member in members:
        is_begun = member.is_whole or member.size >= _USUAL_NPY_HEADER_BYTES
        if member.name.endswith(".npy") and is_begun:
            name = member.name.removesuffix(".npy")
            _add(variables, name, member.source, member.start, member.size)
    return variables


def _add(variables: Variables, name: str, source: Source, start: int, size: int) -> None:
    shape, by_column, dtype, used = _header(source(start, min(size, _MAX_NPY_HEADER_BYTES)))
    start, size, flat = start + used, size - used, matrix_shape(shape)
    if dtype.kind in "SU" and dtype.itemsize:
        if not variables.cut_off or size >= math.prod(shape) * dtype.itemsize:
            variables.texts[name] = partial(_texts, source, start, math.prod(shape), dtype)
    elif dtype.kind not in "biuf" or not math.prod(shape):
        return
    elif flat is None:
        variables.deeper.append(name)
    else:
        variables.matrices[name] = stored_matrix(source, start, flat, dtype, by_column)
        if size < math.prod(flat) * dtype.itemsize:
            variables.note_cut(name, size // dtype.itemsize, by_column)


def _header(content: bytes) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    file, npy = io.BytesIO(content), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, by_column, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError):
        raise DamagedError("the header of an array is not NumPy's") from None
    if min(shape, default=0) < 0:
        raise DamagedError("the shape of an array makes no sense")
    return shape, by_column, dtype, file.tell()


def _texts(source: Source, start: int, count: int, dtype: np.dtype) -> list[str]:
    limits.check_limit(count * dtype.itemsize, limits.MAX_HEADER_BYTES, "bytes of text")
    content, size = source(start, count * dtype.itemsize), dtype.itemsize
    items = [content[at : at + size] for at in range(0, len(content), size)]
    if dtype.kind == "S":
        return [decode_field(item).rstrip("\0") for item in items]
    encoding = "utf-32-be" if dtype.str[0] == ">" else "utf-32-le"
    return [item.decode(encoding, "replace").rstrip("\0") for item in items]
