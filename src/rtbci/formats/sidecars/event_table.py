"""Events from a table beside the recording, such as BIDS' `_events.tsv`."""

from pathlib import Path

from rtbci.errors import InputError, warn
from rtbci.formats.tables.rows import SECONDS_PER, Row, read_table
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


def read_events(path: Path, timeline: SampleClock) -> list[Event]:
    """The table's events on the sample clock. Its times count from the first sample."""
    events, timeless = [], 0
    for row in read_table(path, _COLUMNS, [("onset", "onset_ms", "sample")]):
        label = row.text("label") or row.text("value") or "event"
        onset = _seconds(row, "onset", timeline.rate)
        duration = _seconds(row, "duration", timeline.rate)
        end = _seconds(row, "end", timeline.rate)
        if duration is None and end is not None and onset is not None:
            duration = end - onset
        if duration is not None and duration < 0:
            raise row.error("the event ends before it starts")
        if onset is not None:
            events.append(timeline.event(timeline.origin + onset, duration or 0.0, label))
        elif (sample := row.number("sample")) is not None:
            events.append(Event(sample / timeline.rate, duration or 0.0, label))
        elif row.cells.get("onset", "").casefold() == "n/a":  # as BIDS allows
            timeless += 1
        else:
            raise row.error("the event has no onset. Give one in seconds, or delete the row")
        if len(events) > MAX_EVENTS:
            raise InputError(f"{path} has more than {MAX_EVENTS:,} events, which is the limit.")
    if timeless:
        warn(f"{timeless} of the events in {path} have no onset, and are left out.")
    return events


def _seconds(row: Row, column: str, rate: float) -> float | None:
    if (value := row.number(column)) is None:
        milliseconds = row.number(f"{column}_ms")
        return None if milliseconds is None else milliseconds / 1000
    unit = row.units[column].casefold()
    factor = 1 / rate if unit == "samples" else SECONDS_PER.get(unit)
    if factor is None:
        raise row.error(f"{column} is in {printable(unit)}. Give it in s, ms or samples")
    return value * factor
