"""A recording's events, from all its sources. Whatever is left out or moved is counted aloud."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rtbci import limits
from rtbci.errors import warn
from rtbci.labels import FIELD_SEPARATOR, label_key
from rtbci.text_files import tidy
from rtbci.types import Event

_EDGE_S = 0.25  # streams that are recorded together start and stop about this far apart
_SAME_S = 0.05  # between a marker and the trigger that was sent with it


def told_apart(events: list[Event]) -> list[Event]:
    """Where events of one label differ in their other fields, those become part of the label."""
    variants = defaultdict(set)
    for event in events:
        variants[event.label].add(event.fields)
    return [
        replace(event, label=FIELD_SEPARATOR.join(event.fields))
        if event.fields and len(variants[event.label]) > 1
        else event
        for event in events
    ]


def with_triggers(path: Path, markers: list[Event], triggers: Sequence[Event]) -> list[Event]:
    """Both together. A trigger that was sent with a marker takes that marker's time.

    A marker lasts until the next event, so the later of the two would end the other at once.
    """
    moments = sorted((e for e in markers if e.duration == 0), key=lambda event: event.onset)
    events = list(markers)
    moved = 0
    for trigger in triggers:
        after = bisect_left(moments, trigger.onset, key=lambda event: event.onset)
        around = moments[max(after - 1, 0) : after + 1]
        marker = min(around, key=lambda event: abs(event.onset - trigger.onset), default=None)
        if marker is None or not abs(marker.onset - trigger.onset) <= _SAME_S:
            events.append(trigger)
        elif label_key(marker.label) != label_key(trigger.label):  # or it is listed twice
            events.append(replace(trigger, onset=marker.onset))
            moved += not math.isclose(marker.onset, trigger.onset, abs_tol=1e-6)
    if moved:
        warn(
            f"{moved} of the triggers in {path} come within {_SAME_S * 1000:g} ms of a marker, "
            "and are moved to it."
        )
    return events


def within(source: Path, events: Sequence[Event], n_samples: int, rate: float) -> list[Event]:
    """The events that touch the signal, in order, cut to its start. None is made longer."""
    end = n_samples / rate
    kept = []
    moved = 0
    for event in events:
        stop = event.onset + event.duration
        if not (event.onset <= end + _EDGE_S and -_EDGE_S <= stop < math.inf):
            continue
        if event.onset < 0:
            moved += stop < -0.5 / rate
            event = replace(event, onset=0.0, duration=max(stop, 0.0))
        elif event.onset > end:
            moved += 1
            event = replace(event, onset=end - 1 / rate, duration=0.0)
        kept.append(_tidied(event))
    if lost := len(events) - len(kept):
        warn(
            f"{lost} of the {len(events)} events in {source} lie outside the recording's "
            f"{end:g} s, and are left out. If they belong in it, they are timed on another clock: "
            "give them with --events, in seconds from the first sample."
        )
    if moved:
        warn(
            f"{moved} of the {len(events)} events in {source} lie up to {_EDGE_S:g} s outside the "
            "recording, and are moved to its first or last sample."
        )
    return sorted(kept, key=lambda event: event.onset)


def _tidied(event: Event) -> Event:
    label = tidy(event.label[: limits.MAX_NAME_LENGTH])
    fields = tuple(tidy(text[: limits.MAX_NAME_LENGTH]) for text in event.fields)
    if (label, fields) == (event.label, event.fields):
        return event
    return replace(event, label=label, fields=fields)
