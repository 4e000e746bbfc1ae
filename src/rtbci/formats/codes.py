"""Events from a channel of codes: a trigger line, a BCI2000 state, a column of labels."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtbci.formats.recording import Fetch, spans
from rtbci.limits import MAX_EVENTS, DamagedError
from rtbci.types import Event, Numbers

# What an array or a column of codes is called, as `tables.column_key` spells it.
EVENT_NAMES = (
    "event", "events", "marker", "markers", "markerchannel", "trigger", "triggers", "label",
    "labels", "stim", "stimulus", "stimuluscode", "cue", "condition", "trialtype", "annotation",
    "annotations", "ereignisse",
)  # fmt: skip

_PULSE_S = 0.1
_STATE_CHANGE = re.compile(r"(\w+)=(\d+)")


class Stretch(NamedTuple):
    """Consecutive samples with one code."""

    start: int
    length: int
    code: float


def stretches(blocks: Iterable[Numbers], most: int = MAX_EVENTS) -> list[Stretch]:
    """Each stretch of equal codes. NaN counts as 0."""
    starts: list[int] = []
    values: list[float] = []
    at = 0
    for block in map(np.nan_to_num, blocks):
        changes = np.flatnonzero(block[1:] != block[:-1]) + 1
        if not values or block[0] != values[-1]:
            changes = np.insert(changes, 0, 0)
        if len(starts) + len(changes) > most:
            raise DamagedError(f"it has more than {most:,} events, which is the limit")
        starts += (at + changes).tolist()
        values += block[changes].tolist()
        at += len(block)
    return list(map(Stretch, starts, np.diff([*starts, at]).tolist(), values))


def column_blocks(fetch: Fetch, n_samples: int, width: int, column: int = 0) -> Iterator[Numbers]:
    """One column, a block at a time, of a signal whose rows hold `width` values in the file."""
    return (fetch(start, stop)[:, column] for start, stop in spans(n_samples, width))


def code_label(code: float) -> str:
    """A code as a label: `3`, and not `3.0`."""
    return str(int(code)) if float(code).is_integer() else str(code)


def code_events(
    found: list[Stretch], rate: float, label: Callable[[float], str] = code_label
) -> list[Event]:
    """Pulses on a background of 0 become moments. Held codes become stretches, 0 among them.

    A code for which `label` gives nothing is left out.
    """
    pulses = all(s.length <= max(1, _PULSE_S * rate) for s in found if s.code)
    events = (
        Event(s.start / rate, 0.0 if pulses else s.length / rate, label(s.code))
        for s in found
        if s.code or not pulses
    )
    return [event for event in events if event.label]


def held_states(markers: Iterable[Event], end: float) -> list[Event]:
    """Let a marker such as `TargetCode=2` last until that state changes again, or until `end`.

    Several states change in one stream, so the next marker need not end this one. A state is a
    name that also takes the value 0; `trial=7` stays a moment.
    """
    events = sorted(markers, key=lambda event: event.onset)
    changes: defaultdict[str, list[int]] = defaultdict(list)
    for index, event in enumerate(events):
        if match := _STATE_CHANGE.fullmatch(event.label):
            changes[match[1]].append(index)
    for state, indices in changes.items():
        labels = {events[index].label for index in indices}
        if f"{state}=0" in labels and len(labels) > 1:
            stops = [*(events[index].onset for index in indices[1:]), end]
            for index, stop in zip(indices, stops, strict=True):
                event = events[index]
                events[index] = replace(event, duration=max(stop - event.onset, 0.0))
    return events
