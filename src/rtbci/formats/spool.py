"""Scratch space for samples that cannot be read in place, because they are text or compressed."""

import tempfile
import threading
import weakref
import zlib
from collections.abc import Iterable

import numpy as np

from rtbci.errors import RunError
from rtbci.limits import DamagedError, check_unpacked
from rtbci.types import Floats, Numbers

_IN_MEMORY_BYTES = 1 << 20


class Spool:
    """Bytes in a temporary file that has no name, and goes when this object does."""

    def __init__(self) -> None:
        self.size = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, content: bytes) -> None:
        """Add to the end."""
        with self._lock:
            try:
                self._file.seek(self.size)
                self._file.write(content)
                self._file.flush()
            except OSError as error:
                raise RunError(
                    f"Cannot unpack the samples in {tempfile.gettempdir()}: {error.strerror}. "
                    "Make room there, or set TMPDIR to another folder."
                ) from None
            self.size += len(content)

    def read(self, offset: int, size: int) -> bytes:
        """Exactly `size` bytes."""
        if offset + size > self.size:
            raise DamagedError("it ends too early")
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


class Rows:
    """A table of numbers, `width` to a row, in a spool."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._spool = Spool()

    def __len__(self) -> int:
        return self._spool.size // (8 * self.width)

    def append(self, values: Numbers) -> None:
        """Add values, row after row."""
        self._spool.append(np.asarray(values, np.float64).tobytes())

    def fetch(self, start: int, stop: int) -> Floats:
        """Rows `start` to `stop`."""
        content = self._spool.read(8 * self.width * start, 8 * self.width * (stop - start))
        return np.frombuffer(content).reshape(-1, self.width)


def inflate(blocks: Iterable[bytes], spool: Spool, stored_bytes: int) -> bool:
    """Unpack a zlib stream onto `spool`. Says whether its end came, where its checksum is met.

    `stored_bytes` is the size of the file, which limits what the spool may hold.
    """
    inflater = zlib.decompressobj()
    for packed in blocks:
        while not inflater.eof and (content := inflater.decompress(packed, _IN_MEMORY_BYTES)):
            check_unpacked(spool.size + len(content), stored_bytes)
            spool.append(content)
            packed = inflater.unconsumed_tail
    return inflater.eof
