"""Finding events and cutting trials around them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtbci.errors import InputError
from rtbci.formats import Recording
from rtbci.labels import as_asked, label_key
from rtbci.text import listing
from rtbci.types import Bools, Event, Floats, Ints, Numbers


def find_events(recordings: Sequence[Recording], labels: Sequence[str]) -> list[list[Event]]:
    """For each recording, its events with any of the labels, in time order, without repeats.

    Each label must occur in some recording. One with no exact match is matched whatever its case
    and spacing. The events that come back bear the label as it was asked for.
    """
    named = [_by_field(recording.events, labels) for recording in recordings]
    present = sorted({event.label for events in named for event in events})
    where = listing((recording.info.name for recording in recordings), 5)
    if not labels:
        raise InputError(f"Name an event. The events of {where} are: {listing(present)}.")
    asked_as: dict[str, str] = {}
    for label in labels:
        matches = [label] if label in present else [p for p in present if _key(p) == _key(label)]
        if not matches:
            raise InputError(
                f"There is no event {listing([label])} in {where}. "
                f"The events are: {listing(present)}."
            )
        asked_as |= dict.fromkeys(matches, label)
    return [
        [
            Event(event.onset, event.duration, asked_as[event.label])
            for event in sorted(dict.fromkeys(events), key=lambda event: event.onset)
            if event.label in asked_as
        ]
        for events in named
    ]


def _by_field(events: Sequence[Event], labels: Sequence[str]) -> list[Event]:
    """Events of several fields take the label that was asked for. Others keep their spelling."""
    pairs = zip(events, as_asked(events, labels), strict=True)
    return [renamed if event.fields else event for event, renamed in pairs]


@dataclass(frozen=True)
class EventBlock:
    """The samples that an event covers."""

    label: str
    start: int
    stop: int


def find_blocks(
    recordings: Sequence[Recording], labels: Sequence[str], rate: float
) -> list[list[EventBlock]]:
    """`find_events` in samples at `rate`. An event of no duration lasts until any next one."""
    blocks = []
    for recording, events in zip(recordings, find_events(recordings, labels), strict=True):
        end = recording.n_samples / recording.rate
        onsets = np.sort([*(event.onset for event in recording.events), np.inf])
        own = []
        for event in events:
            following = onsets[np.searchsorted(onsets, event.onset, "right")]
            stop = min(end, event.onset + event.duration if event.duration else following)
            own.append(EventBlock(event.label, round(event.onset * rate), round(stop * rate)))
        blocks.append(own)
    return blocks


def _key(label: str) -> str:
    return label_key(label).replace(" ", "")


def are_whole(starts: ArrayLike, stops: ArrayLike, n_samples: int, gaps: Sequence[int]) -> Bools:
    """Which stretches of samples, `start` to `stop`, lie inside a signal and span no gap."""
    starts, stops = np.asarray(starts), np.asarray(stops)
    unbroken = np.searchsorted(gaps, starts, "right") == np.searchsorted(gaps, stops, "left")
    return (starts >= 0) & (stops <= n_samples) & unbroken


@dataclass(frozen=True)
class Epochs:
    """Trials of equal length."""

    data: Numbers  # (trials, samples, channels)
    times: Floats  # of each sample, in seconds from the event
    kept: Ints  # for each trial, which of the given onsets it belongs to


def cut_epochs(
    data: Numbers,
    rate: float,
    onsets: ArrayLike,
    start: float,
    stop: float,
    gaps: Sequence[int] = (),
) -> Epochs:
    """Cut `start` to `stop` seconds around each onset, leaving out trials that are not whole."""
    offsets = np.arange(round(start * rate), round(stop * rate))
    if not len(offsets):
        raise InputError(f"A trial from {start:g} to {stop:g} s is empty. Give a longer one.")
    zeros = np.rint(np.asarray(onsets, dtype=np.float64) * rate).astype(np.int64)
    kept = np.flatnonzero(are_whole(zeros + offsets[0], zeros + offsets[-1] + 1, len(data), gaps))
    return Epochs(data[zeros[kept, None] + offsets], offsets / rate, kept)


def require_trials(count: int, least: int, what: str) -> None:
    """Refuse to go on with fewer than `least` trials; `what` names them, as in `trials of T1`."""
    if count < least:
        raise InputError(
            f"Too few usable {what}: {count}, where {least} are needed. Those that run past an end "
            "of the file or across a gap do not count. Give a longer recording, or several."
        )
