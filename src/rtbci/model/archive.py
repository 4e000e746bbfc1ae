"""The model file: a zip of `model.json` and `.npy` arrays. It holds no code, and none is run."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import Any, Final

import msgspec
import numpy as np

from rtbci.errors import InputError
from rtbci.files import Kind, atomic_write
from rtbci.types import Numbers

FORMAT_VERSION: Final = 2
MAX_BYTES: Final = 256 << 20  # unpacked; a model of 1,024 channels takes about 1 MB
MAX_JSON_BYTES: Final = 8 << 20
MAX_MEMBERS: Final = 1024

_JSON = "model.json"
_MAX_ARRAY_HEADER = 512  # bytes; NumPy gives it to Python's parser, which a long one can exhaust
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, LookupError, OSError, RuntimeError, SyntaxError,
    TokenError, TypeError, ValueError, OverflowError, msgspec.DecodeError,
)  # fmt: skip


def write_archive(
    path: Path, content: dict[str, Any], arrays: Mapping[str, Numbers], overwrite: bool = False
) -> None:
    """Write the file atomically. The same model always gives the same bytes."""
    header = {"format": "rtbci model", "version": FORMAT_VERSION, **content}
    members = {_JSON: json.dumps(header, indent=1, allow_nan=False).encode()}
    for name, array in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, np.asarray(array, order="C"), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with atomic_write(path, Kind.MODEL, overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Numbers]]:
    """The reverse of `write_archive`."""
    if not path.is_file():
        raise InputError(f"There is no model file {path}. Make one with `rtbci calibrate`.")
    try:
        _check_limit(path.stat().st_size, MAX_BYTES, "bytes", path)
        _check_limit(_count_members(path), MAX_MEMBERS, "parts", path)
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _check_limit(sum(member.file_size for member in members), MAX_BYTES, "bytes", path)
            _check_limit(archive.getinfo(_JSON).file_size, MAX_JSON_BYTES, "bytes of JSON", path)
            # Unlike `json`, msgspec refuses NaN and broken Unicode, which no output could carry.
            content = msgspec.json.decode(_unpack(archive, archive.getinfo(_JSON)))
            content = _without_version(content, path)
            arrays = {
                member.filename.removesuffix(".npy"): _array(_unpack(archive, member))
                for member in members
                if member.filename.endswith(".npy")
            }
        # A model holds every number in eight bytes, however narrow it is in the file.
        _check_limit(sum(array.size for array in arrays.values()), MAX_BYTES // 8, "numbers", path)
        return content, arrays
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    except _DAMAGE:
        raise InputError(
            f"{path} is not an rtbci model, or is damaged. Give a file from `rtbci calibrate`."
        ) from None


def _check_limit(value: int, limit: int, what: str, path: Path) -> None:
    if value > limit:
        raise InputError(
            f"{path} holds {value:,} {what}, and the limit for a model is {limit:,}. "
            "Check that it is the right file."
        )


def _count_members(path: Path) -> int:
    """By the signature of their entries: `ZipFile` would first make an object of each."""
    with path.open("rb") as file:
        return sum(part.count(b"PK\x01\x02") for part in iter(partial(file.read, 1 << 20), b""))


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """At most the stated size: the other methods of compression unpack without a bound."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _without_version(content: Any, path: Path) -> dict[str, Any]:
    if not isinstance(content, dict) or content.pop("format") != "rtbci model":
        raise ValueError("not a model")
    if type(version := content.pop("version")) is not int or version < 1:
        raise ValueError("not a version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} is a model of format version {version}, and this rtbci reads up to version "
            f"{FORMAT_VERSION}. Upgrade rtbci."
        )
    return content


def _array(data: bytes) -> Numbers:
    """Plain numbers only. `np.load` would allocate whatever size the header claims."""
    file = io.BytesIO(data)
    if np.lib.format.read_magic(file) != (1, 0):
        raise ValueError("unknown .npy version")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(file, _MAX_ARRAY_HEADER)
    if dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise ValueError("not plain numbers")
    array = np.frombuffer(data, dtype, offset=file.tell())
    return array.reshape(shape, order="F" if fortran else "C").copy()
