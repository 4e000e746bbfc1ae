"""Knowing a recording again: under another name, in another format or unit, or cut shorter.

An excerpt is a run of samples of one channel, each reduced to one bit: whether the signal bends
upward there. No gain or offset changes that, and rounding changes few of the bits. Excerpts are
looked up by short words and then compared in full, as Haitsma and Kalker (2002) do with audio.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rtbci.channels import channel_key
from rtbci.formats.recording import Recording, spans
from rtbci.model.description import EXCERPT_BITS, Excerpt
from rtbci.types import Bools, Ints, Numbers

_EXCERPTS, _CHANNELS = 16, 4  # of one recording
_WORD_BITS = 24
_MOST_ERRORS = 64  # bits; chance gives 256
_LEAD = 16  # bits
_LEAST_CHANGES = 100  # from bit to bit; a smoother excerpt could be matched by chance
_CANDIDATES = 16
_MAINS_PERIOD_S = 0.1  # a whole number of cycles at both 50 and 60 Hz


@dataclass(frozen=True)
class Overlap:
    """Two recordings, by their places in a list, that hold the same samples."""

    earlier: int
    later: int
    whole: bool  # they are as long as each other, and alike throughout


def take_excerpts(recording: Recording, channels: Sequence[str] = ()) -> list[Excerpt]:
    """Excerpts spread evenly over time, and over a few of `channels` or else of the neural ones."""
    length = EXCERPT_BITS + _reach(recording.rate)
    everything = range(len(recording.channels))
    places = {channel_key(name): column for column, name in enumerate(recording.channels)}
    named = [places[key] for key in map(channel_key, channels) if key in places]
    columns = named or list(compress(everything, recording.info.neural)) or everything
    if recording.n_samples < length:
        return []
    excerpts = []
    for count, start in enumerate(np.linspace(0, recording.n_samples - length, _EXCERPTS)):
        column = columns[len(columns) * (2 * (count % _CHANNELS) + 1) // (2 * _CHANNELS)]
        bits = _bits(recording.read(int(start), int(start) + length)[:, column], recording.rate)
        if np.count_nonzero(bits[1:] != bits[:-1]) >= _LEAST_CHANGES:
            excerpts.append(Excerpt(recording.channels[column], np.packbits(bits).tobytes().hex()))
    return excerpts


def find_excerpts(excerpts: Sequence[Excerpt], recording: Recording) -> Bools:
    """Which of `excerpts` the recording holds."""
    columns = {channel_key(name): column for column, name in enumerate(recording.channels)}
    places: dict[int, list[int]] = {}
    for place, excerpt in enumerate(excerpts):
        if (column := columns.get(channel_key(excerpt.channel))) is not None:
            places.setdefault(column, []).append(place)
    found = np.zeros(len(excerpts), np.bool_)
    for column, bits in zip(places, _all_bits(recording, list(places)), strict=True):
        wanted = [_unpacked(excerpts[place]) for place in places[column]]
        found[places[column]] = _look_up(wanted, bits)
    return found


def find_overlaps(recordings: Sequence[Recording]) -> list[Overlap]:
    """Every pair of `recordings` that has samples in common."""
    if len(recordings) < 2:
        return []
    taken = [take_excerpts(recording) for recording in recordings]
    owners = np.repeat(np.arange(len(taken)), [len(some) for some in taken])
    excerpts = [excerpt for some in taken for excerpt in some]
    # Row i counts, by their owner, the excerpts that recording i holds.
    counts = np.array([
        np.bincount(owners[find_excerpts(excerpts, recording)], minlength=len(taken))
        for recording in recordings
    ])  # fmt: skip
    overlaps = []
    for later, second in enumerate(recordings):
        for earlier, first in enumerate(recordings[:later]):
            if _is_copy(first, second):
                overlaps.append(Overlap(earlier, later, whole=True))
            elif counts[later, earlier] or counts[earlier, later]:
                throughout = counts[later, earlier] >= counts[earlier, earlier] > 0
                whole = bool(throughout and first.n_samples == second.n_samples)
                overlaps.append(Overlap(earlier, later, whole))
    return overlaps


def _is_copy(first: Recording, second: Recording) -> bool:
    """Sample for sample, which also tells of a signal that is too regular for excerpts."""
    if (first.n_samples, len(first.channels)) != (second.n_samples, len(second.channels)):
        return False
    parts = [(0, EXCERPT_BITS), *spans(first.n_samples, len(first.channels))]
    return all(np.array_equal(first.read(*p), second.read(*p), equal_nan=True) for p in parts)


def _reach(rate: float) -> int:
    """How many more samples than bits there are."""
    periods = _MAINS_PERIOD_S * round(rate) * np.arange(1, 6)
    nearly_whole = periods[np.abs(periods - periods.round()).round(3).argmin()]
    return max(1, round(nearly_whole)) + 2


def _bits(samples: Numbers, rate: float) -> Bools:
    """Mains is taken away first, as it bends alike in every recording."""
    period = _reach(rate) - 2
    with np.errstate(all="ignore"):
        return np.diff(samples[period:] - samples[:-period], 2, axis=0) > 0


def _all_bits(recording: Recording, columns: list[int]) -> Bools:
    """`(columns, bits)` of the whole recording, read a piece at a time."""
    reach = _reach(recording.rate)
    bits = np.zeros((len(columns), max(0, recording.n_samples - reach)), np.bool_)
    for start, stop in spans(bits.shape[1], len(recording.channels)) if columns else ():
        samples = recording.read(start, stop + reach)[:, columns]
        bits[:, start:stop] = _bits(samples, recording.rate).T
    return bits


def _unpacked(excerpt: Excerpt) -> Bools:
    return np.unpackbits(np.frombuffer(bytes.fromhex(excerpt.bits), np.uint8)) > 0


def _words(bits: Bools) -> Numbers:
    """The word that begins at each bit."""
    count = len(bits) - _WORD_BITS + 1
    words = np.zeros(count, np.int32)
    for place in range(_WORD_BITS):
        words <<= 1
        words |= bits[place : place + count]
    return words


def _look_up(wanted: Sequence[Bools], bits: Bools) -> list[bool]:
    if len(bits) < EXCERPT_BITS:
        return [False] * len(wanted)
    words = _words(bits)
    own_words = [_words(excerpt)[::_WORD_BITS] for excerpt in wanted]
    hits = np.flatnonzero(np.isin(words, np.concatenate(own_words), kind="table"))
    hit_words = words[hits]
    found = []
    for excerpt, own in zip(wanted, own_words, strict=True):
        starts = [hits[hit_words == word] - place * _WORD_BITS for place, word in enumerate(own)]
        found.append(_matches_once(excerpt, bits, np.concatenate(starts)))
    return found


def _matches_once(excerpt: Bools, bits: Bools, starts: Ints) -> bool:
    """What fits several places about as well is a hum or a test wave, which any file may hold."""
    starts = starts[(starts >= 0) & (starts <= len(bits) - EXCERPT_BITS)]
    starts, votes = np.unique(starts, return_counts=True)
    likeliest = starts[np.argsort(-votes)[:_CANDIDATES]]
    errors = [
        int(np.count_nonzero(bits[start : start + EXCERPT_BITS] != excerpt)) for start in likeliest
    ]
    best, second = sorted([*errors, EXCERPT_BITS, EXCERPT_BITS])[:2]
    return bool(best <= _MOST_ERRORS and second > 2 * best + _LEAD)
