"""Events from a table beside the recording, such as BIDS' `_events.tsv`."""

from functools import partial
from itertools import islice
from pathlib import Path

from rtbci.errors import InputError, warn
from rtbci.formats.events import told_apart
from rtbci.formats.tables.rows import SECONDS_PER, Row, read_sidecar, read_table
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.limits import MAX_EVENTS
from rtbci.text import printable
from rtbci.types import Event

_COLUMNS = {
    "onset": ("onset", "start", "time", "onset_s", "start_s", "time_s", "start_time", "onset_time"),
    "onset_ms": ("onset_ms", "start_ms", "time_ms"),
    "sample": ("sample", "onset_sample", "sample_index"),
    "duration": ("duration", "duration_s", "length"),
    "duration_ms": ("duration_ms",),
    "end": ("end", "stop", "offset", "end_s", "stop_s", "end_time", "stop_time"),
    "label": (
        "trial_type", "label", "event", "description", "condition", "marker", "annotation",
        "movement", "class", "cue", "stimulus", "name", "type", "event_type", "text",
    ),
    "value": ("value", "code", "trigger"),
}  # fmt: skip
_REQUIRED = [("onset", "onset_ms", "sample")]


def read_events(path: Path, timeline: SampleClock, strict: bool = True) -> list[Event]:
    """The table's events on the sample clock. Its times count from the first sample.

    A flawed row is an error if `strict`, and is otherwise left out with a warning.
    """
    parse = partial(_event, timeline)
    if strict:
        rows = list(map(parse, islice(read_table(path, _COLUMNS, _REQUIRED), MAX_EVENTS + 1)))
    else:
        rows = read_sidecar(path, _COLUMNS, _REQUIRED, parse)
    if len(rows) > MAX_EVENTS:
        raise InputError(f"{path} has more than {MAX_EVENTS:,} events, which is the limit.")
    events = [event for event in rows if event is not None]
    if timeless := len(rows) - len(events):
        warn(f"{timeless} of the events in {path} have no onset, and are left out.")
    return told_apart(events)


def _event(timeline: SampleClock, row: Row) -> Event | None:
    texts = tuple(dict.fromkeys(filter(None, (row.text("label"), row.text("value")))))
    label = texts[0] if texts else "event"
    fields = texts if len(texts) > 1 else ()
    onset = _seconds(row, "onset", timeline.rate)
    duration = _seconds(row, "duration", timeline.rate)
    end = _seconds(row, "end", timeline.rate)
    if duration is None and end is not None and onset is not None:
        duration = end - onset
    if duration is not None and duration < 0:
        raise row.error("the event ends before it starts")
    if onset is not None:
        return timeline.event(timeline.origin + onset, duration or 0.0, label, fields=fields)
    if (sample := row.number("sample")) is not None:
        return Event(sample / timeline.rate, duration or 0.0, label, fields)
    if row.cells.get("onset", "").casefold() == "n/a":  # as BIDS allows
        return None
    raise row.error("the event has no onset. Give one in seconds, or delete the row")


def _seconds(row: Row, column: str, rate: float) -> float | None:
    if (value := row.number(column)) is None:
        milliseconds = row.number(f"{column}_ms")
        return None if milliseconds is None else milliseconds / 1000
    unit = row.units[column].casefold()
    factor = 1 / rate if unit == "samples" else SECONDS_PER.get(unit)
    if factor is None:
        raise row.error(f"{column} is in {printable(unit)}. Give it in s, ms or samples")
    return value * factor
