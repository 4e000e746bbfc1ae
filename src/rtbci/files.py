"""The one rule for what an output may replace, and writing so that nobody sees half a file.

An output may replace an earlier rtbci output of its own kind, and anything else only when asked to
overwrite. It never replaces an input. A file is known by its content, and not by its name.
"""

import csv
import os
import re
import secrets
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import BinaryIO, Final

from rtbci.errors import InputError

# Names of recordings and of their parts, whether or not rtbci reads them by itself.
DATA_SUFFIXES: Final = frozenset({
    ".edf", ".bdf", ".gdf", ".vhdr", ".vmrk", ".eeg", ".dat", ".nev", ".xdf", ".xdfz", ".nwb",
    ".mat", ".npz", ".npy", ".fif", ".set", ".fdt", ".cnt", ".csv", ".tsv", ".txt", ".asc", ".gz",
    *(f".ns{number}" for number in range(1, 10)),
})  # fmt: skip

_DESCRIPTOR_FOLDERS = (Path("/dev"), Path("/dev/fd"))
_LONGEST_HEADER = 1 << 20  # bytes


class Kind(Enum):
    """What an output is. A recording cannot be made again, so none replaces another unasked."""

    MODEL = "model"
    REPORT = "report"
    FRAMES = "table of frames"
    RECORDING = "recording"


def check_outputs(
    outputs: Iterable[tuple[Path | None, Kind]],
    inputs: Iterable[Path | None] = (),
    overwrite: bool = False,
) -> None:
    """Refuse, before the work begins, outputs that cannot be written or would destroy a file.

    Args:
        inputs: Every file that the work reads, with the sidecars of recordings.
    """
    read = {_identity(path): path for path in (*inputs, *_plugin_files()) if path}
    written: dict[object, Kind] = {}
    for path, kind in outputs:
        if path is None or _is_stream(path):
            continue
        _check_place(path)
        identity = _identity(path)
        if identity in read:
            other = read[identity]
            alias = "" if other == path else f" (as {other})"
            raise InputError(
                f"{path} is an input, or belongs to one{alias}, and the {kind.value} would "
                "destroy it. Choose another name."
            )
        if identity in written:
            raise InputError(
                f"The {kind.value} would destroy the {written[identity].value}, as both go to "
                f"{path}. Give each a name of its own."
            )
        written[identity] = kind
        if not (overwrite or _is_free_for(path, kind)):
            raise InputError(_refusal(path, kind))
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"Cannot replace {path}: it is read-only. Choose another name.")


@contextmanager
def atomic_write(path: Path, kind: Kind, overwrite: bool = False) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only once it is whole and on disk.

    A link is replaced itself, so the file behind it stays. A device or a pipe is written to.
    Programs may save over files of their own, so all that is refused here, without `overwrite`, is
    a file that is named as recordings are. Commands have been through `check_outputs` before.
    """
    if _is_stream(path):
        with naming_failure(path), path.open("wb") as file:
            yield file
        return
    _check_place(path)
    if _has_data_name(path) and not (overwrite or _is_free_for(path, kind)):
        raise InputError(
            f"{path} exists, and may be a recording. Give the {kind.value} another name, or "
            "pass overwrite=True."
        )
    partial = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.part")
    with naming_failure(path):
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def naming_failure(target: Path | str) -> Iterator[None]:
    """Say which output an `OSError` is about. The system names none, or a temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, f"Cannot write {target}: {error.strerror or error}.") from error


def _plugin_files() -> list[Path]:
    from rtbci.plugins import FILES_VARIABLE

    return [Path(name) for name in os.environ.get(FILES_VARIABLE, "").split(os.pathsep) if name]


def _identity(path: Path) -> object:
    """What all names of one file share: links, other spellings, other mounts."""
    try:
        status = path.stat()
        if status.st_ino:  # some network drives number no file
            return status.st_dev, status.st_ino
    except OSError:
        pass
    name = os.path.realpath(path)
    return name.casefold() if sys.platform in ("win32", "darwin") else name


def _is_stream(path: Path) -> bool:
    """Whether it keeps nothing that could be destroyed, as /dev/null and /dev/stdout."""
    is_descriptor = path.parent in _DESCRIPTOR_FOLDERS and path.name.startswith(
        ("std", *"0123456789")
    )
    return path.is_char_device() or path.is_fifo() or (is_descriptor and path.is_file())


def _check_place(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: create the folder {path.parent} first.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: the folder is read-only. Choose another.")


def _has_data_name(path: Path) -> bool:
    return path.suffix.lower() in DATA_SUFFIXES


def _refusal(path: Path, kind: Kind) -> str:
    if kind is Kind.RECORDING:
        return f"{path} exists already. Choose another name, or give --overwrite."
    problem = f"{path} exists, and is no {kind.value} that rtbci wrote."
    if _has_data_name(path):
        problem += f" It may be a recording: is the {kind.value}'s own name missing?"
    return f"{problem} Choose another name, or give --overwrite to destroy it."


def _is_free_for(path: Path, kind: Kind) -> bool:
    """Whether `path` is new, empty as `mktemp` leaves it, or an output of `kind` of any release."""
    if not os.path.lexists(path):
        return True
    if kind is Kind.RECORDING or not path.is_file():
        return False
    is_own = {Kind.MODEL: _is_model, Kind.REPORT: _is_report, Kind.FRAMES: _is_frames}[kind]
    try:
        with path.open("rb") as file:
            return not file.peek(1) or is_own(file)
    except (OSError, EOFError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error):
        return False


def _is_model(file: BinaryIO) -> bool:
    if file.read(2) != b"PK":
        return False
    with zipfile.ZipFile(file) as archive, archive.open("model.json") as description:
        return bool(re.match(rb'\s*\{\s*"format":\s*"rtbci model"', description.read(256)))


def _is_report(file: BinaryIO) -> bool:
    is_html = file.read(15) == b"<!DOCTYPE html>"
    size = file.seek(0, os.SEEK_END)
    file.seek(max(0, size - 512))
    return is_html and b"<footer>Made by rtbci " in file.read()


def _is_frames(file: BinaryIO) -> bool:
    """A table to which someone has added a column of their own is no longer rtbci's."""
    from rtbci.types import Frame  # NumPy, which `--help` cannot afford

    header = file.readline(_LONGEST_HEADER)
    if not header.startswith(b"sample,time,valid"):
        return False
    try:
        columns = next(csv.reader([header.decode()]))
    except csv.Error:
        return False
    return all(column.partition(".")[0] in Frame.__struct_fields__ for column in columns)
