"""All the files that make up one recording, so that no output is written over any of them."""

import re
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path, PureWindowsPath

from rtbci.errors import InputError
from rtbci.formats.sidecars.bids import find_sidecars
from rtbci.text_files import read_text

# Formats whose files share a name, and differ in the suffix.
_FAMILIES = (
    {".vhdr", ".vmrk", ".eeg", ".dat"},
    {".nev", *(f".ns{number}" for number in range(1, 10))},
    {".set", ".fdt"},
)
_STATED = re.compile(r"^\s*(?:DataFile|MarkerFile)\s*=(.*)$", re.IGNORECASE | re.MULTILINE)


def recording_parts(path: Path) -> list[Path]:
    """`path`, and the files beside it that hold more of its header, samples or markers."""
    family = next((family for family in _FAMILIES if path.suffix.lower() in family), None)
    if family is None:
        return [path]
    try:
        beside = sorted(path.parent.iterdir())
    except OSError:
        return [path]
    names = {f"{path.stem}{suffix}".casefold() for suffix in family}
    for header in beside:
        if header.suffix.lower() == ".vhdr" and header.name.casefold() in names:
            names |= _stated_names(header)
    return [path, *(file for file in beside if file.name.casefold() in names and file != path)]


def recording_files(path: Path) -> list[Path]:
    """Its parts and its sidecars, with the names under which a new table would pass for one."""
    if not path.name:
        return [path]
    stems = {path.stem, re.sub(r"_i?eeg$", "", path.stem)}
    tables = [
        path.with_name(f"{stem}_{kind}{suffix}")
        for stem in stems
        for kind in ("channels", "events", "electrodes")
        for suffix in (".tsv", ".csv")
    ]
    inherited = [table for table in astuple(find_sidecars(path)) if isinstance(table, Path)]
    return [*recording_parts(path), path.with_suffix(".json"), *tables, *inherited]


def _stated_names(header: Path) -> set[str]:
    with suppress(InputError):  # reading the recording will say what is wrong with it
        stated = (
            name.strip().replace("$b", header.stem) for name in _STATED.findall(read_text(header))
        )
        return {PureWindowsPath(name).name.casefold() for name in stated}
    return set()
