"""Arrays with a row for every frame. Those of a long recording live in a temporary file.

They are ordinary arrays, mapped from the file. Whoever reads or writes a whole one goes through
`spans` or `gather`, so that only the part in use is in memory.
"""

import mmap
import os
import tempfile
from collections.abc import Iterator
from typing import Final

import numpy as np

from rtbci.calibration.threads import stop_if_abandoned
from rtbci.types import Bools, Ints, Numbers

MOST_BYTES_IN_MEMORY: Final = 128 << 20  # of one array
MOST_EXCERPT_VALUES: Final = 8_000_000  # frames times channels

_SPAN, _EXCERPT_PIECE = 2048, 1024  # frames


def new_store(*shape: int) -> Numbers:
    """An array of single precision, not yet filled. It is in memory if no file can be had."""
    size = 4 * int(np.prod(shape))
    if size <= MOST_BYTES_IN_MEMORY:
        return np.empty(shape, np.float32)
    try:
        with tempfile.TemporaryFile() as file:
            file.truncate(size)
            if hasattr(os, "posix_fallocate"):  # or a full disk would end the process later on
                os.posix_fallocate(file.fileno(), 0, size)
            return np.ndarray(shape, np.float32, mmap.mmap(file.fileno(), size))
    except OSError:
        return np.empty(shape, np.float32)


def release(*arrays: Numbers) -> None:
    """Leave what has been used of `arrays` to their files. Windows does so unasked."""
    for array in arrays:
        owner = array.base
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            owner.madvise(mmap.MADV_DONTNEED)


def spans(*arrays: Numbers) -> Iterator[slice]:
    """The frames of `arrays`, a few at a time. Each span is released when the next is asked for."""
    for start in range(0, len(arrays[0]), _SPAN):
        stop_if_abandoned()
        yield slice(start, start + _SPAN)
        release(*arrays)


def gather(array: Numbers, frames: Ints) -> Numbers:
    """`array[frames]`, for frame numbers that rise."""
    out = np.empty((len(frames), *array.shape[1:]), array.dtype)
    for span in spans(array):
        rows = slice(*np.searchsorted(frames, [span.start, span.stop]))
        out[rows] = array[frames[rows]]
    return out


def excerpt(wanted: Bools, n_channels: int) -> Ints:
    """Every frame or, of very many, evenly spread pieces that hold `wanted` ones.

    It is enough for the statistics of single channels, which need every channel at once.
    """
    frames = np.arange(len(wanted))
    if len(frames) * n_channels <= MOST_EXCERPT_VALUES:
        return frames
    piece = frames // _EXCERPT_PIECE
    useful = np.unique(piece[wanted])
    count = max(1, MOST_EXCERPT_VALUES // (n_channels * _EXCERPT_PIECE))
    chosen = useful[np.linspace(0, len(useful) - 1, count).round().astype(int)]
    return frames[np.isin(piece, chosen)]
