"""The inner loops of band power: eight channels at a time, with their state in registers.

Every Butterworth band-pass has the same zeros, `(1 - z^-2)^4`, so they are applied once for all
bands. That leaves each band its poles, which are multiply-adds and nothing else.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Final

import numpy as np

from rtbci.dsp import design
from rtbci.dsp.jit import inline
from rtbci.dsp.lanes import LANES, fma, load, padded, splat, store, width_for
from rtbci.dsp.state import State
from rtbci.types import Floats

STAGE_MEMORY: Final = 4 * LANES  # a stage is the poles of two sections
_ZEROS_MEMORY = 8 * LANES
_LEAST_KEPT = 1e-6  # the zeros may leave so little of a band before rounding errors matter

_bandpass = lru_cache(design.butterworth_bandpass)  # every gap asks again


class BandPasses(State):
    """Fourth-order band-passes, but for their `gains`. They take one group of channels at a time.

    Fill `column`, call `begin_group`, and then `pass_band` for each band.
    """

    taps: Annotated[Floats, "bands 2 4"]  # of each stage
    gains: Annotated[Floats, "bands"]  # of power
    share_zeros: bool  # if not, each band has them between its stages, which rounds less
    seen: int  # samples before those in `column`
    zeros_memory: Annotated[Floats, "groups bands values"]
    poles_memory: Annotated[Floats, "groups bands 2 values"]
    column: Annotated[Floats, "values"]
    passed: Annotated[Floats, "values"]

    def __init__(
        self, bands: Sequence[design.Band], rate: float, n_channels: int, most_samples: int
    ) -> None:
        filters = [_bandpass((low, high), rate) for low, high in bands]
        self.taps = np.array([[stage_taps(sos[:2]), stage_taps(sos[2:])] for sos in filters])
        self.gains = np.array([sos[0, 0] ** 2 for sos in filters])
        kept = min((2 * math.sin(2 * math.pi * hz / rate)) ** 4 for band in bands for hz in band)
        self.share_zeros = kept > _LEAST_KEPT
        n_groups = width_for(n_channels) // LANES
        self.zeros_memory = padded(n_groups, 1 if self.share_zeros else len(bands), _ZEROS_MEMORY)
        self.poles_memory = padded(n_groups, len(bands), 2, STAGE_MEMORY)
        self.column, self.passed = padded(2, most_samples * LANES)


def stage_taps(sos: Floats) -> Floats:
    """-a1 and -a2 of two sections."""
    return -sos[:, 4:].ravel()


@inline
def begin_group(passes: BandPasses, group: int, count: int) -> None:
    """Do what all bands share to the first `count` vectors of `column`."""
    if passes.share_zeros:
        _apply_zeros(passes.column, count, passes.seen, passes.zeros_memory[group, 0])


@inline
def pass_band(passes: BandPasses, group: int, band: int, count: int) -> Any:
    """Fill `count` vectors of `passed` with the squares of one band, and give their sum."""
    taps, memory, passed = passes.taps[band], passes.poles_memory[group, band], passes.passed
    apply_poles(passes.column, count, taps[0], memory[0], passed, False)
    if not passes.share_zeros:
        _apply_zeros(passed, count, passes.seen, passes.zeros_memory[group, band])
    return apply_poles(passed, count, taps[1], memory[1], passed, True)


@inline
def _apply_zeros(column: Floats, count: int, seen: int, memory: Floats) -> None:
    """Filter `count` vectors in place, which follow `seen` others.

    Even and odd samples never meet, so each get a loop and half of `memory`.
    """
    for start in range(2):
        own = memory[(seen + start) % 2 * _ZEROS_MEMORY // 2 :]
        before_0, before_1 = load(own, 0), load(own, LANES)
        before_2, before_3 = load(own, 2 * LANES), load(own, 3 * LANES)
        for at in range(start * LANES, count * LANES, 2 * LANES):
            x = load(column, at)
            x, before_0 = x - before_0, x
            x, before_1 = x - before_1, x
            x, before_2 = x - before_2, x
            x, before_3 = x - before_3, x
            store(column, at, x)
        _retain(own, before_0, before_1, before_2, before_3)


@inline
def apply_poles(
    column: Floats, count: int, taps: Floats, memory: Floats, out: Floats, square: bool
) -> Any:
    """Take `count` vectors through one stage, `square` them if asked, and give the sum of `out`.

    Two sections are all that sixteen registers hold. Samples go in twos, so that each result can
    take the place of the older state: moving states along would cost as much as the arithmetic.
    """
    a1, a2 = splat(taps[0]), splat(taps[1])
    b1, b2 = splat(taps[2]), splat(taps[3])
    u1, u2 = load(memory, 0), load(memory, LANES)
    v1, v2 = load(memory, 2 * LANES), load(memory, 3 * LANES)
    sums = splat(0.0)
    for pair in range(count // 2):
        at = 2 * pair * LANES
        u2 = fma(a1, u1, fma(a2, u2, load(column, at)))
        v2 = fma(b1, v1, fma(b2, v2, u2))
        sums = sums + _put(out, at, v2, square)
        u1 = fma(a1, u2, fma(a2, u1, load(column, at + LANES)))
        v1 = fma(b1, v2, fma(b2, v1, u1))
        sums = sums + _put(out, at + LANES, v1, square)
    if count % 2:
        at = (count - 1) * LANES
        u1, u2 = fma(a1, u1, fma(a2, u2, load(column, at))), u1
        v1, v2 = fma(b1, v1, fma(b2, v2, u1)), v1
        sums = sums + _put(out, at, v1, square)
    _retain(memory, u1, u2, v1, v2)
    return sums


@inline
def _put(out: Floats, at: int, value: Any, square: bool) -> Any:
    result = value * value if square else value
    store(out, at, result)
    return result


@inline
def _retain(memory: Floats, first: Any, second: Any, third: Any, fourth: Any) -> None:
    store(memory, 0, first)
    store(memory, LANES, second)
    store(memory, 2 * LANES, third)
    store(memory, 3 * LANES, fourth)
