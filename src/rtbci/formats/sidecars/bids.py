"""BIDS: the sidecars of a recording, and the recordings of a folder."""

from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

from rtbci.channels import channel_key, is_unit_unknown, unique_names
from rtbci.errors import InputError, warn
from rtbci.formats.detect import RECORDING_SUFFIXES
from rtbci.formats.tables.rows import Row, read_sidecar
from rtbci.layout import Channel
from rtbci.text import listing
from rtbci.types import StreamInfo

_NAME = ("name", "label", "channel", "electrode")
_MODALITIES = ("_ieeg", "_eeg")


@dataclass(frozen=True)
class Sidecars:
    """The tables that belong to one recording."""

    channels: Path | None
    events: Path | None
    electrodes: Path | None


def find_sidecars(path: Path) -> Sidecars:
    """For `NAME.edf` or `NAME_ieeg.edf`: `NAME_events.tsv` and so on, or what BIDS inherits."""
    return Sidecars(*(_sidecar(path, kind) for kind in ("channels", "events", "electrodes")))


def _sidecar(path: Path, kind: str) -> Path | None:
    is_bids = path.stem.endswith(_MODALITIES)
    stem = path.stem.rpartition("_")[0] if is_bids else path.stem
    for suffix in (".tsv", ".csv"):
        if (own := path.parent / f"{stem}_{kind}{suffix}").is_file():
            return own
    if not is_bids or not stem.startswith("sub-"):
        return None
    entities = set(stem.split("_"))
    for folder in path.absolute().parents[:4]:
        fitting = [
            table
            for table in sorted(folder.glob(f"*{kind}.tsv"))
            if all(e in entities or e.startswith("space-") for e in table.stem.split("_")[:-1])
        ]
        if fitting:
            return max(fitting, key=lambda table: table.name.count("_"))
        if not folder.name.startswith(("sub-", "ses-")) and folder.name not in ("eeg", "ieeg"):
            break  # the root of the data set
    return None


def apply_channel_table(path: Path, channels: list[Channel]) -> tuple[list[Channel], list[int]]:
    """`channels` with the table's types, and units where they had none; and which are bad."""
    columns = {"name": _NAME, "type": ("type",), "unit": ("units", "unit"), "status": ("status",)}
    rows = read_sidecar(path, columns, [["name"]], lambda row: row)
    if not any(channel.label for channel in channels) and len(rows) == len(channels):
        channels = [replace(c, label=r.text("name")) for c, r in zip(channels, rows, strict=True)]
    names = unique_names([channel.label for channel in channels])
    places = {channel_key(name): index for index, name in enumerate(names)}
    channels, bad, unknown, listed = list(channels), [], [], set()
    for row in rows:
        index = places.get(channel_key(row.text("name")))
        if index is None:
            unknown.append(row.text("name"))
            continue
        listed.add(index)
        channel = channels[index]
        unit = row.text("unit") if is_unit_unknown(channel.unit) else channel.unit
        channels[index] = replace(channel, kind=row.text("type") or channel.kind, unit=unit)
        bad += [index] if channel_key(row.text("status")) == "bad" else []
    unlisted = [name for index, name in enumerate(names) if index not in listed]
    _warn_of_other_names(path, unknown, unlisted)
    return channels, bad


def channel_positions(path: Path, info: StreamInfo) -> dict[str, tuple[float, ...]]:
    """The positions in an `electrodes.tsv`, under the names that the recording uses."""
    listed = read_electrodes(path)
    table = {channel_key(name): position for name, position in listed.items()}
    keys = {channel_key(name): name for name in info.channels}
    positions = {name: table[key] for key, name in keys.items() if key in table}
    neural = compress(info.channels, info.neural)
    unknown = [name for name in listed if channel_key(name) not in keys]
    _warn_of_other_names(path, unknown, [name for name in neural if name not in positions])
    return positions


def _warn_of_other_names(path: Path, unknown: list[str], unlisted: list[str]) -> None:
    if unknown and unlisted:
        warn(
            f"{path} lists {listing(unknown, 10)}, where the recording has "
            f"{listing(unlisted, 10)}. Those rows are not used; make the names agree."
        )


def read_electrodes(path: Path) -> dict[str, tuple[float, ...]]:
    """`(x, y, z)`, or `(x, y)`, by name from an `electrodes.tsv`, in the table's own unit."""
    columns = {"name": _NAME, "x": ("x",), "y": ("y",), "z": ("z",)}
    rows = read_sidecar(Path(path), columns, [["name"]], _electrode)
    return {name: position for name, position in rows if position}


def _electrode(row: Row) -> tuple[str, tuple[float, ...]]:
    x, y, z = (row.number(axis) for axis in "xyz")
    if x is None or y is None:
        return row.text("name"), ()
    return row.text("name"), (x, y) if z is None else (x, y, z)


def find_recordings(folder: Path) -> list[Path]:
    """The recordings under `folder`, sorted. Of a BIDS data set, only the subjects' raw data."""
    is_bids = (folder / "dataset_description.json").is_file()
    found = sorted(
        path
        for path in folder.glob("sub-*/**/*" if is_bids else "**/*")
        if path.suffix.lower() in RECORDING_SUFFIXES
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and not (path.suffix.lower() == ".dat" and path.with_suffix(".vhdr").exists())
        and (not is_bids or path.stem.endswith(_MODALITIES))
    )
    if not found:
        raise InputError(
            f"{folder} holds no recording ({listing(sorted(RECORDING_SUFFIXES))}). "
            "Name text tables one by one."
        )
    return found
