"""OpenViBE's CSV: the rate in the first heading, and the stimulations in the last three columns.

Before version 2.0 the rate stood in a last column, in the first row alone.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from rtbci import limits
from rtbci.errors import warn
from rtbci.formats.stored import Request, Stored
from rtbci.formats.tables.notation import to_number
from rtbci.formats.tables.rows import column_key
from rtbci.formats.tables.samples import TableSamples, sample_lines
from rtbci.formats.tables.shape import Line, TableShape, split_cells
from rtbci.formats.timing.time_column import TimeColumn, find_timeline
from rtbci.layout import Channel
from rtbci.text import listing

_TIME = re.compile(r"time: ?(\d+(?:\.\d+)?) ?hz", re.IGNORECASE)
_EVENT_KEYS = ("eventid", "eventdate", "eventduration")
_RATE_KEY = "samplingrate"
_NO_CHANNELS = ("epoch", _RATE_KEY, *_EVENT_KEYS)


def is_openvibe(shape: TableShape) -> bool:
    """Whether the headings are OpenViBE's."""
    first, last = shape.headings[0], shape.headings[-1]
    is_old = column_key(first) == "time" and column_key(last) == _RATE_KEY
    return is_old or any(map(_TIME.fullmatch, shape.headings))


def open_openvibe(request: Request, shape: TableShape) -> Stored:
    """A stimulation is labelled with its number, and placed by its own date."""
    keys = [column_key(heading) for heading in shape.headings]
    time = next((c for c, heading in enumerate(shape.headings) if _TIME.fullmatch(heading)), 0)
    named = [c for c, key in enumerate(keys) if key not in _NO_CHANNELS and c != time]
    named = [c for c in named if keys[c] or any(row[c:] for row in shape.sample)]
    columns = [column for column in named if shape.numeric[column]]
    if unused := [shape.headings[column] for column in named if column not in columns]:
        warn(f"In {request.path}, these columns hold text and are left out: {listing(unused, 10)}.")
    places = [keys.index(key) for key in _EVENT_KEYS if key in keys]
    stimulations: list[tuple[str, ...]] = []

    def noted(lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            cells = split_cells(line[1], shape.delimiter)
            lists = ["".join(cells[place : place + 1]).strip().split(":") for place in places]
            stimulations.extend(s for s in zip_longest(*lists, fillvalue="") if s[0])
            limits.check_limit(len(stimulations), limits.MAX_EVENTS, "events")
            yield line

    lines = noted(sample_lines(request.path, shape))
    table = TableSamples(request.path, shape, lines, sorted([time, *columns]))
    match = _TIME.fullmatch(shape.headings[time])
    stated = match[1] if match else "".join(shape.sample[0][len(keys) - 1 :])
    times = TimeColumn(table.fetch([time]), len(table), table.rows.width, "s")
    timeline = find_timeline(request, to_number(stated), times)
    events = []
    for stimulation in stimulations:
        label, date, duration = (*stimulation, "", "")[:3]
        if (onset := to_number(date)) is not None:
            events.append(timeline.event(onset, max(to_number(duration) or 0.0, 0.0), label))
    if lost := len(stimulations) - len(events):
        warn(f"{lost} of the events in {request.path} have no date, and are left out.")
    channels = [Channel(shape.headings[column]) for column in columns]
    fetch = table.fetch(columns)
    return Stored("OpenViBE", timeline, len(table), channels, fetch, events, table.cut_off)
