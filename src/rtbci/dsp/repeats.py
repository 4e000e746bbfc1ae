"""A stuck buffer: an amplifier or a driver that sends the same samples again and again.

Such a block is the person's own signal, so no statistic tells it from the live one. But live signal
never repeats exactly.
"""

from typing import NamedTuple

import numpy as np

from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import LANES, fma, if_less, load, load_some, magnitude, padded, splat, total
from rtbci.types import Floats, Ints

_LONGEST_S = 1.0  # of a block that is known when it comes again
_PROOF_S, _LEAST_PROOF = 0.2, 10  # in seconds and in frames: a coarse converter repeats by chance
_TOLERANCE = 1e-9  # of a sample's usual step. Decimation leaves rounding errors.


class Repeats(NamedTuple):
    """Each sample is known by one number, a weighted sum over its channels."""

    weights: Floats  # (channels,), padded
    sums: Floats  # the newest ones, oldest first
    matches: Ints  # for each place in `sums`: the frames on end whose last sample was found there
    proof: int  # so many are a repeat


def new_repeats(roughness: Floats, rate: float, hop: int) -> Repeats:
    """The state for channels whose usual mean square step is `roughness`."""
    in_use = np.flatnonzero(roughness > 0)
    weights = padded(len(roughness))
    # Unequal weights, or an average reference would make every sum zero.
    weights[in_use] = (2 + np.sin(in_use)) / np.sqrt(roughness[in_use])
    length = round(_LONGEST_S * rate) + hop + 1
    proof = max(_LEAST_PROOF, round(_PROOF_S * rate / hop))
    return Repeats(weights, np.full(length, np.nan), np.zeros(length - 1, np.int64), proof)


@kernel
def is_repeat(block: Floats, start: int, hop: int, state: Repeats) -> bool:
    """Take in one frame of `block`, and say whether its samples go round in a loop."""
    sums = state.sums
    n_channels = block.shape[1]
    kept = len(sums) - hop
    for place in range(kept):
        sums[place] = sums[place + hop]
    zero = splat(0.0)
    for t in range(hop):
        summed = zero
        for c in range(0, n_channels, LANES):
            x = load_some(block, (start + t) * n_channels + c, n_channels - c)
            x = if_less(magnitude(x), splat(1e100), x, zero)
            summed = fma(x, load(state.weights, c), summed)
        sums[kept + t] = total(summed)

    newest = sums[-1]
    longest = 0
    for place in range(len(state.matches)):
        same = abs(sums[place] - newest) <= _TOLERANCE
        state.matches[place] = (state.matches[place] + 1) * same
        longest = max(longest, state.matches[place])
    return longest >= state.proof
