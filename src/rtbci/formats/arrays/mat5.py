"""MATLAB files of versions 5 to 7, read in place. Objects and sparse arrays are passed over."""

import math
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbci import limits
from rtbci.formats.arrays.variables import (
    Source,
    Variables,
    file_blocks,
    matrix_shape,
    stored_matrix,
)
from rtbci.formats.codes import code_label
from rtbci.formats.spool import Spool, inflate
from rtbci.formats.stored import read_bytes
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field

_HEADER_BYTES = 128  # free text, but for its last four bytes
_DTYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800


class _Element(NamedTuple):
    source: Source
    order: str  # of bytes, as `struct` writes it
    kind: int
    start: int
    size: int

    def content(self) -> bytes:
        limits.check_limit(self.size, limits.MAX_HEADER_BYTES, "bytes in a name or a text")
        return self.source(self.start, self.size)

    def integers(self) -> list[int]:
        limits.check_limit(self.size // 4, limits.MAX_DEPTH, "dimensions")
        return np.frombuffer(self.content(), self.order + "i4").tolist()

    def parts(self) -> Iterator["_Element"]:
        at, end = self.start, self.start + self.size
        while at + 8 <= end:
            part = _element(self.source, self.order, at)
            if part.start + part.size > end:
                raise DamagedError("a part of an array is larger than the array")
            yield part
            at += -(-(part.start + part.size - at) // 8) * 8


class _Array(NamedTuple):
    flags: int
    shape: tuple[int, ...]
    name: str
    rest: Iterator[_Element]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF


def read_mat5(path: Path) -> Variables:
    """The variables of a file, and the fields of its structs."""
    order = {b"IM": "<", b"MI": ">"}.get(read_bytes(path, _HEADER_BYTES - 2, 2))
    if order is None:
        raise DamagedError("it does not start as a MATLAB file of version 5 or later does")
    variables, at, size = Variables("MATLAB"), _HEADER_BYTES, path.stat().st_size
    reader, spool = _Reader(variables), Spool()
    while at + 8 <= size:
        element = _element(partial(read_bytes, path), order, at)
        at = element.start + element.size
        is_whole, end = at <= size, size
        if element.kind == _COMPRESSED:
            start = spool.size
            is_checked = inflate(file_blocks(path, element.start, min(at, size)), spool, size)
            if not is_whole and spool.size < start + 8:
                break
            element, end = _element(spool.read, order, start), spool.size
            limits.check_unpacked(element.size, size)
            if is_whole and not is_checked:
                raise DamagedError("one of its compressed arrays is damaged")
        if is_whole:
            reader.add(element, "", 0)
        else:
            reader.add_cut_off(element, end)
    variables.cut_off = at != size
    return variables


def _element(source: Source, order: str, at: int) -> _Element:
    kind, size = struct.unpack(order + "II", source(at, 8))
    if kind >> 16:  # up to four bytes share their tag's place
        return _Element(source, order, kind & 0xFFFF, at + 4, min(kind >> 16, 4))
    return _Element(source, order, kind, at + 8, size)


def _array(element: _Element) -> _Array | None:
    if element.kind != _MATRIX or not element.size:
        return None
    parts = element.parts()
    flags = _next(parts).integers()[0]
    if flags & 0xFF not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
        return None
    shape, name = tuple(_next(parts).integers()), decode_field(_next(parts).content())
    return _Array(flags, shape, name, parts) if shape and min(shape) > 0 else None


def _next(parts: Iterator[_Element]) -> _Element:
    if (part := next(parts, None)) is None:
        raise DamagedError("a part of an array is missing")
    return part


class _Reader:
    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._count = 0
        self._end = sys.maxsize

    def add_cut_off(self, element: _Element, end: int) -> None:
        """Add as much of `element` as lies before `end`."""
        self._end = end
        with suppress(DamagedError):
            self.add(element, "", 0)

    def add(self, element: _Element, name: str, depth: int) -> None:
        self._count += 1
        limits.check_limit(self._count, limits.MAX_OBJECTS, "arrays")
        limits.check_limit(depth, limits.MAX_DEPTH, "levels of nesting")
        array = _array(element)
        if array is None or not (name := name or array.name):
            return
        is_one = math.prod(array.shape) == 1
        if array.kind in _NUMERIC:
            self._add_numbers(array, name)
        elif array.kind == _CELL and is_one:
            self.add(_next(array.rest), name, depth + 1)
        elif element.start + element.size > self._end and not (array.kind == _STRUCT and is_one):
            return  # text that is not whole
        elif array.kind != _STRUCT:
            self._variables.texts[name] = partial(_texts, element)
        elif is_one:
            for field, part in zip(_fields(array), array.rest, strict=False):
                self.add(part, f"{name}.{field}", depth + 1)
        else:
            for index, field in enumerate(fields := _fields(array)):
                lazy = partial(_field_texts, element, index, len(fields))
                self._variables.texts[f"{name}.{field}"] = lazy

    def _add_numbers(self, array: _Array, name: str) -> None:
        values, shape = _next(array.rest), matrix_shape(array.shape)
        dtype = np.dtype(values.order + _DTYPES[values.kind])
        if values.size != math.prod(array.shape) * dtype.itemsize:
            raise DamagedError("an array does not have as many values as its shape says")
        if shape is None:
            self._variables.deeper.append(name)
        elif not array.flags & _COMPLEX:
            matrix = stored_matrix(values.source, values.start, shape, dtype, True)
            self._variables.matrices[name] = matrix
            if (left := self._end - values.start) < values.size:
                self._variables.note_cut(name, left // dtype.itemsize, True)


def _fields(array: _Array) -> list[str]:
    width, names = _next(array.rest).integers()[0], _next(array.rest).content()
    limits.check_limit(len(names) // width, limits.MAX_STREAMS, "fields in a struct")
    starts = range(0, len(names), width)
    return [decode_field(names[at : at + width].partition(b"\0")[0]) for at in starts]


def _texts(element: _Element) -> list[str]:
    """The rows of a character array, or the text in each cell of a cell array."""
    array = _array(element)
    if array is None or array.kind != _CELL:
        return _rows(array)
    return _first_rows(array.rest)


def _field_texts(element: _Element, index: int, n_fields: int) -> list[str]:
    """One field in each struct of an array, such as EEGLAB's `chanlocs.labels`."""
    array = _array(element)
    assert array is not None
    return _first_rows(islice(array.rest, 2 + index, None, n_fields))


def _first_rows(elements: Iterator[_Element]) -> list[str]:
    texts = [_cell_text(_array(element)) for element in islice(elements, limits.MAX_EVENTS + 1)]
    limits.check_limit(len(texts), limits.MAX_EVENTS, "cells in a list")
    return texts


def _cell_text(array: _Array | None) -> str:
    """A text's first row, or a single number as text."""
    if array is None or array.kind not in _NUMERIC or math.prod(array.shape) != 1:
        return "".join(_rows(array)[:1])[: limits.MAX_NAME_LENGTH]
    value = _next(array.rest)
    return code_label(np.frombuffer(value.content(), value.order + _DTYPES[value.kind])[0].item())


def _rows(array: _Array | None) -> list[str]:
    if array is None or array.kind != _CHAR:
        return []
    values, count = _next(array.rest), array.shape[0]
    suffix = "le" if values.order == "<" else "be"
    wide = {4: f"utf-16-{suffix}", 17: f"utf-16-{suffix}", 18: f"utf-32-{suffix}"}.get(values.kind)
    text = values.content().decode(wide, "replace") if wide else decode_field(values.content())
    return [text[row::count].strip("\0 ") for row in range(min(count, len(text)))]
