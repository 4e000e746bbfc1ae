"""NWB 2: one time series, with the file's intervals as events and its behaviour as targets.

`general/subject` and the other descriptions of the session are never looked at.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from rtbci import limits
from rtbci.channels import microvolts_per
from rtbci.errors import warn
from rtbci.formats.arrays import hdf5
from rtbci.formats.arrays.variables import Matrix
from rtbci.formats.codes import code_label, column_blocks
from rtbci.formats.recording import Targets
from rtbci.formats.stored import Request, Stored
from rtbci.formats.timing.resample import resampled, resampled_by_stamps
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.formats.timing.time_column import TimeColumn, find_timeline
from rtbci.formats.triggers import is_trigger, trigger_events
from rtbci.layout import Channel, target_names, unit_handed_on
from rtbci.limits import DamagedError
from rtbci.text import listing
from rtbci.types import Event, Numbers

_PASSED_OVER = ("specifications", "general", "units", "scratch")
_LABEL_COLUMNS = ("trial_type", "label", "labels", "condition", "event", "movement", "stimulus")
_EVENT_COLUMNS = (*_LABEL_COLUMNS, "annotation", "event_type", "value", "pulse_value")
_NAME_COLUMNS = ("channel_name", "label", "name", "electrode_name")
_EVENT_KINDS = ("Events", "LabeledEvents", "TTLs")  # of the extension ndx-events
_HELD_S = 0.05  # a code that comes again sooner is the same pulse
_MOST_TARGETS = 64  # columns; a wider series is a second signal, or an image


@dataclass(frozen=True)
class _Series:
    path: str
    kind: str
    data: Matrix
    unit: str
    conversion: float
    offset: float
    stamps: Matrix | None
    start: float
    rate: float

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def timeline(self, request: Request) -> SampleClock:
        if self.stamps is None:
            return SampleClock(limits.check_rate(self.rate), times=(self.start,))
        if self.stamps.shape != (self.data.shape[0], 1):
            raise DamagedError("a series does not have one time stamp for each sample")
        return find_timeline(request, None, TimeColumn(self.stamps.fetch, *self.stamps.shape, "s"))

    def fetch(self, start: int, stop: int, gains: Numbers | float = 1.0) -> Numbers:
        """Values in `unit`."""
        return self.data.fetch(start, stop).astype(float) * (self.conversion * gains) + self.offset


def open_nwb(request: Request) -> Stored:
    """The ElectricalSeries, or whichever series `stream` names."""
    with hdf5.opened_hdf5(request.path) as file:
        groups = [item for item in hdf5.walk(file, _PASSED_OVER) if not hdf5.is_dataset(item)]
        found = [series for group in groups if (series := _series(request.path, group))]
        limits.check_limit(len(found), limits.MAX_STREAMS, "series")
        signal = _choose(request, found)
        signal = _upright(request.path, signal, file[signal.path])
        n_samples, count = signal.data.shape
        limits.check_channel_count(count)
        timeline, group = signal.timeline(request), file[signal.path]
        gains = hdf5.whole(hdf5.child(group, "channel_conversion")).astype(float)
        if len(gains) not in (0, count):
            raise DamagedError("its channel_conversion does not have one value a channel")
        fetch = partial(signal.fetch, gains=gains if len(gains) else 1.0)
        stored = Stored("NWB", timeline, n_samples, [Channel(unit=signal.unit)] * count, fetch)
        _describe_electrodes(file, group, stored)
        for group in groups:
            stored.events += [timeline.event(*event) for event in _events(group)]
            limits.check_limit(len(stored.events), limits.MAX_EVENTS, "events")
    if signal.kind == "ElectricalSeries":
        stored.targets = [_targets(series, timeline) for series in found if _is_target(series)]
        for series in found:
            if _is_target(series) and is_trigger(series.name) and series.data.shape[1] == 1:
                stored.events += _trigger_events(request.path, series, timeline)
    return stored


def _series(path: Path, group: Any) -> _Series | None:
    kind, data = hdf5.attribute(group, "neurodata_type"), hdf5.child(group, "data")
    if kind in ("IntervalSeries", "SpikeEventSeries", *_EVENT_KINDS) or not (
        values := hdf5.matrix(path, data)
    ):
        return None
    stamps = hdf5.matrix(path, hdf5.child(group, "timestamps"))
    starting = hdf5.child(group, "starting_time")
    if stamps is None and starting is None:
        return None
    start, rate = 0.0, 0.0
    if stamps is None:
        start, rate = float(hdf5.whole(starting)[0]), float(starting.attrs.get("rate", 0.0))
    conversion = float(data.attrs.get("conversion", 1.0))
    offset = float(data.attrs.get("offset", 0.0))
    unit = hdf5.attribute(data, "unit")
    return _Series(group.name, kind, values, unit, conversion, offset, stamps, start, rate)


def _choose(request: Request, found: list[_Series]) -> _Series:
    def summary(series: _Series) -> str:
        n_samples, count = series.data.shape
        rate = f" at {series.rate:g} Hz" if series.rate else ""
        return f"{listing([series.kind])}: {count} channels{rate}, {n_samples:,} samples"

    def names(series: _Series) -> list[str]:
        return [series.path, series.path.lstrip("/"), *series.path.split("/")[2:]]

    electrical = [series for series in found if series.kind == "ElectricalSeries"]
    likely = electrical or [series for series in found if microvolts_per(series.unit)]
    return request.choose(sorted(found, key=lambda series: series.path), likely, names, summary)


def _upright(path: Path, series: _Series, group: Any) -> _Series:
    """NWB puts time first, but some files do not: their electrodes or their stamps show it."""
    rows, columns = series.data.shape
    n_electrodes = len(hdf5.whole(hdf5.child(group, "electrodes")))
    n_stamps = series.stamps.shape[0] if series.stamps else 0
    if rows == columns or columns == 1 or not (rows == n_electrodes or columns == n_stamps):
        return series
    warn(f"The signal of {path} is stored as channels by time, and is read transposed.")
    return replace(series, data=series.data.transposed())


def _trigger_events(path: Path, series: _Series, timeline: SampleClock) -> Iterator[Event]:
    """A regular series is a trigger line. With stamps, each value but 0 is an event."""
    n_samples = series.data.shape[0]
    if series.stamps is None:
        codes = column_blocks(series.fetch, n_samples, 1)
        for event in trigger_events(path, series.name, codes, n_samples, series.rate):
            yield timeline.event(series.start + event.onset, 0.0, event.label)
        return
    last_code = 0.0
    last_time = -np.inf
    count = 0
    blocks = (column_blocks(source.fetch, n_samples, 1) for source in (series.stamps, series))
    for times, values in zip(*blocks, strict=True):
        is_held = values == np.append(last_code, values[:-1])
        is_held &= np.diff(times, prepend=last_time) < _HELD_S
        marked = np.isfinite(values) & (values != 0) & ~is_held
        count += int(marked.sum())
        limits.check_limit(count, limits.MAX_EVENTS, "events")
        for time, code in zip(times[marked].tolist(), values[marked].tolist(), strict=True):
            yield timeline.event(time, 0.0, code_label(code))
        last_code, last_time = values[-1], times[-1]


def _describe_electrodes(file: Any, group: Any, stored: Stored) -> None:
    """Names, positions and bad channels, if the series points at one table row a channel."""
    region = hdf5.child(group, "electrodes")
    rows = hdf5.whole(region).tolist()
    if len(rows) != len(stored.channels) or "table" not in region.attrs:
        return
    table = file[region.attrs["table"]]

    def column(*names: str) -> list[str]:
        cells = next(filter(None, (hdf5.texts(hdf5.child(table, name)) for name in names)), [])
        return [cells[row] for row in rows] if cells else []

    if labels := column(*_NAME_COLUMNS):
        stored.channels = [replace(stored.channels[0], label=label) for label in labels]
    flags = {"bad": ("True", "1"), "good": ("False", "0")}
    stored.bad = [i for name in flags for i, cell in enumerate(column(name)) if cell in flags[name]]
    for prefix in ("", "rel_"):
        axes = [np.array(cells, float) for axis in "xyz" if (cells := column(prefix + axis))]
        points = np.transpose(axes).tolist() if len(axes) > 1 else []
        stored.positions = [tuple(p) if np.isfinite(p).all() else () for p in points]
        if any(stored.positions):
            break


def _events(group: Any) -> Iterator[tuple[float, float, str]]:
    """Time, duration and label, from trials, epochs and annotations."""
    kind, name = hdf5.attribute(group, "neurodata_type"), group.name.rpartition("/")[2]

    def numbers(column: str) -> list[float]:
        return hdf5.whole(hdf5.child(group, column)).astype(float).tolist()

    if kind == "AnnotationSeries":
        texts = hdf5.texts(hdf5.child(group, "data"))
        yield from ((t, 0.0, text) for t, text in zip(numbers("timestamps"), texts, strict=False))
    elif kind in _EVENT_KINDS:
        data = hdf5.child(group, "data")
        names = dict(enumerate(hdf5.attribute_texts(data, "labels"))) if data else {}
        codes = [names.get(int(code), code_label(code)) for code in numbers("data")]
        times = numbers("timestamps")
        yield from zip(times, repeat(0.0), codes or repeat(name), strict=False)
    elif kind == "EventsTable" or group.parent.name == "/events":
        times = numbers("timestamp")
        columns = (hdf5.texts(hdf5.child(group, column)) for column in _EVENT_COLUMNS)
        labels = next((texts for texts in columns if len(texts) == len(times)), [""] * len(times))
        durations = numbers("duration") or [0.0] * len(times)
        for time, duration, label in zip(times, durations, labels, strict=True):
            yield time, duration if duration > 0 else 0.0, label or name
    elif kind == "IntervalSeries":  # a positive code starts an interval, and its negative ends it
        began: dict[float, float] = {}
        for time, code in zip(numbers("timestamps"), numbers("data"), strict=False):
            if code > 0:
                began[code] = time
            elif (start := began.pop(-code, None)) is not None:
                yield start, time - start, name if code == -1 else f"{name}={-code:g}"
    elif kind == "TimeIntervals" or group.name.startswith("/intervals/"):
        starts, stops = numbers("start_time"), numbers("stop_time")
        labels = _interval_labels(group, len(starts)) or [name] * len(starts)
        for start, stop, label in zip(starts, stops, labels, strict=False):
            yield start, stop - start if stop > start else 0.0, label or name


def _interval_labels(table: Any, count: int) -> list[str]:
    for name in _LABEL_COLUMNS:
        if len(labels := hdf5.texts(hdf5.child(table, name))) == count:
            return labels
    tags, ends = hdf5.texts(hdf5.child(table, "tags")), hdf5.whole(hdf5.child(table, "tags_index"))
    bounds = zip([0, *ends.tolist()], ends.tolist(), strict=False)
    return [tags[first] if first < stop else "" for first, stop in bounds]


def _is_target(series: _Series) -> bool:
    n_samples, count = series.data.shape
    if series.kind == "ElectricalSeries" or count > _MOST_TARGETS or n_samples < 2:
        return False
    if series.stamps is None:
        return limits.MIN_RATE_HZ <= series.rate <= limits.MAX_RATE_HZ
    return series.stamps.shape == (n_samples, 1)


def _targets(series: _Series, timeline: SampleClock) -> Targets:
    n_samples, count = series.data.shape

    def scaled(start: int, stop: int) -> Numbers:
        return series.fetch(start, stop) * (microvolts_per(series.unit) or 1.0)

    if series.stamps is None:
        fetch = resampled(
            scaled, n_samples, SampleClock(series.rate, times=(series.start,)), timeline
        )
    else:
        fetch = resampled_by_stamps(scaled, series.stamps.fetch, n_samples, timeline)
    units = [unit_handed_on(series.unit)] * count
    return Targets(target_names(series.name, [""] * count), units, fetch)
