"""The reference: the average or the median over channels, or a neighbour, sample by sample."""

from typing import Final, Literal

import numpy as np

from rtbci.dsp.jit import inline, kernel
from rtbci.dsp.lanes import LANES, fma, if_less, least, load, splat, store, total
from rtbci.errors import InputError
from rtbci.text import listing
from rtbci.types import Floats, Ints

Reference = Literal["none", "average", "median"]
Montage = Literal["none", "average", "median", "bipolar"]

NONE: Final = 0
AVERAGE: Final = 1
MEDIAN: Final = 2

_CODES = {"none": NONE, "average": AVERAGE, "median": MEDIAN}


def reference_code(name: str) -> int:
    """The number by which kernels know a kind of reference."""
    if name not in _CODES:
        raise InputError(f"There is no reference {name!r}. Choose from: {listing(_CODES)}.")
    return _CODES[name]


@inline
def _split(row: Floats, pivot: float) -> tuple[float, float, float]:
    """How many values lie below `pivot`, the largest of them, and the smallest of the others."""
    zero, one, far, at = splat(0.0), splat(1.0), splat(np.inf), splat(pivot)
    count, below, above = zero, zero - far, far
    for c in range(0, len(row), LANES):
        x = load(row, c)
        count = if_less(x, at, count + one, count)
        below = if_less(x, at, if_less(below, x, x, below), below)
        above = if_less(x, at, above, if_less(x, above, x, above))
    return total(count), -least(zero - below), least(above)


@kernel
def median(row: Floats, n: int, guess: float, step: float) -> float:
    """The exact median of the `n` finite values in a padded `row`, whose others are infinite.

    Sorting does not vectorise, but counting does: this moves a pivot until half the values lie
    below it. `guess`, and `step`, the likely distance between neighbouring values, only save time.
    """
    half = n // 2
    low, high, n_low, n_high = -np.inf, np.inf, 0.0, 0.0
    pivot, step = guess, max(step, 1e-12)
    while True:
        count, below, above = _split(row, pivot)
        if count == half:
            return above if n % 2 else (below + above) / 2
        if count < half:
            low, n_low = above, count
        else:
            high, n_high = below, count
        if low >= high:
            return low
        if high == np.inf or low == -np.inf:
            pivot = (low if count < half else high) + step * (half - count)
            step *= 3
        else:
            share = (half - n_low - 0.5) / (n_high - n_low - 1)
            pivot = low + (high - low) * min(max(share, 0.1), 0.9)
        if pivot <= low:
            pivot = np.nextafter(low, np.inf)


@kernel
def rereference(rows: Floats, members: Floats, kind: int, scratch: Floats) -> None:
    """Subtract, in place, the reference of the channels that are `members` (1, else 0).

    All three arrays are padded, and `rows` is finite.
    """
    width, n = rows.shape[1], int(members.sum())
    if kind == NONE or n == 0:
        return
    zero, far = splat(0.0), splat(np.inf)
    for t in range(len(rows)):
        summed = squared = zero
        for c in range(0, width, LANES):
            weight = load(members, c)
            x = load(rows, t * width + c) * weight
            summed, squared = summed + x, fma(x, x, squared)
            if kind == MEDIAN:
                store(scratch, c, if_less(zero, weight, x, far))
        level = total(summed) / n
        if kind == MEDIAN:
            level = median(scratch, n, level, spacing(level, total(squared), n))
        for c in range(t * width, (t + 1) * width, LANES):
            store(rows, c, load(rows, c) - splat(level))


@kernel
def subtract_partners(rows: Floats, partners: Ints, scratch: Floats) -> None:
    """A bipolar montage, in place: each channel less its partner."""
    for t in range(len(rows)):
        for c, partner in enumerate(partners):
            scratch[c] = rows[t, c] - rows[t, partner]
        for c in range(len(partners)):
            rows[t, c] = scratch[c]


@inline
def spacing(mean: float, sum_of_squares: float, n: int) -> float:
    """About how far apart the middle ones of `n` bell-shaped values lie."""
    return 2 * np.sqrt(max(sum_of_squares / n - mean * mean, 0.0)) / n
