"""Which module opens a file: decided by its first bytes, and failing that by its suffix."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from rtbci.errors import InputError
from rtbci.formats.stored import Request, Stored
from rtbci.text_files import opened

_BY_START = {
    b"\xffBIOSEMI": "edf",
    b"XDF:": "xdf",
    b"NEURAL": "blackrock",
    b"BRSMPGRP": "blackrock",
    b"BREVENTS": "blackrock",
    b"BCI2000V": "bci2000",
    b"HeaderLen": "bci2000",
}
_BY_SUFFIX = {
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    ".vhdr": "brainvision",
    ".dat": "bci2000",
    **{f".ns{number}": "blackrock" for number in range(1, 10)},
    ".xdf": "xdf",
    ".nwb": "nwb",
    **dict.fromkeys((".mat", ".npz", ".npy"), "arrays"),
}
_IN_FOLDERS = {
    "arrays": "arrays.reader",
    "blackrock": "blackrock.reader",
    "signal_table": "tables.reader",
    "xdf": "xdf.reader",
}
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".asc")

RECORDING_SUFFIXES = frozenset(_BY_SUFFIX)


def find_opener(path: Path) -> Callable[[Request], Stored]:
    """The function that opens `path`. Only that format's module is imported."""
    name = _module(path)
    module = import_module(f"rtbci.formats.{_IN_FOLDERS.get(name, name)}")
    return getattr(module, f"open_{name}")


def _module(path: Path) -> str:
    with opened(path) as file:
        head = file.read(16)
    if not head:
        raise InputError(f"{path} is empty. Record or copy it again.")
    suffix = path.suffix.lower()
    if suffix in _TEXT_SUFFIXES:
        return "signal_table"
    for start, module in _BY_START.items():
        if head.startswith(start):
            return module
    if suffix in (".eeg", ".vmrk", ".dat") and path.with_suffix(".vhdr").is_file():
        return "brainvision"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    raise InputError(
        f"{path} is in no format that rtbci reads. Export it as one of: EDF or BDF, BrainVision "
        "(.vhdr), BCI2000 (.dat), Blackrock (.ns1 to .ns9), .xdf, .nwb, .mat, .npz, .npy, "
        "or a text table (.csv, .tsv, .txt)."
    )
