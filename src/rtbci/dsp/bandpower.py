"""Power in frequency bands: reference, band-pass, square and smooth, fused in one call."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from rtbci.dsp import design
from rtbci.dsp.bands import (
    STAGE_MEMORY,
    BandPasses,
    apply_poles,
    begin_group,
    pass_band,
    stage_taps,
)
from rtbci.dsp.blocks import (
    FLUSH_EVERY,
    LARGEST,
    Samples,
    as_samples,
    check_count,
    flush_tiny,
    load_samples,
)
from rtbci.dsp.chain import entry
from rtbci.dsp.copying import contents_of, refill
from rtbci.dsp.jit import inline, piece
from rtbci.dsp.lanes import (
    LANES,
    fma,
    if_less,
    load,
    magnitude,
    padded,
    splat,
    store,
    store_some,
    total,
    width_for,
)
from rtbci.dsp.median import median, spacing
from rtbci.dsp.reference import MEDIAN, NONE, Reference, reference_code
from rtbci.dsp.state import Channels, State
from rtbci.dsp.sums import flat
from rtbci.errors import InputError
from rtbci.types import Floats, Numbers

_TILE = 64  # samples filtered at once; divides FLUSH_EVERY
_ZEROS = 4  # of the low-pass. They are applied to the result alone, and need so many past values.

Flat = Annotated[Floats, "values"]
Powers = Annotated[Floats, "frames bands channels"]


class _Filters(State):
    hop: int
    reference: int
    passes: BandPasses
    smoothing_taps: Flat  # empty where a frame's power is the mean over its hop
    smoothing_gain: float
    smoothing_memory: Annotated[Floats, "groups bands values"]
    carried: Annotated[Floats, "groups bands values"]  # `_ZEROS` past values, or the sum so far
    until_frame: int  # samples from the start of the tile to the end of a frame
    first: Channels  # filtering the departure from it starts in its steady state
    last: Channels
    levels: Flat  # scratch, like the rest: each sample's reference
    sorting: Channels
    smoothed: Flat  # `_ZEROS` past values, and then a tile

    def __init__(
        self,
        rate: float,
        n_channels: int,
        bands: Sequence[design.Band],
        smooth_hz: float | None,
        hop: int,
        reference: int,
    ) -> None:
        self.hop = hop
        self.reference = reference
        self.passes = BandPasses(bands, rate, n_channels, _TILE)
        if smooth_hz is None:
            self.smoothing_taps = np.empty(0)
            self.smoothing_gain = 1 / hop
        else:
            lowpass = design.butterworth_lowpass(smooth_hz, rate)
            self.smoothing_taps = stage_taps(lowpass)
            self.smoothing_gain = lowpass[0, 0]
        n_groups = width_for(n_channels) // LANES
        self.smoothing_memory = padded(n_groups, len(bands), STAGE_MEMORY)
        self.carried = padded(n_groups, len(bands), _ZEROS * LANES)
        self.first, self.last, self.sorting = padded(3, n_channels)
        self.levels = padded(_TILE)
        self.smoothed = padded((_ZEROS + _TILE) * LANES)


@piece
def _find_references(block: Samples, start: int, count: int, state: _Filters) -> bool:
    """Fill `levels` for `count` samples. False if one may be wild."""
    n = block.shape[1]
    for t in range(count):
        summed = splat(0.0)
        squared = splat(0.0)
        for c in range(0, n, LANES):
            x = load_samples(block, (start + t) * n + c, n - c)
            summed = summed + x
            squared = fma(x, x, squared)
            if state.reference == MEDIAN:
                store(state.sorting, c, x)
        level = total(summed) / n
        energy = total(squared)
        if not energy < LARGEST**2 and _is_wild(block, start + t):
            return False
        if state.reference == MEDIAN:
            for c in range(n, len(state.sorting)):
                state.sorting[c] = np.inf
            level = median(state.sorting, n, level, spacing(level, energy, n))
        state.levels[t] = 0.0 if state.reference == NONE else level
    return True


@piece
def _is_wild(block: Samples, row: int) -> bool:
    n = block.shape[1]
    wild = splat(0.0)
    for c in range(0, n, LANES):
        x = load_samples(block, row * n + c, n - c)
        wild = if_less(magnitude(x), splat(LARGEST), wild, splat(1.0))
    return bool(total(wild) > 0)


@inline
def _fill_column(block: Samples, start: int, count: int, c: int, state: _Filters) -> None:
    n = block.shape[1]
    if state.passes.seen == 0:
        store(state.first, c, load_samples(block, start * n + c, n - c) - splat(state.levels[0]))
    x = splat(0.0)
    first = load(state.first, c)
    for t in range(count):
        x = load_samples(block, (start + t) * n + c, n - c)
        store(state.passes.column, t * LANES, x - splat(state.levels[t]) - first)
    store(state.last, c, x)


@inline
def _finish_smoothed(count: int, group: int, band: int, state: _Filters, out: Powers) -> None:
    smoothed, past = state.smoothed, state.carried[group, band]
    for at in range(0, _ZEROS * LANES, LANES):
        store(smoothed, at, load(past, at))
    memory = state.smoothing_memory[group, band]
    tile = smoothed[_ZEROS * LANES :]
    apply_poles(state.passes.passed, count, state.smoothing_taps, memory, tile, False)
    for at in range(0, _ZEROS * LANES, LANES):
        store(past, at, load(smoothed, count * LANES + at))
    frame = 0
    t = state.until_frame - 1
    while t < count:
        ends = load(smoothed, t * LANES) + load(smoothed, (t + 4) * LANES)
        sides = load(smoothed, (t + 1) * LANES) + load(smoothed, (t + 3) * LANES)
        power = fma(splat(6.0), load(smoothed, (t + 2) * LANES), fma(splat(4.0), sides, ends))
        _give(power, frame, group, band, state, out)
        frame += 1
        t += state.hop


@inline
def _finish_summed(count: int, group: int, band: int, state: _Filters, out: Powers) -> None:
    so_far = load(state.carried[group, band], 0)
    frame = 0
    end = state.until_frame
    for t in range(count):
        so_far = so_far + load(state.passes.passed, t * LANES)
        if t + 1 == end:
            _give(so_far, frame, group, band, state, out)
            so_far = splat(0.0)
            frame += 1
            end += state.hop
    store(state.carried[group, band], 0, so_far)


@inline
def _give(power: Any, frame: int, group: int, band: int, state: _Filters, out: Powers) -> None:
    c = group * LANES
    gain = splat(state.passes.gains[band] * state.smoothing_gain)
    store_some(out[frame, band], c, out.shape[2] - c, power * gain)


def _band_power(block: Samples, state: _Filters, out: Powers) -> int:
    """Returns the number of samples done, which stops short at a tile with a wild one."""
    passes = state.passes
    done = 0
    phase = passes.seen % state.hop
    while done < len(block):
        count = min(len(block) - done, _TILE - passes.seen % _TILE)
        if not _find_references(block, done, count, state):
            break
        state.until_frame = state.hop - passes.seen % state.hop
        rest = out[(phase + done) // state.hop :]
        for group in range(len(state.carried)):
            _fill_column(block, done, count, group * LANES, state)
            begin_group(passes, group, count)
            for band in range(len(passes.taps)):
                pass_band(passes, group, band, count)
                if len(state.smoothing_taps):
                    _finish_smoothed(count, group, band, state, rest)
                else:
                    _finish_summed(count, group, band, state, rest)
        done += count
        passes.seen += count
        if passes.seen % FLUSH_EVERY == 0:
            flush_tiny(flat(passes.poles_memory))
            flush_tiny(flat(state.smoothing_memory))
    return done


class BandPower:
    """The power of each band in each channel, at samples `hop - 1`, `2 * hop - 1`, ...

    The chain is: reference, SciPy's `butter(4, band, "bandpass")`, square, `butter(4, smooth_hz)`.
    Filters start in the steady state of the first sample, so an offset does not ring. A sample
    that is not finite counts as a repeat of the one before.

    Args:
        rate: Samples a second.
        n_channels: The width of every block.
        bands: The edges of each band, in Hz.
        smooth_hz: The low-pass's cut-off. It can ring below zero, so mind a logarithm. With None,
            the result is the mean over each hop, which is never negative and has the least delay.
        hop: Samples a frame.
        reference: What is subtracted from all channels: their "average", their "median" or "none".

    Raises:
        InputError: A frequency does not fit the rate, a count is below 1, or the reference is
            unknown.
    """

    def __init__(
        self,
        rate: float,
        n_channels: int,
        bands: Sequence[design.Band] = ((17.0, 23.0), (80.0, 160.0)),
        smooth_hz: float | None = 2.5,
        hop: int = 32,
        reference: Reference = "average",
    ) -> None:
        if not len(bands):
            raise InputError("Give at least one band, as in bands=[(80, 160)].")
        self._n_channels = check_count("n_channels", n_channels)
        self._hop = check_count("hop", hop)
        self._n_bands = len(bands)
        kind = reference_code(reference)
        bands = tuple((float(low), float(high)) for low, high in bands)  # `reset` reads them again
        self._state = _Filters(float(rate), self._n_channels, bands, smooth_hz, self._hop, kind)
        self._band_power = entry(_band_power)
        self._phase = 0
        self._made_with = (rate, n_channels, bands, smooth_hz, hop, reference)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._made_with, contents_of([self._state])

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        made_with, contents = saved
        BandPower.__init__(self, *made_with)
        refill([self._state], contents)
        self._phase = self._state.passes.seen % self._hop

    def process(self, block: Numbers) -> Floats:
        """The power at each frame that `block` completes, as `(frames, bands, channels)`.

        Args:
            block: `(samples, channels)` of any number type. Power is in the square of its unit.

        Raises:
            InputError: The block has another shape.
        """
        block = as_samples(block, self._n_channels)
        phase = self._phase
        n_frames, self._phase = divmod(phase + len(block), self._hop)
        out = np.empty((n_frames, self._n_bands, self._n_channels))
        done = self._band_power(block, self._state.address, out)
        if done < len(block):
            tamed = _hold_wild(block[done:], self._state.last[: self._n_channels])
            self._band_power(tamed, self._state.address, out[(phase + done) // self._hop :])
        return out

    def reset(self) -> None:
        """Forget every sample seen."""
        self._state.reset()
        self._phase = 0


def _hold_wild(block: Numbers, last: Floats) -> Floats:
    """Replace each NaN, infinity or absurd value by its channel's last sane one."""
    rows = np.vstack([last, block])
    places = np.arange(len(rows))[:, None] * (np.abs(rows) < LARGEST)
    return np.take_along_axis(rows, np.maximum.accumulate(places)[1:], axis=0)
