"""The trials of several recordings as one list, with the events around each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rtbci.analysis.common.epoching import are_whole, find_events
from rtbci.analysis.common.signals import Signal, as_names
from rtbci.formats import Recording
from rtbci.types import Bools, Floats, Ints, Numbers

Labels = str | Sequence[str]


@dataclass(frozen=True)
class Trials:
    """One entry per trial in each array: recording by recording, in time order."""

    serial: Ints  # from 1; a trial that is left out keeps its number
    recording: Ints
    onset: Floats
    duration: Floats
    label: Numbers
    condition: Numbers  # the latest condition event, or "" if there was none

    def __len__(self) -> int:
        return len(self.serial)

    def __getitem__(self, chosen: Bools) -> "Trials":
        return Trials(*(getattr(self, field.name)[chosen] for field in fields(self)))


def list_trials(recordings: Sequence[Recording], labels: Labels, conditions: Labels = ()) -> Trials:
    """One trial per event with any of `labels`."""
    found = find_events(recordings, as_names(labels))
    marks = find_events(recordings, as_names(conditions)) if conditions else [[]] * len(found)
    owners, states = [], []
    for index, (events, changes) in enumerate(zip(found, marks, strict=True)):
        names = ["", *(change.label for change in changes)]
        passed = np.searchsorted([c.onset for c in changes], [e.onset for e in events], "right")
        states += [names[count] for count in passed]
        owners += [index] * len(events)
    pooled = [event for events in found for event in events]
    return Trials(
        serial=np.arange(len(pooled)) + 1,
        recording=np.array(owners, dtype=np.int64),
        onset=np.array([event.onset for event in pooled], dtype=np.float64),
        duration=np.array([event.duration for event in pooled], dtype=np.float64),
        label=np.array([event.label for event in pooled], dtype=object),
        condition=np.array(states, dtype=object),
    )


def time_to_next(onsets: Floats, ends: Floats) -> Floats:
    """From each rising onset to the first of `ends` after it; NaN if the next onset is earlier."""
    end = np.append(ends, np.nan)[np.searchsorted(ends, onsets, "right")]
    return np.where(end <= np.append(onsets[1:], np.inf), end - onsets, np.nan)


def time_to_event(
    recordings: Sequence[Recording], trials: Trials, labels: Labels, *, before: bool = False
) -> Floats:
    """From each trial to its own next event of `labels`, or (negative) to its last one `before`."""
    seconds, way = np.full(len(trials), np.nan), -1 if before else 1
    for index, events in enumerate(find_events(recordings, as_names(labels))):
        own = np.flatnonzero(trials.recording == index)[::way]
        others = np.array([event.onset for event in events])[::way]
        seconds[own] = way * time_to_next(way * trials.onset[own], way * others)
    return seconds


def first_samples(trials: Trials, rate: float, offsets: Floats | float) -> Ints:
    """The sample `offsets` seconds from each trial's onset."""
    return (np.rint(trials.onset * rate) + np.rint(np.multiply(offsets, rate))).astype(np.int64)


def whole(parts: Sequence[Signal], trials: Trials, starts: Ints, stops: Ints) -> Bools:
    """Which trials have unbroken signal from their sample of `starts` to that of `stops`."""
    fine = np.zeros(len(trials), dtype=np.bool_)
    for index, part in enumerate(parts):
        own = trials.recording == index
        fine[own] = are_whole(starts[own], stops[own], len(part.data), part.gaps)
    return fine


def cut(parts: Sequence[Signal], trials: Trials, starts: Ints, length: int) -> Floats:
    """`(trials, channels, samples)` of trials that are whole."""
    pieces = zip(trials.recording, starts, strict=True)
    return np.array([parts[index].data[start : start + length].T for index, start in pieces])
