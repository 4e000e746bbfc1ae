"""Named arrays, as NumPy and MATLAB files hold them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rtbci.formats.stored import read_bytes
from rtbci.types import Numbers

Source = Callable[[int, int], bytes]  # offset, size -> exactly so many bytes

_BLOCK_BYTES = 1 << 18


@dataclass(frozen=True)
class Matrix:
    """Real numbers in two dimensions, still in their file."""

    shape: tuple[int, int]
    read: Callable[[range, range], Numbers]  # rows, columns

    def transposed(self) -> "Matrix":
        """The same numbers, with the columns as rows."""
        return replace(self, shape=self.shape[::-1], read=lambda r, c: self.read(c, r).T)

    def fetch(self, start: int, stop: int) -> Numbers:
        """Rows `start` to `stop`."""
        return self.read(range(start, stop), range(self.shape[1]))


@dataclass
class Variables:
    """The arrays of a file. A field of a struct is named `struct.field`."""

    format: str
    matrices: dict[str, Matrix] = field(default_factory=dict)
    texts: dict[str, Callable[[], list[str]]] = field(default_factory=dict)
    deeper: list[str] = field(default_factory=list)  # names of arrays with over two dimensions
    cut_off: bool = False
    whole: dict[str, int] = field(default_factory=dict)  # samples that remain of a cut-off matrix

    def note_cut(self, name: str, n_values: int, by_column: bool) -> None:
        """Only the first `n_values` of the matrix `name` are in the file."""
        rows, columns = self.matrices[name].shape
        width = min(rows, columns)
        is_by_channel = width > 1 and (rows < columns) != by_column
        left = n_values - (width - 1) * max(rows, columns) if is_by_channel else n_values // width
        self.whole[name], self.cut_off = max(left, 0), True


def matrix_shape(shape: tuple[int, ...]) -> tuple[int, int] | None:
    """`shape` in two dimensions, if no more than two of them are longer than 1."""
    if len(shape) != 2:
        shape = (*(size for size in shape if size != 1), 1, 1)
    return (shape[0], shape[1]) if math.prod(shape[2:]) == 1 else None


def stored_matrix(
    source: Source, offset: int, shape: tuple[int, int], dtype: np.dtype, by_column: bool
) -> Matrix:
    """The numbers that lie at `offset`, row after row or column after column."""
    if by_column:
        return stored_matrix(source, offset, shape[::-1], dtype, False).transposed()
    row_bytes = shape[1] * dtype.itemsize

    def read(rows: range, columns: range) -> Numbers:
        if len(columns) == shape[1]:
            content = source(offset + rows.start * row_bytes, len(rows) * row_bytes)
        else:
            first, size = offset + columns.start * dtype.itemsize, len(columns) * dtype.itemsize
            content = b"".join(source(first + row * row_bytes, size) for row in rows)
        return np.frombuffer(content, dtype).reshape(len(rows), len(columns))

    return Matrix(shape, read)


def file_blocks(path: Path, start: int, stop: int) -> Iterator[bytes]:
    """A part of a file, in blocks. The file is not held open between them."""
    for at in range(start, stop, _BLOCK_BYTES):
        yield read_bytes(path, at, min(_BLOCK_BYTES, stop - at))
