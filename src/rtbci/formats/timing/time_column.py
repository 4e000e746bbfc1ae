"""The rate and the gaps of a table or an array, from what it states and from its times."""

import math
from dataclasses import dataclass

import numpy as np

from rtbci import limits
from rtbci.errors import InputError, warn
from rtbci.formats.codes import column_blocks
from rtbci.formats.recording import Fetch, spans
from rtbci.formats.stored import Request
from rtbci.formats.tables.rows import SECONDS_PER
from rtbci.formats.timing.sample_clock import SampleClock
from rtbci.formats.timing.stamps import estimate_rate, fit_timeline
from rtbci.types import Floats

TIME_NAMES = (
    "time",
    "times",
    "t",
    "timestamp",
    "timestamps",
    "seconds",
    "secs",
    "sec",
    "zeit",
    "sampletime",
)

_FIRST_STAMPS = 1 << 17
_LEAST_RATE_HZ = 2.0  # times with no unit that advance more slowly are not seconds
_DOUBTFUL_RATE_HZ = 10.0  # below this they may as well be milliseconds
_TOLERANCE = 0.1


@dataclass(frozen=True)
class TimeColumn:
    """The time of each of `n_samples`, whose rows hold `width` values in the file."""

    fetch: Fetch
    n_samples: int
    width: int
    unit: str = ""  # a key of SECONDS_PER

    def first(self) -> Floats:
        """Enough of the times to tell the rate."""
        parts = spans(min(self.n_samples, _FIRST_STAMPS), self.width)
        return np.concatenate([self.fetch(*part)[:, 0].astype(float) for part in parts])


def find_timeline(request: Request, stated: float | None, times: TimeColumn | None) -> SampleClock:
    """The rate is the one stated, else the one given, else the one that the times show."""
    known = stated or request.rate
    shown = estimate_rate(times.first()) if times and times.n_samples else None
    if times is None or shown is None:
        if known is None:
            raise InputError(
                f"{request.path} does not state its sampling rate. Give it with --rate."
            )
        return SampleClock(limits.check_rate(known))
    if known is None:
        factor = SECONDS_PER[times.unit]
        rate = estimate_rate(times.first() * factor) or 0.0
        if rate < _LEAST_RATE_HZ and not times.unit:
            raise InputError(
                f"The times in {request.path} advance by {1 / shown:g} a sample, in no stated "
                "unit. Give the sampling rate with --rate."
            )
        if rate < _DOUBTFUL_RATE_HZ and not times.unit:
            if not rate.is_integer():
                factor = SECONDS_PER["ms"]
                rate = estimate_rate(times.first() * factor) or 0.0
            warn(
                f"The times in {request.path} advance by {1 / shown:g} a sample, in no stated "
                f"unit. That is taken as {rate:g} Hz; if it is not, give the rate with --rate."
            )
    else:
        rate = limits.check_rate(known)
        factors = [SECONDS_PER[times.unit]] if times.unit else [*SECONDS_PER.values(), 1 / rate]
        fitting = [f for f in factors if math.isclose(shown / f, rate, rel_tol=_TOLERANCE)]
        if not fitting:
            warn(f"The times in {request.path} do not fit {rate:g} Hz, so they are not used.")
            return SampleClock(rate)
        factor = fitting[0]
    rate = limits.check_rate(rate)
    blocks = column_blocks(times.fetch, times.n_samples, times.width)
    return fit_timeline((_filled(block.astype(float) * factor, rate) for block in blocks), rate)


def _filled(times: Floats, rate: float) -> Floats:
    """A missing time follows from its neighbours."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) in (0, len(times)):
        return times
    rows = np.arange(len(times))
    return np.interp(rows, known, times[known] - known / rate) + rows / rate
