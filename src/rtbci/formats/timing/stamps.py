"""What the time stamp of every sample says about a recording's breaks and rate.

Some stamps are counted out, so that one missing sample shows. Most are read off a clock as chunks
arrive, and a late chunk looks like a pause until the next ones make up for it. A break is a step
that stays. The stamps are reduced as they are read, to a few numbers for each tenth of a second.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.limits import MAX_GAPS, DamagedError, check_limit
from rtbci.types import Bools, Floats, Numbers

_BIN_S = 0.1
_BINS_A_POINT = 5
_STAMPS_AT_ONCE = 1 << 16
_LEAST_PAUSE_S = 0.04  # in stamps that are not counted out
_LEAST_RESET_S = 0.1
_REPAY_S = 0.5  # the time that a late sender has to catch up
_LONGEST_DELAY_S = 5.0


class _Bins(NamedTuple):
    """For each bin, its promptest sample and its largest step. A lag is `time - sample / rate`."""

    prompt_at: Floats
    prompt_lag: Floats
    step_at: Floats  # the sample after the step
    step: Floats
    step_lag: Floats  # of that sample
    last_at: Floats
    last_lag: Floats


def estimate_rate(times: Floats) -> float | None:
    """The rate that these first stamps show, pauses aside; a whole number if they allow it."""
    steps = np.diff(times)
    steps = steps[np.isfinite(steps)]
    if not (steps > 0).any():
        return None
    typical = np.median(steps[steps > 0])
    is_even = np.mean(abs(steps - typical) < typical / 100) > 0.95
    usual = steps[abs(steps - typical) < typical / 2 if is_even else _no_pause(steps)]
    if not usual.sum() > 0:
        return None
    rate = len(usual) / float(usual.sum())
    doubt = 1e-9 + float(np.ptp(usual)) * (1 + len(steps) - len(usual)) / float(usual.sum())
    return float(round(rate)) if abs(rate - round(rate)) <= rate * min(doubt, 0.01) else rate


def _no_pause(steps: Floats) -> Bools:
    return abs(steps) <= max(_LEAST_PAUSE_S, 3 * np.quantile(steps[steps > 0], 0.75))


def fit_timeline(
    stamps: Iterable[Numbers], rate: float, least_pause_s: float = _LEAST_PAUSE_S
) -> SampleClock:
    """The timeline of a signal at the nominal `rate`, from all its stamps in blocks of any size."""
    size = max(1, round(_BIN_S * rate))
    parts, count, lag, origin = [], 0, 0.0, 0.0
    for rows in _rebinned(stamps, size):
        if not np.isfinite(rows).all():
            raise DamagedError("one of its time stamps is not a number")
        origin = origin if count else float(rows[0, 0])
        lags = rows - origin - np.arange(count, count + rows.size).reshape(rows.shape) / rate
        parts.append(_summarise(lags, count, lag))
        count, lag = count + rows.size, lags[-1, -1]
    if not parts:
        return SampleClock(rate)
    bins = _Bins(*np.hstack(parts))
    breaks = _breaks(bins, 1 / rate, least_pause_s)
    check_limit(len(breaks), MAX_GAPS, "gaps")
    samples, times = _points(bins, breaks, rate)
    gaps = bins.step_at[breaks].astype(int).tolist()
    return SampleClock(rate, samples.astype(int).tolist(), (origin + times).tolist(), gaps)


def effective_rate(timeline: SampleClock) -> tuple[float, float]:
    """Samples per second by the stamps, breaks aside, and the seconds that this rests on."""
    samples, seconds = np.diff(timeline.samples), np.diff(timeline.times)
    span = float(seconds[samples > 0].sum())
    return (float(samples.sum()) / span if span > 0 else timeline.rate), span


def _rebinned(blocks: Iterable[Numbers], size: int) -> Iterator[Floats]:
    """`blocks` as `(bins, size)`, and what remains as one shorter bin."""
    held: list[Numbers] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= max(size, _STAMPS_AT_ONCE):
            joined = np.concatenate(held, dtype=np.float64)
            whole = count // size * size
            yield joined[:whole].reshape(-1, size)
            held, count = [joined[whole:]], count - whole
    joined = np.concatenate([np.empty(0), *held])
    if whole := count // size * size:
        yield joined[:whole].reshape(-1, size)
    if count > whole:
        yield joined[None, whole:]


def _summarise(lags: Floats, start: int, before: float) -> Floats:
    rows, size = np.arange(len(lags)), lags.shape[1]
    steps = np.diff(lags.ravel(), prepend=before).reshape(lags.shape)
    prompt, largest, first = lags.argmin(axis=1), abs(steps).argmax(axis=1), start + rows * size
    prompts = first + prompt, lags[rows, prompt]
    largests = first + largest, steps[rows, largest], lags[rows, largest]
    return np.array([*prompts, *largests, first + size - 1, lags[:, -1]])


def _breaks(bins: _Bins, period: float, least_pause_s: float) -> list[int]:
    """The bins whose step is a break."""
    missing = np.maximum(np.round(bins.step / period), 0)
    misfit = abs(bins.step - missing * period)
    least = max(least_pause_s, 1.5 * period)
    large = abs(bins.step) > least
    jitter = np.quantile(np.where(large, 0.0, misfit), 0.9)
    counted = (missing > 0) & (misfit <= min(period / 10, 3 * jitter + period / 1000))
    counted &= jitter < period / 20
    # Each chunk of a sender that is slower than it says starts with a step.
    least = max(least, 3 * np.quantile(abs(bins.step), 0.75, method="lower"))
    return [
        index
        for index in np.flatnonzero(counted | (abs(bins.step) > least)).tolist()
        if _stays(bins, index, period, min(least, period / 2) if counted[index] else least)
    ]


def _stays(bins: _Bins, index: int, period: float, least: float) -> bool:
    step, at, lag = bins.step[index], bins.step_at[index], bins.step_lag[index]
    if abs(step) > _LONGEST_DELAY_S:
        return True
    reach = (abs(step) + _REPAY_S if step > 0 else _LONGEST_DELAY_S) / period
    first, middle, stop = np.searchsorted(bins.prompt_at, [at - reach, at, at + reach])
    if step > 0:
        return bool(bins.prompt_lag[middle:stop].min(initial=lag) - (lag - step) > least)
    before = bins.prompt_lag[first:middle].min(initial=lag - step)
    return bool(before - lag > max(least, _LEAST_RESET_S))


def _points(bins: _Bins, breaks: list[int], rate: float) -> tuple[Floats, Floats]:
    """Samples and times: the ends of each stretch, and a prompt sample every half second."""
    whole = len(bins.step) // _BINS_A_POINT * _BINS_A_POINT
    best = bins.prompt_lag[:whole].reshape(-1, _BINS_A_POINT).argmin(axis=1)
    best += np.arange(0, whole, _BINS_A_POINT)
    prompt_at, prompt_lag = bins.prompt_at[best], bins.prompt_lag[best]
    starts = [0, *bins.step_at[breaks], bins.last_at[-1] + 1]
    first_lags = [0.0, *bins.step_lag[breaks]]
    last_lags = [*(bins.step_lag - bins.step)[breaks], bins.last_lag[-1]]
    samples, times = [], []
    for (start, stop), first, last in zip(pairwise(starts), first_lags, last_lags, strict=True):
        inner = slice(*np.searchsorted(prompt_at, [start + 1, stop]))
        samples.append(np.array([start, *prompt_at[inner], stop]))
        lags = np.array([first, *prompt_lag[inner], last])
        times.append(np.maximum.accumulate(lags + samples[-1] / rate))
    return np.concatenate(samples), np.concatenate(times)
