"""The members of a zip archive, read in place, also where its end is lost."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rtbci import limits
from rtbci.formats.arrays.variables import Source, file_blocks
from rtbci.formats.spool import Inflated
from rtbci.formats.stored import read_bytes
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field

_LOCAL_HEADER = struct.Struct("<4s2xHH8xIIHH")
_LOCAL_START = b"PK\x03\x04"
_LONG_SIZES = struct.Struct("<4xQQ")  # the zip64 field, which NumPy always writes
_SEE_LONG_SIZES = 0xFFFFFFFF
_ENCRYPTED, _SIZES_FOLLOW = 0x01, 0x08


class Member(NamedTuple):
    """`size` bytes at `start` in `source`."""

    name: str
    source: Source
    start: int
    size: int
    is_whole: bool


def read_members(path: Path) -> tuple[list[Member], bool]:
    """The members, and whether the archive is cut off."""
    total = path.stat().st_size
    try:
        with zipfile.ZipFile(path) as archive:
            entries, cut_off = archive.infolist(), False
    except (zipfile.BadZipFile, NotImplementedError):
        entries, cut_off = list(islice(_walk(path, total), limits.MAX_STREAMS + 1)), True
        if not entries:
            raise DamagedError("its table of contents is missing or damaged") from None
    limits.check_limit(len(entries), limits.MAX_STREAMS, "arrays")
    limits.check_unpacked(sum(entry.file_size for entry in entries), total)
    members = [_member(path, entry, total) for entry in entries]
    if not cut_off and not all(member.is_whole for member in members):
        raise DamagedError("it ends too early")
    return members, cut_off


def _walk(path: Path, total: int) -> Iterator[zipfile.ZipInfo]:
    """The table of contents is at the end, but the header before each member repeats its entry."""
    at = 0
    while (names := at + _LOCAL_HEADER.size) <= total:
        fields = _LOCAL_HEADER.unpack(read_bytes(path, at, _LOCAL_HEADER.size))
        mark, flags, method, packed, size, n_name, n_extra = fields
        if mark != _LOCAL_START or flags & _SIZES_FOLLOW or names + n_name + n_extra > total:
            return
        if _SEE_LONG_SIZES in (packed, size):
            size, packed = _LONG_SIZES.unpack_from(read_bytes(path, names + n_name, n_extra))
        if not packed:  # the writer stopped before it could note the sizes
            return
        entry = zipfile.ZipInfo(decode_field(read_bytes(path, names, n_name)))
        entry.header_offset, entry.flag_bits, entry.compress_type = at, flags, method
        entry.file_size, entry.compress_size = size, packed
        yield entry
        at = names + n_name + n_extra + packed


def _member(path: Path, entry: zipfile.ZipInfo, total: int) -> Member:
    header = _LOCAL_HEADER.unpack(read_bytes(path, entry.header_offset, _LOCAL_HEADER.size))
    start = entry.header_offset + _LOCAL_HEADER.size + sum(header[-2:])
    stop = min(start + entry.compress_size, total)
    is_whole = stop - start == entry.compress_size
    if entry.compress_type == zipfile.ZIP_DEFLATED and not entry.flag_bits & _ENCRYPTED:
        inflated = Inflated(file_blocks(path, start, stop), -zlib.MAX_WBITS)
        size = entry.file_size if is_whole else inflated.available(entry.file_size)
        return Member(entry.filename, inflated.read, 0, size, is_whole)
    if entry.compress_type != zipfile.ZIP_STORED or entry.file_size != entry.compress_size:
        raise DamagedError("it is packed in a way that NumPy does not use")
    return Member(entry.filename, partial(read_bytes, path), start, stop - start, is_whole)
