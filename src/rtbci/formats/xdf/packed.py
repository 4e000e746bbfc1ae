"""A gzipped XDF file, unpacked so that its samples can be read in any order."""

import gzip
import os
import tempfile
import weakref
import zlib
from contextlib import suppress
from pathlib import Path

from rtbci.limits import check_unpacked

GZIP_START = b"\x1f\x8b"

_BLOCK_BYTES = 1 << 16


class Unpacked:
    """A temporary file at `path`, which goes when this object does."""

    def __init__(self, packed: Path) -> None:
        handle, name = tempfile.mkstemp(".xdf")
        self.path = Path(name)
        self.cut_off = True
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        stored = packed.stat().st_size
        with os.fdopen(handle, "wb") as file, gzip.open(packed) as source, suppress(EOFError):
            while block := source.read1(_BLOCK_BYTES):
                check_unpacked(file.tell() + len(block), stored)
                file.write(block)
            self.cut_off = False


def holds_xdf(head: bytes) -> bool:
    """Whether a gzip file that starts with `head` unpacks to an XDF file."""
    try:
        return zlib.decompressobj(wbits=31).decompress(head, 4) == b"XDF:"
    except zlib.error:
        return False
