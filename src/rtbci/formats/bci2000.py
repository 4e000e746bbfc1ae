"""BCI2000 `.dat`: a text header, then each sample's channels followed by its state vector.

Only four parameters are looked at. `SubjectName` is not among them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np

from rtbci import limits
from rtbci.formats.recording import spans
from rtbci.formats.stored import Request, Stored, read_bytes
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.layout import Channel
from rtbci.limits import DamagedError, number, whole_number
from rtbci.text_files import decode_field, opened
from rtbci.types import MICROVOLTS, Event, Ints, Numbers

_DTYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_PARAMETERS = ("samplingrate=", "sourcechgain=", "sourcechoffset=", "channelnames=")
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([^\W\d_]*)")
_HERTZ_PER = {"": 1.0, "hz": 1.0, "khz": 1e3}
_CUE_STATES = {"StimulusCode", "TargetCode", "ResultCode"}
_HOUSEKEEPING_STATES = {"Running", "Recording", "SourceTime", "StimulusTime"}
_MOST_CODES = 16  # any other state with more values is a measurement, such as a cursor's place
_MAX_STATES = 4096
_MAX_STATE_BITS = 56


@dataclass(frozen=True)
class _State:
    name: str
    first_bit: int
    n_bits: int

    def values(self, vectors: Numbers) -> Ints:
        """This state in each row of `(samples, bytes)`. The lowest bit comes first."""
        first, shift = divmod(self.first_bit, 8)
        own = vectors[:, first : (self.first_bit + self.n_bits + 7) // 8]
        padded = np.zeros((len(vectors), 8), np.uint8)
        padded[:, : own.shape[1]] = own
        return padded.view("<i8")[:, 0] >> shift & (1 << self.n_bits) - 1


@dataclass(frozen=True)
class _File:
    path: Path
    header_bytes: int
    row: np.dtype

    def rows(self, start: int, stop: int) -> Numbers:
        size = self.row.itemsize
        content = read_bytes(self.path, self.header_bytes + start * size, (stop - start) * size)
        return np.frombuffer(content, self.row)

    def state(self, state: _State, start: int, stop: int) -> Numbers:
        return state.values(self.rows(start, stop)["states"])[:, None]


def open_bci2000(request: Request) -> Stored:
    """The signal. Every state is a spare channel, and those that hold codes are events too."""
    file = _read_first_line(request.path)
    (count,), (vector_bytes,) = file.row["signal"].shape, file.row["states"].shape
    header = decode_field(read_bytes(file.path, 0, file.header_bytes))
    states = _states(header, vector_bytes)
    parameters = _parameters(header)
    rate = _rate(parameters)
    names = _items(parameters.get("channelnames=", ["0"]))[:count]
    names += [""] * (count - len(names))
    gains = _per_channel(parameters, "SourceChGain", count)
    offsets = np.array([value for value, _ in _per_channel(parameters, "SourceChOffset", count)])
    channels = [
        Channel(name or str(index + 1), "", unit or MICROVOLTS, gain)
        for index, (name, (gain, unit)) in enumerate(zip(names, gains, strict=True))
    ]
    n_samples, rest = divmod(file.path.stat().st_size - file.header_bytes, file.row.itemsize)
    return Stored(
        "BCI2000",
        SampleClock(rate),
        n_samples,
        channels,
        lambda start, stop: file.rows(start, stop)["signal"] - offsets,
        list(_events(file, states, n_samples, rate)),
        cut_off=rest > 0,
        spare={state.name: partial(file.state, state) for state in states},
    )


def _read_first_line(path: Path) -> _File:
    with opened(path) as file:
        line = file.readline(1024).decode("latin-1").casefold()
    fields = dict(re.findall(r"(\w+)= *(\S+)", line))
    if "headerlen" not in fields:
        raise DamagedError("it does not start as a BCI2000 file does")
    header_bytes = whole_number(fields["headerlen"], "HeaderLen", least=len(line))
    limits.check_limit(header_bytes, limits.MAX_HEADER_BYTES, "bytes of header")
    count = limits.check_channel_count(whole_number(fields.get("sourcech", ""), "SourceCh"))
    stated = fields.get("statevectorlen") or fields.get("statevectorlength", "")
    vector_bytes = whole_number(stated, "StatevectorLen")
    limits.check_limit(vector_bytes, 8 * _MAX_STATES, "bytes of states in a sample")
    code = _DTYPES.get(fields.get("dataformat", "int16"))
    if code is None:
        raise DamagedError(f"its DataFormat is none of {', '.join(_DTYPES)}")
    row = np.dtype([("signal", code, (count,)), ("states", "u1", (vector_bytes,))])
    return _File(path, header_bytes, row)


def _states(header: str, vector_bytes: int) -> list[_State]:
    """From the lines `Name Length Value ByteLocation BitLocation` of the first section."""
    states: dict[str, _State] = {}
    section = header.partition("]")[2].partition("[ Parameter")[0]
    lines = [line for line in section.split("\n") if line.strip()]
    limits.check_limit(len(lines), _MAX_STATES, "states")
    for line in lines:
        name, *fields = line.split()
        if len(fields) < 4:
            raise DamagedError("the definition of a state is incomplete")
        n_bits, byte, bit = (whole_number(fields[i], "place of a state") for i in (0, 2, 3))
        if 8 * byte + bit + n_bits > 8 * vector_bytes:
            raise DamagedError("a state lies outside the state vector")
        if 0 < n_bits <= _MAX_STATE_BITS and not name.startswith("__"):
            name = name[: limits.MAX_NAME_LENGTH]
            states[name] = _State(name, 8 * byte + bit, n_bits)
    return list(states.values())


def _parameters(header: str) -> dict[str, list[str]]:
    """From the lines `Section Type Name= Value... // Comment`, the words of the values."""
    found = {}
    for line in header.split("\n"):
        words = line.split(None, 3)
        if len(words) == 4 and words[2].casefold() in _PARAMETERS:
            found[words[2].casefold()] = words[3].partition(" //")[0].split()
    return found


def _items(words: list[str]) -> list[str]:
    """A list: its length, or a label for each item in braces, and then the items."""
    if words[:1] in (["{"], ["["]):
        count = next((i for i, word in enumerate(words[1:]) if word in "}]"), len(words))
        items = words[count + 2 :][:count]
    else:
        items = words[1:][: whole_number("".join(words[:1]), "length of a list")]
    return [_unescape(item) for item in items]


def _unescape(word: str) -> str:
    if word in ("%", "%0", "%00"):
        return ""
    return decode_field(unquote_to_bytes(word.replace("%%", "%25")))


def _quantity(text: str, what: str) -> tuple[float, str]:
    """A number with an optional unit, as in `0.1muV` and `256Hz`."""
    if not (match := _QUANTITY.fullmatch(text.strip()[:64])):
        raise DamagedError(f"its {what} is not a number")
    return number(match[1], what), match[2]


def _rate(parameters: dict[str, list[str]]) -> float:
    value, unit = _quantity("".join(parameters.get("samplingrate=", [])[:1]), "SamplingRate")
    if unit.casefold() not in _HERTZ_PER:
        raise DamagedError("its SamplingRate is not in Hz")
    return limits.check_rate(value * _HERTZ_PER[unit.casefold()])


def _per_channel(
    parameters: dict[str, list[str]], name: str, count: int
) -> list[tuple[float, str]]:
    items = _items(parameters.get(f"{name.casefold()}=", ["0"]))
    if len(items) < count:
        raise DamagedError(f"its {name} has {len(items)} values for {count} channels")
    return [_quantity(item, name) for item in items[:count]]


def _events(file: _File, states: list[_State], n_samples: int, rate: float) -> Iterator[Event]:
    """`State=value` for as long as the value holds, for each state that is not always 0."""
    changes: dict[_State, list[tuple[int, int]]] = {
        state: [] for state in states if state.name not in _HOUSEKEEPING_STATES
    }
    codes: dict[_State, set[int]] = {state: set() for state in changes}
    for start, stop in spans(n_samples, file.row.itemsize):
        vectors = file.rows(start, stop)["states"]
        for state, found in list(changes.items()):
            values = state.values(vectors)
            rows = np.flatnonzero(np.diff(values, prepend=found[-1][1] if found else -1))
            found += zip((start + rows).tolist(), values[rows].tolist(), strict=True)
            codes[state].update(values[rows].tolist())
            is_busy = len(codes[state]) > _MOST_CODES or len(found) > 100 + 10 * stop / rate
            if is_busy and state.name not in _CUE_STATES:
                del changes[state]
        limits.check_limit(sum(map(len, changes.values())), limits.MAX_EVENTS, "events")
    for state, found in changes.items():
        if len(found) > 1 or (state.name in _CUE_STATES and any(codes[state])):
            stops = [sample for sample, _ in found[1:]] + [n_samples]
            for (start, code), stop in zip(found, stops, strict=True):
                yield Event(start / rate, (stop - start) / rate, f"{state.name}={code}")
