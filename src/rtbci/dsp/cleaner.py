"""From raw to clean signal: mask faulty electrodes, then offset, mains, corrections, reference."""

from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

from rtbci.dsp import design
from rtbci.dsp.background import Background
from rtbci.dsp.blocks import flush_tiny
from rtbci.dsp.corrections import Corrections, correct, forget_artefact, new_corrections
from rtbci.dsp.guard import Limits, judge, measure
from rtbci.dsp.jit import Bare, bare, kernel
from rtbci.dsp.lanes import LANES, fma, if_less, load, load_some, padded, splat, store
from rtbci.dsp.reference import Reference, reference_code, rereference, subtract_partners
from rtbci.dsp.repeats import Repeats, is_repeat, new_repeats
from rtbci.dsp.sos import paired, run_sections
from rtbci.types import Bools, Floats, Ints

PROBATION_S: Final = 0.5  # a channel must be sound this long before it is used; filters settle
OFFSET_S: Final = 2.0  # the time constant with which each channel's offset is followed
_NOTCH_WIDTH_HZ = 3.0
_LOUDEST_REMOVED = 1e4  # times the roughness that all channels may have once stimulation is removed
# The rows of `memory`.
_LAST, _OFFSET, _AGE, _SOUND, _SCRATCH, _MEASURES, _RUNS, _ROWS = *range(6), 7, 10


class Cleaned(NamedTuple):
    """Whole frames. The channel axis is padded to whole vectors."""

    signal: Floats  # (samples, channels), always finite
    good: Floats  # (frames, channels): 1, or 0 where the channel is masked
    trusted: Bools  # (frames,): at least half of the channels in use are good, and live


@kernel
def _remove_offsets(block: Floats, start: int, follow: float, memory: Floats, rows: Floats) -> None:
    """Copy one frame to `rows` without its offsets. A channel that is not sound becomes zero."""
    n_channels, width = block.shape[1], rows.shape[1]
    zero, rate = splat(0.0), splat(follow)
    for c in range(0, n_channels, LANES):
        left, age = n_channels - c, load(memory, _AGE * width + c)
        # A channel that has just come back may have done so at another level.
        fresh = load_some(block, start * n_channels + c, left)
        offset = if_less(splat(1.0), age, load(memory, _OFFSET * width + c), fresh)
        for t in range(len(rows)):
            x = load_some(block, (start + t) * n_channels + c, left) - offset
            offset = fma(rate, x, offset)
            store(rows, t * width + c, if_less(zero, age, x, zero))
        store(memory, _OFFSET * width + c, offset)


@kernel
def _at_rails(block: Floats, t: int, hop: int) -> bool:
    """Whether most channels stand still at sample `t`. No brain lies under such an artefact."""
    return bool(hop > 1 and 2 * np.count_nonzero(block[t] == block[t - 1]) > block.shape[1])


@kernel
def _clean(
    block: Floats,
    settings: tuple[int, int, int, int, float, float],
    limits: Floats,
    notches: Floats,
    partners: Ints,
    memory: Floats,
    state: Floats,
    repeats: Bare,
    corrections: Bare | None,
    signal: Floats,
    good: Floats,
    trusted: Bools,
) -> bool:
    stuck = False
    hop, kind, probation, enough, follow, shared_ceiling = settings
    age, sound, measures = memory[_AGE], memory[_SOUND], memory[_MEASURES:_RUNS]
    for frame in range(len(good)):
        measure(block, frame * hop, hop, memory[_LAST], measures)
        roughness = judge(measures, limits, hop, memory[_RUNS:], sound)
        for c in range(len(age)):
            age[c] = (age[c] + 1) * sound[c]
            good[frame, c] = age[c] > probation
        for c, partner in enumerate(partners):
            good[frame, c] *= age[partner] > probation
        n_good = good[frame].sum()
        stuck = is_repeat(block, frame * hop, hop, Repeats(*repeats)) and n_good >= enough
        trusted[frame] = n_good >= enough and not stuck
        rows = signal[frame * hop : (frame + 1) * hop]
        _remove_offsets(block, frame * hop, follow, memory, rows)
        run_sections(rows, notches, state)
        flush_tiny(state)
        if corrections is not None:
            left = correct(rows, good[frame], trusted[frame], corrections)
            exploded = roughness >= shared_ceiling and sound.any()
            last = (frame + 1) * hop - 1
            if exploded and (roughness * left >= shared_ceiling or _at_rails(block, last, hop)):
                age[:] = sound[:] = good[frame] = rows[:] = state[:] = 0
                forget_artefact(corrections)
                trusted[frame] = False
        # While all are on probation they already form the reference, or it would start with a jolt.
        rereference(rows, good[frame] if trusted[frame] else sound, kind, memory[_SCRATCH])
        if len(partners):
            subtract_partners(rows, partners, memory[_SCRATCH])
    return stuck


class Cleaner:
    """Takes whole frames, and judges each before any of its samples reaches a filter."""

    def __init__(
        self,
        rate: float,
        hop: int,
        limits: Limits,
        reference: Reference | tuple[int, ...],
        mains_hz: float,
        top_hz: float,
        background: Background | None = None,
    ) -> None:
        """`reference` is a common one, or each channel's partner in a bipolar montage."""
        common = reference if isinstance(reference, str) else "none"
        self._partners = np.array(() if isinstance(reference, str) else reference, np.int64)
        n_channels, in_use = len(limits.roughness), np.count_nonzero(limits.roughness)
        probation, enough = round(PROBATION_S * rate / hop), max(1, -(-int(in_use) // 2))
        self._rate = rate
        self._hop = hop
        self._background = background
        self.corrections: Corrections | None = None
        self._bare_corrections: Bare | None = None
        self._repeats = new_repeats(limits.roughness, rate, hop)
        self._bare_repeats = bare(self._repeats)
        self._settings = (
            hop,
            reference_code(common),
            probation,
            enough,
            1 / (OFFSET_S * rate),
            limits.shared_ceiling.item(),
        )
        if background:
            limits = replace(limits, shared_ceiling=_LOUDEST_REMOVED * limits.shared_ceiling)
        self._limits = limits.table()
        self._notches = paired(notch_sections(mains_hz, top_hz, rate))
        self._memory = padded(_ROWS, n_channels)
        self._state = padded(4 * len(self._notches), n_channels).reshape(-1)
        self._signal = padded(hop, n_channels)
        self.reset()

    def process(self, block: Floats) -> Cleaned:
        """`block` is C-ordered float64. The signal that comes out lasts until the next call."""
        n_frames, width = len(block) // self._hop, self._memory.shape[1]
        if len(block) > len(self._signal):
            self._signal = padded(len(block), width)
        out = Cleaned(
            self._signal[: len(block)], np.empty((n_frames, width)), np.empty(n_frames, np.bool_)
        )
        self.stuck = _clean(
            block,
            self._settings,
            self._limits,
            self._notches,
            self._partners,
            self._memory,
            self._state,
            self._bare_repeats,
            self._bare_corrections,
            *out,
        )
        return out

    def reset(self, keep_corrections: bool = False) -> None:
        """Forget every sample seen. The next frame has no sample before it, so it is not sound."""
        self._memory[_LAST:] = self._state[:] = 0
        self._memory[_LAST] = self._repeats.sums[:] = np.nan
        self.stuck = False
        if keep_corrections and self.corrections:
            self.corrections.stimulation.artefact[:] = 0
        elif self._background:
            self.corrections = new_corrections(self._background, self._rate, self._hop)
            self._bare_corrections = bare(self.corrections)


def notch_sections(mains_hz: float, top_hz: float, rate: float) -> Floats:
    """The notches for every harmonic that could reach a band which ends at `top_hz`."""
    if not mains_hz:
        return np.empty((0, 6))
    return design.notches(mains_hz, max(1.05 * top_hz, mains_hz + 1), rate, _NOTCH_WIDTH_HZ)
