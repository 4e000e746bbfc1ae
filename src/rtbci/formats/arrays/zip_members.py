"""The members of a zip archive, unpacked and checked against their CRC by `zipfile`."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple

from rtbci import limits
from rtbci.formats.arrays.variables import Source
from rtbci.formats.spool import Spool
from rtbci.formats.stored import read_bytes
from rtbci.limits import DamagedError
from rtbci.text_files import decode_field, opened

_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")
_LOCAL_START = b"PK\x03\x04"
_LONG_SIZES = struct.Struct("<4xQQ")  # the zip64 field, which NumPy always writes
_SEE_LONG_SIZES = 0xFFFFFFFF
_BLOCK_BYTES = 1 << 16


class Member(NamedTuple):
    """`size` bytes at `start` in `source`."""

    name: str
    source: Source
    start: int
    size: int
    is_whole: bool


def read_members(path: Path) -> tuple[list[Member], bool]:
    """The members, and whether the archive is cut off. Each whole one has passed its CRC."""
    try:
        if zipfile.is_zipfile(path):
            return _listed_members(path), False
        return _remaining_members(path), True
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise DamagedError("it fails the checks of its zip archive, so it is damaged") from None
    except NotImplementedError:
        raise DamagedError("it is packed in a way that NumPy does not use") from None


def _listed_members(path: Path) -> list[Member]:
    spool, members = Spool(), []
    with zipfile.ZipFile(path) as archive:
        for entry in _checked(path, archive.infolist()):
            with archive.open(entry) as content:
                members.append(_member(path, entry, content, spool))
    if not members or not all(member.is_whole for member in members):
        raise DamagedError("it ends too early")
    return members


def _remaining_members(path: Path) -> list[Member]:
    """`zipfile` needs the table of contents, which is the first thing that a cut-off copy loses."""
    entries = list(islice(_local_entries(path), limits.MAX_STREAMS + 1))
    if not entries:
        raise DamagedError("its table of contents is missing or damaged")
    spool, members = Spool(), []
    with opened(path) as file:
        for entry in _checked(path, entries):
            file.seek(_content_start(path, entry))
            members.append(_member(path, entry, zipfile.ZipExtFile(file, "r", entry), spool))
    return members


def _checked(path: Path, entries: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    limits.check_limit(len(entries), limits.MAX_STREAMS, "arrays")
    limits.check_unpacked(sum(entry.file_size for entry in entries), path.stat().st_size)
    for entry in entries:
        is_encrypted = entry.flag_bits & 1
        if is_encrypted or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise NotImplementedError
        if _LOCAL_START[:2] in entry.comment:  # a wrong length has swallowed the next entries
            raise zipfile.BadZipFile
    return entries


def _member(
    path: Path, entry: zipfile.ZipInfo, content: IO[bytes] | zipfile.ZipExtFile, spool: Spool
) -> Member:
    """Reading to the end is what checks the CRC. Only a packed member needs to be kept."""
    is_packed = entry.compress_type != zipfile.ZIP_STORED
    start = spool.size if is_packed else _content_start(path, entry)
    size = 0
    with suppress(EOFError):
        while block := content.read1(_BLOCK_BYTES):  # type: ignore[union-attr]
            size += len(block)
            if is_packed:
                spool.append(block)
    source = spool.read if is_packed else partial(read_bytes, path)
    return Member(entry.filename, source, start, size, size == entry.file_size)


def _content_start(path: Path, entry: zipfile.ZipInfo) -> int:
    header = _LOCAL_HEADER.unpack(read_bytes(path, entry.header_offset, _LOCAL_HEADER.size))
    return entry.header_offset + _LOCAL_HEADER.size + sum(header[-2:])


def _local_entries(path: Path) -> Iterator[zipfile.ZipInfo]:
    """The header before each member repeats its entry in the table of contents."""
    at, total = 0, path.stat().st_size
    while (name_at := at + _LOCAL_HEADER.size) <= total:
        fields = _LOCAL_HEADER.unpack(read_bytes(path, at, _LOCAL_HEADER.size))
        mark, flags, method, crc, packed, size, n_name, n_extra = fields
        if mark != _LOCAL_START or name_at + n_name + n_extra > total:
            return
        if _SEE_LONG_SIZES in (packed, size):
            size, packed = _LONG_SIZES.unpack_from(read_bytes(path, name_at + n_name, n_extra))
        if not packed:  # the writer stopped before it could note the sizes
            return
        entry = zipfile.ZipInfo(decode_field(read_bytes(path, name_at, n_name)))
        entry.header_offset = at
        entry.flag_bits = flags
        entry.compress_type = method
        entry.compress_size = packed
        entry.file_size = size
        entry.CRC = crc
        yield entry
        at = name_at + n_name + n_extra + packed
