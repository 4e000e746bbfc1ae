"""Events that are saved as a list beside the signal: by EEGLAB, FieldTrip, BBCI and OpenViBE."""

import math
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from rtbci import limits
from rtbci.errors import warn
from rtbci.formats.arrays.variables import Variables
from rtbci.formats.codes import code_label
from rtbci.formats.events import told_apart
from rtbci.formats.tables.notation import to_number
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.text import listing
from rtbci.types import Event

_LISTS = ("event", "events", "mrk", "markers", "triggers")
_SAMPLE_FIELDS = ("latency", "sample", "pos")  # each counts from 1
_LABEL_FIELDS = ("type", "value", "y")
_STIMULATIONS = "stims"  # OpenViBE's rows of time, code and duration


def listed_events(
    path: Path, variables: Variables, n_samples: int, timeline: SampleClock
) -> list[Event]:
    """The events of every list that is understood. Any other list is named in a warning."""
    events: list[Event] = []
    unknown = []
    for name in _list_names(variables, n_samples):
        found = _from_struct(variables, name, timeline.rate)
        timed = [event for event in found if math.isfinite(event.onset)]
        if not found:
            unknown.append(name)
        elif lost := len(found) - len(timed):
            warn(f"{lost} of the events in {path} have no latency, and are left out.")
        events += told_apart(timed)
    rows = variables.matrices.get(_STIMULATIONS)
    if rows and rows.shape[1] == 3:
        limits.check_limit(rows.shape[0], limits.MAX_EVENTS, "events")
        for time, code, duration in rows.fetch(0, rows.shape[0]).tolist():
            events.append(timeline.event(time, max(duration, 0.0), code_label(code)))
    if unknown:
        warn(
            f"In {path}, the events of {listing(unknown, 5)} are in no known layout, and are left "
            "out. Save a code for each sample, or give a table with --events."
        )
    return events


def _list_names(variables: Variables, n_samples: int) -> list[str]:
    """Structs with such a name, and such arrays as do not hold a code for each sample."""
    arrays = [n for n, m in variables.matrices.items() if n_samples not in m.shape and min(m.shape)]
    names = [*arrays, *variables.texts]
    structs = [name.rpartition(".")[0] for name in names]
    found = (name for name in (*structs, *names) if name.rpartition(".")[2].casefold() in _LISTS)
    return list(dict.fromkeys(found))


def _from_struct(variables: Variables, struct: str, rate: float) -> list[Event]:
    def column(field: str) -> list[str]:
        return _cells(variables, f"{struct}.{field}")

    samples = next(filter(None, map(column, _SAMPLE_FIELDS)), [])
    rows = zip_longest(samples, column("duration"), *map(column, _LABEL_FIELDS), fillvalue="")
    return list(_events(rows, rate)) if samples else []


def _events(rows: Iterator[tuple[str, ...]], rate: float) -> Iterator[Event]:
    for sample, length, *texts in rows:
        fields = tuple(filter(None, texts)) or ("event",)
        start = to_number(sample)
        onset = math.nan if start is None else (start - 1) / rate
        points = to_number(length) or 0.0
        # A boundary's length is that of the part that was cut out.
        has_length = 1 < points < math.inf and fields[0] != "boundary"
        yield Event(onset, points / rate if has_length else 0.0, fields[0], fields)


def _cells(variables: Variables, name: str) -> list[str]:
    if name in variables.texts:
        return variables.texts[name]()
    matrix = variables.matrices.get(name)
    if matrix is None or min(matrix.shape) != 1:
        return []
    limits.check_limit(max(matrix.shape), limits.MAX_EVENTS, "events")
    return [code_label(value) for value in matrix.fetch(0, matrix.shape[0]).ravel().tolist()]
