"""Which module opens a file: decided by its first bytes, and failing that by its suffix."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from rtbci.errors import InputError
from rtbci.formats.stored import Request, Stored
from rtbci.formats.xdf.packed import holds_xdf
from rtbci.text_files import opened

_BY_START = {
    b"\xffBIOSEMI": "edf",
    b"XDF:": "xdf",
    b"NEURALCD": "blackrock",
    b"NEURALSG": "blackrock",
    b"NEURALEV": "blackrock",
    b"BRSMPGRP": "blackrock",
    b"BREVENTS": "blackrock",
    b"BCI2000V": "bci2000",
    b"HeaderLen=": "bci2000",
    b"MATLAB 5.0 MAT": "arrays",
    b"MATLAB 7.3 MAT": "arrays",
    b"\x93NUMPY": "arrays",
    b"Brain Vision Data Exchange Header": "brainvision",
    b"BrainVision Data Exchange Header": "brainvision",
}
_BY_SUFFIX = {
    **dict.fromkeys((".edf", ".bdf"), "edf"),
    ".vhdr": "brainvision",
    **{f".ns{number}": "blackrock" for number in range(1, 10)},
    **dict.fromkeys((".xdf", ".xdfz"), "xdf"),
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
_MNE_SUFFIXES = (
    ".gdf", ".fif", ".fif.gz", ".set", ".cnt", ".ahdr", ".cdt", ".dap", ".rs3", ".cef", ".nedf",
    ".lay", ".nxe", ".data", ".sqd", ".con", ".snirf", ".hdr", ".bin", ".eeg",
)  # fmt: skip
_MNE_FOLDERS = (".mff", ".ds", ".mefd")
_NEED_THEIR_SUFFIX = {b"GDF ": ".gdf", b"\0\0\0\x64\0\0\0\x1f": ".fif"}  # or MNE refuses them
_HEAD_BYTES = 1024

# Those by which the recordings of a folder are found.
RECORDING_SUFFIXES = frozenset({*_BY_SUFFIX, ".dat", ".gdf", ".fif", ".set", ".cnt"})


def find_opener(path: Path) -> Callable[[Request], Stored]:
    """The function that opens `path`. Only that format's module is imported."""
    name = _module(path)
    module = import_module(f"rtbci.formats.{_IN_FOLDERS.get(name, name)}")
    return getattr(module, f"open_{name}")


def _module(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix in _MNE_FOLDERS and path.is_dir():
        return "through_mne"
    with opened(path) as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty. Record or copy it again.")
    module = _by_content(head)
    if module == "arrays" and suffix == ".set":  # EEGLAB's files are MATLAB's
        return "through_mne"
    if module:
        return module
    for start, needed in _NEED_THEIR_SUFFIX.items():
        if head.startswith(start) and suffix not in (needed, *_TEXT_SUFFIXES):
            raise InputError(f"{path} holds {needed[1:].upper()}. Let its name end in {needed}.")
    if head.startswith(b"\x89HDF") and suffix not in (".mat", *_MNE_SUFFIXES):
        return "nwb"
    return _by_name(path)


def _by_content(head: bytes) -> str | None:
    for start, module in _BY_START.items():
        if head.startswith(start):
            return module
    if is_edf_header(head):
        return "edf"
    return "xdf" if holds_xdf(head) else None


def is_edf_header(head: bytes) -> bool:
    """Whether the size that an EDF header states fits its number of signals."""
    size, count = (field.strip(b" \0") for field in (head[184:192], head[252:256]))
    return size.isdigit() and count.isdigit() and int(size) == 256 * (int(count) + 1)


def _by_name(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix in _TEXT_SUFFIXES:
        return "signal_table"
    if suffix in (".eeg", ".vmrk", ".dat") and path.with_suffix(".vhdr").is_file():
        return "brainvision"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    is_curry = suffix == ".dat" and path.with_suffix(".dap").is_file()
    if is_curry or path.name.lower().endswith(_MNE_SUFFIXES):
        return "through_mne"
    raise InputError(
        f"{path} is in no format that rtbci reads. Export it as one of: EDF or BDF, BrainVision "
        "(.vhdr), BCI2000 (.dat), Blackrock (.ns1 to .ns9), .xdf, .nwb, .mat, .npz, .npy, "
        "a text table (.csv, .tsv, .txt), or what MNE reads, such as .gdf, .fif, .set and .cnt."
    )
