"""BrainVision: a `.vhdr` header, a `.vmrk` of markers, and binary or ASCII samples."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from rtbci import limits
from rtbci.errors import InputError, warn
from rtbci.formats.arrays.variables import stored_matrix
from rtbci.formats.recording import Fetch
from rtbci.formats.spool import Spool
from rtbci.formats.stored import Request, Stored, read_bytes
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.layout import Channel
from rtbci.limits import DamagedError, number, whole_number
from rtbci.text import listing
from rtbci.text_files import decode_field, opened, read_text, tidy
from rtbci.types import MICROVOLTS, Event

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_NEW_SEGMENT = "New Segment"
_ASCII_BYTES_AT_ONCE = 1 << 16

_Sections = defaultdict[str, dict[str, str]]


def open_brainvision(request: Request) -> Stored:
    """Open the set to which any of its three files belongs."""
    path = request.path
    is_part = path.suffix.lower() in (".eeg", ".vmrk", ".dat")
    if is_part and path.with_suffix(".vhdr").is_file():
        path = path.with_suffix(".vhdr")
    header = _read_sections(path)
    common = header["common infos"]
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{path} holds spectra, not a signal. Export it in the time domain.")
    count = whole_number(common.get("numberofchannels", ""), "NumberOfChannels")
    channels = [_channel(header, index) for index in range(limits.check_channel_count(count))]
    interval_us = number(common.get("samplinginterval", ""), "SamplingInterval")
    rate = limits.check_rate(1e6 / interval_us if interval_us else 0)
    data_path = _companion(path, common.get("datafile", ""), (".eeg", ".dat"))
    if data_path is None:
        raise InputError(f"The samples of {path} are missing. Put its .eeg file beside it.")
    is_text = common.get("dataformat", "").upper() == "ASCII"
    n_samples, fetch, cut_off = (_open_ascii if is_text else _open_binary)(data_path, header, count)
    events = _read_markers(path, common.get("markerfile", ""), rate)
    breaks = {round(event.onset * rate) for event in events if event.label == _NEW_SEGMENT}
    starts = [0, *sorted(start for start in breaks if 0 < start < n_samples)]
    timeline = SampleClock.of_stretches(rate, starts, [start / rate for start in starts])
    positions = [_position(header["coordinates"].get(f"ch{i + 1}", "")) for i in range(count)]
    return Stored(
        "BrainVision", timeline, n_samples, channels, fetch, events, cut_off, positions=positions
    )


def _read_sections(path: Path) -> _Sections:
    text = tidy(read_text(path))
    if not re.match(r"\s*Brain ?Vision", text, re.IGNORECASE):
        raise DamagedError(f"the {path.suffix} file does not start with `Brain Vision`")
    sections: _Sections = defaultdict(dict)
    section = ""
    for line in map(str.strip, text.split("\n")):
        if line.startswith("[") and line.endswith("]"):
            section = line[1:-1].strip().casefold()
        elif "=" in line and not line.startswith(";") and section != "comment":
            key, _, value = line.partition("=")
            key = key.strip().casefold()
            if section == "marker infos":  # markers that were pasted in repeat their numbers
                key = str(len(sections[section]))
            sections[section][key] = value.strip()
    return sections


def _fields(entry: str, count: int) -> list[str]:
    fields = [field.replace(r"\1", ",").strip() for field in entry.split(",", count)]
    return (fields + [""] * count)[:count]


def _channel(header: _Sections, index: int) -> Channel:
    entry = header["channel infos"].get(f"ch{index + 1}")
    if entry is None:
        raise DamagedError(f"it does not describe channel {index + 1}")
    label, _, resolution, unit = _fields(entry, 4)
    return Channel(label, "", unit or MICROVOLTS, number(resolution or "1", "resolution"))


def _position(entry: str) -> tuple[float, ...]:
    try:
        radius, theta, phi = (number(field, "coordinate") for field in _fields(entry, 3))
    except DamagedError:
        return ()
    theta, phi = np.radians([theta, phi])
    unit = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    return tuple(float(radius * part) for part in unit) if radius else ()


def _companion(header: Path, stated: str, suffixes: tuple[str, ...]) -> Path | None:
    """The file that the header names, in the header's folder; after a renaming, its namesake."""
    files = {file.name.casefold(): file for file in header.parent.iterdir()}

    def find(name: str) -> Path | None:
        found = files.get(name.casefold())
        return header.parent / name if found and (header.parent / name).exists() else found

    named = find(PureWindowsPath(stated.replace("$b", header.stem)).name)
    namesake = next(filter(None, (find(header.stem + suffix) for suffix in suffixes)), None)
    if named and namesake and named.stem.casefold() != header.stem.casefold():
        warn(
            f"{header} names another recording's {listing([named.suffix])} file, as it does "
            f"after a renaming. {namesake.name} is used; correct the name in the header."
        )
        return namesake
    return named or namesake


def _is_vectorized(header: _Sections) -> bool:
    orientation = header["common infos"].get("dataorientation", "MULTIPLEXED").upper()
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise DamagedError("its DataOrientation is unknown")
    return orientation == "VECTORIZED"


def _stated_length(header: _Sections) -> int:
    return whole_number(header["common infos"].get("datapoints") or "0", "DataPoints")


def _open_binary(path: Path, header: _Sections, count: int) -> tuple[int, Fetch, bool]:
    binary = header["binary infos"]
    code = _DTYPES.get(binary.get("binaryformat", "INT_16").upper())
    if code is None:
        raise DamagedError(f"its BinaryFormat is none of {', '.join(_DTYPES)}")
    dtype = np.dtype((">" if binary.get("usebigendianorder", "").upper() == "YES" else "<") + code)
    size, stated, total = dtype.itemsize, _stated_length(header), path.stat().st_size
    n_samples, rest = divmod(total, size * count)
    cut_off = rest > 0 or n_samples < stated

    if 0 < stated < n_samples and not rest:
        warn(f"{path} holds {n_samples:,} samples, but its header states {stated:,}. All are used.")
        stated = n_samples
    stride, by_column = stated or n_samples, _is_vectorized(header)
    if by_column:
        n_samples = min(stride, total // size - (count - 1) * stride)
        if n_samples <= 0 or (rest and not stated):
            raise DamagedError("its samples are stored channel after channel, and cut off")
    matrix = stored_matrix(partial(read_bytes, path), 0, (stride, count), dtype, by_column)
    return n_samples, matrix.fetch, cut_off


def _open_ascii(path: Path, header: _Sections, count: int) -> tuple[int, Fetch, bool]:
    infos = header["ascii infos"]
    skip_lines = whole_number(infos.get("skiplines") or "0", "SkipLines")
    skip_columns = whole_number(infos.get("skipcolumns") or "0", "SkipColumns")
    by_column = _is_vectorized(header)
    skipped = skip_columns
    spool, rows, width, last, is_ended = Spool(), 0, 0, 0, True
    for line, column, cells, is_ended in _ascii_cells(path, skip_lines):
        if not column:
            if rows and last != (width := width or last):
                raise DamagedError("the rows of its samples differ in length")
            skipped = skip_columns
            if skip_columns and by_column and rows < count:
                skipped += _further_words(_channel(header, rows).label, cells)
            rows, last = rows + 1, 0
        values = cells[max(0, skipped - column) :]
        if not is_ended and values and not re.fullmatch(rb".*\d", values[-1]):
            values.pop()
        try:
            spool.append(np.array(values, dtype=float).tobytes())
        except ValueError:
            raise DamagedError(f"line {line} of its samples is not all numbers") from None
        last += len(values)
    width = width or last
    if (rows if by_column else width) != count or last > width:
        raise DamagedError("its samples do not have one row or column for each channel")
    n_samples = last if by_column else rows - (last < width)
    cut_off = last < width or n_samples < _stated_length(header)
    if cut_off and not is_ended and (by_column or last == width):
        n_samples -= 1  # the last number may lack digits
    shape = (width, count) if by_column else (rows, count)
    return n_samples, stored_matrix(spool.read, 0, shape, np.dtype(float), by_column).fetch, cut_off


def _further_words(name: str, cells: list[bytes]) -> int:
    """How many cells beyond the first a channel's name takes at the start of its line."""
    words = name.split()
    is_whole = [decode_field(cell) for cell in cells[: len(words)]] == words
    return len(words) - 1 if words and is_whole else 0


def _ascii_cells(path: Path, skip_lines: int) -> Iterator[tuple[int, int, list[bytes], bool]]:
    """Line, first column, cells, and whether a space ends them. A line may hold a whole channel."""
    line, column, rest = 1, 0, b""
    with opened(path) as file:
        while (part := file.readline(_ASCII_BYTES_AT_ONCE)) or rest:
            cells = (rest + part).replace(b",", b".").split()
            rest = cells.pop() if part and not part[-1:].isspace() else b""
            limits.check_limit(len(rest), limits.MAX_NAME_LENGTH, "characters in a number")
            if cells and line > skip_lines:
                yield line, column, cells, bool(part)
            line, column = (line + 1, 0) if part.endswith(b"\n") else (line, column + len(cells))


def _read_markers(header: Path, stated: str, rate: float) -> list[Event]:
    """A marker is known by its description; its type is added where two types share one."""
    path = _companion(header, stated, (".vmrk",))
    if path is None:
        if stated:
            warn(f"The .vmrk file of {header} is missing, so it has no events.")
        return []
    try:
        entries = _read_sections(path)["marker infos"].values()
    except DamagedError as error:
        warn(f"The markers of {header} are left out: {error}.")
        return []
    markers = [_fields(entry, 4) for entry in entries]
    limits.check_limit(len(markers), limits.MAX_EVENTS, "events")
    kinds = defaultdict(set)
    for kind, text, _, _ in markers:
        kinds[text].add(kind)
    events = []
    flawed = 0
    for kind, text, position, points in markers:
        try:
            start = number(position, "marker position") - 1
            length = number(points or "1", "marker size")
        except DamagedError:
            flawed += 1
            continue
        if kind == _NEW_SEGMENT and start <= 0:
            continue
        if kind == _NEW_SEGMENT or not text:
            text = kind
        elif len(kinds[text]) > 1:
            text = f"{kind}/{text}"
        events.append(Event(start / rate, length / rate if length > 1 else 0.0, text))
    if flawed:
        warn(f"{flawed} of the markers in {path} have no readable position, and are left out.")
    return events
