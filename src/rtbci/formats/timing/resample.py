"""Bringing a target, such as a dataglove at 25 Hz, onto the clock of the signal."""

from functools import cache

import numpy as np

from rtbci.formats.recording import Fetch, spans
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.types import Floats, Numbers

_REACH_S = 0.5
_STAMPS_AN_ENTRY = 64


def resample(times: Floats, values: Numbers, wanted: Floats, rate: float) -> Floats:
    """`values` at the `wanted` times: linear between samples, and NaN far from any sample.

    A `rate` of 0 is a stream that speaks only on change, so its last value holds.
    """
    if not len(times):
        return np.full((len(wanted), values.shape[1]), np.nan)
    before = np.clip(np.searchsorted(times, wanted, "right") - 1, 0, len(times) - 1)
    result = values[before].astype(np.float64)
    if not rate:
        result[wanted < times[0] - _REACH_S] = np.nan
        return result
    after = np.minimum(before + 1, len(times) - 1)
    since, until = wanted - times[before], times[after] - wanted
    between = (since > 0) & (until > 0)
    weight = since[between] / (since + until)[between]
    result[between] += weight[:, None] * (values[after[between]] - result[between])
    result[np.minimum(abs(since), abs(until)) > max(_REACH_S, 1.5 / rate)] = np.nan
    return result


def resampled(fetch: Fetch, n_samples: int, own: SampleClock, wanted: SampleClock) -> Fetch:
    """`fetch`, of a regular target with its `own` timeline, at the samples of a signal."""

    def on_signal(start: int, stop: int) -> Floats:
        times, near = wanted.clock(start, stop), round(start * own.rate / wanted.rate)
        first, last = (own.seconds(time, near) * own.rate for time in (times[0], times[-1]))
        first = int(np.clip(first - 2, 0, n_samples - 1))
        last = int(np.clip(last + 3, first + 1, n_samples))
        return resample(own.clock(first, last), fetch(first, last), times, own.rate)

    return on_signal


def resampled_by_stamps(fetch: Fetch, stamps: Fetch, n_samples: int, wanted: SampleClock) -> Fetch:
    """`fetch`, of a target with a stamp on each sample, at the samples of a signal."""

    @cache
    def index() -> tuple[Floats, float]:
        """Every so many of the stamps, and the usual rate."""
        blocks = (stamps(*span)[:, 0] for span in spans(n_samples, 1, _STAMPS_AN_ENTRY))
        entries = np.concatenate([block[::_STAMPS_AN_ENTRY].astype(float) for block in blocks])
        step = np.median(np.diff(stamps(0, min(n_samples, _STAMPS_AN_ENTRY))[:, 0]))
        return np.fmax.accumulate(entries), 1 / step if step > 0 else 0.0

    def on_signal(start: int, stop: int) -> Floats:
        times, (entries, rate) = wanted.clock(start, stop), index()
        first, last = np.searchsorted(entries, [times.min(), times.max()], "right").tolist()
        first = max(first - 1, 0) * _STAMPS_AN_ENTRY
        last = min(last * _STAMPS_AN_ENTRY + 1, n_samples)
        return resample(stamps(first, last)[:, 0], fetch(first, last), times, rate)

    return on_signal
