"""Whose signal this is: how the channels' rhythms go together, now and in calibration.

Neighbouring electrodes on one head share much of their mu and beta, in a pattern that outlasts
movement, closed eyes and a night's sleep. Noise, a test wave or a wrong wiring has another. The
pattern is a correlation, so no change of gain can imitate or hide it.
"""

from dataclasses import dataclass
from typing import Annotated, Final, NamedTuple

import numpy as np

from rtbci.arrays import Arrays
from rtbci.decoders.wirings import Wiring, likely_wirings
from rtbci.dsp.frontend import smoothing_rate
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import LANES, fma, load, padded, splat, store, total
from rtbci.dsp.sums import dot
from rtbci.types import Floats, Ints

FEWEST_WATCHED: Final = 8
MEMORY_S: Final = 0.6

_MOST_WATCHED, _RUN = 64, 4  # of more channels, runs of neighbours are watched
_FORGOTTEN = 1e-3  # of the weight that the running covariance has
_MANY = 16  # channels. The likeness of fewer varies more, above all between days.
_LEAST_LIKENESS, _LEAST_LIKENESS_OF_FEW = 0.4, 0.25


@dataclass(frozen=True, eq=False)
class Signature(Arrays):
    """The correlation of each pair of watched channels, rightly wired and wrongly."""

    channels: Annotated[Ints, "watched", "channels"]
    inverse_scale: Annotated[Floats, "rhythms watched"]  # 0 for a rhythm that is not used
    usual: Annotated[Floats, "pairs"]  # row by row, below the diagonal
    wirings: Annotated[Floats, "wirings 3"]  # the fields of a `Wiring`
    miswired: Annotated[Floats, "wirings pairs"]
    least_likeness: Annotated[Floats, "1"]

    def changes(self) -> Floats:
        """How much each wrong wiring alters the correlations, as a share of their variance."""
        return np.mean((self.miswired - self.usual) ** 2, axis=1) / (self.usual.var() + 1e-30)

    def wiring(self, row: int) -> Wiring:
        """One of the wrong wirings."""
        return Wiring(*map(int, self.wirings[row]))


def make_signature(covariance: Floats, inverse_scale: Floats) -> Signature | None:
    """From all channels' scaled rhythms. A channel with no variance is not watched."""
    n_channels = len(covariance)
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0))
    channels = _watched(np.flatnonzero(deviation))
    if len(channels) < FEWEST_WATCHED:
        return None
    deviation[deviation == 0] = np.nan
    correlation = covariance / np.outer(deviation, deviation)
    rows, columns = (channels[index] for index in np.tril_indices(len(channels), -1))
    usual = correlation[rows, columns]

    wirings = likely_wirings(n_channels)
    orders = [wiring.order(n_channels) for wiring in wirings]
    miswired = np.array([correlation[order[rows], order[columns]] for order in orders])
    miswired = np.where(np.isnan(miswired), usual, miswired)
    least = _LEAST_LIKENESS if len(channels) >= _MANY else _LEAST_LIKENESS_OF_FEW
    return Signature(
        channels, inverse_scale[:, channels], usual, np.array(wirings), miswired, np.array([least])
    )


def _watched(usable: Ints) -> Ints:
    if len(usable) <= _MOST_WATCHED:
        return usable
    starts = np.linspace(0, len(usable) - _RUN, _MOST_WATCHED // _RUN).astype(int)
    return usable[(starts[:, None] + np.arange(_RUN)).ravel()]


class Comparison(NamedTuple):
    """A signature, and the recent signal to compare with it. Channel and pair axes are padded."""

    channels: Ints
    inverse_scale: Floats
    usual: Floats
    changes: Floats  # (wirings, pairs): what each would do to `usual`
    sizes: Floats  # (wirings,): the sum of the squares of those
    follow: float
    products: Floats  # (watched, watched), below and on the diagonal: the running covariance
    scaled: Floats  # (real and imaginary, watched): scratch
    seen: Floats  # (pairs,): scratch, the recent correlation
    counted: Floats  # (pairs,): scratch, 1 where both channels are good
    preference: Floats  # (wirings,): -1 if the signal is as usual, and 1 if it is as wired so
    fit: Floats  # (wirings,): how well the signal's correlations go with each


def new_comparison(signature: Signature, frame_rate: float) -> Comparison:
    """A comparison that has seen no signal."""
    n_watched = len(signature.channels)
    n_wirings, n_pairs = signature.miswired.shape
    usual, changes = padded(n_pairs), padded(n_wirings, n_pairs)
    usual[:n_pairs] = signature.usual
    changes[:, :n_pairs] = signature.miswired - signature.usual
    return Comparison(
        channels=signature.channels,
        inverse_scale=signature.inverse_scale,
        usual=usual,
        changes=changes,
        sizes=(changes**2).sum(axis=1),
        follow=smoothing_rate(MEMORY_S, frame_rate),
        products=padded(n_watched, n_watched),
        scaled=padded(2, n_watched),
        seen=padded(n_pairs),
        counted=padded(n_pairs),
        preference=np.zeros(n_wirings),
        fit=np.zeros(n_wirings),
    )


@kernel
def take_in(rhythms: Floats, good: Floats, state: Comparison) -> None:
    """Add one frame. Each counts alike however loud it is, so an artefact is soon forgotten."""
    products, scaled = state.products, state.scaled
    n_watched, width = products.shape
    kept = 1 - state.follow
    for rhythm in range(len(state.inverse_scale)):
        if not state.inverse_scale[rhythm, 0]:
            continue
        for i, c in enumerate(state.channels):
            scale = state.inverse_scale[rhythm, i] * good[c]
            scaled[0, i] = rhythms[rhythm, 0, c] * scale
            scaled[1, i] = rhythms[rhythm, 1, c] * scale
        weight = state.follow / (dot(scaled, 0, scaled, 0, 2 * width) + 1e-30)
        for i in range(n_watched):
            real = splat(weight * scaled[0, i])
            imaginary = splat(weight * scaled[1, i])
            for j in range(0, i + 1, LANES):
                product = fma(real, load(scaled, j), imaginary * load(scaled, width + j))
                at = i * width + j
                store(products, at, fma(splat(kept), load(products, at), product))
        kept = 1.0
    for i, c in enumerate(state.channels):
        if not good[c]:  # a masked channel must not fade into denormals
            products[i, :] = 0
            products[:, i] = 0


@kernel
def forget(state: Comparison) -> None:
    """Let one frame pass unseen. After an outage, the signal has to prove itself again."""
    products = state.products
    if np.trace(products[:, : len(products)]) > _FORGOTTEN:
        products *= 1 - state.follow


@kernel
def compare(state: Comparison) -> float:
    """The likeness of the recent signal to the usual, from -1 to 1. It sets `preference` and `fit`.

    Likeness is the concordance of the pairs' correlations, each set less its mean.
    """
    seen, counted, usual = state.seen, state.counted, state.usual
    n_pairs = _correlate(state)
    count = dot(counted, 0, counted, 0, n_pairs)
    if count < FEWEST_WATCHED:
        state.preference[:] = -1
        return 1.0
    mean_seen = dot(seen, 0, counted, 0, n_pairs) / count
    mean_usual = dot(usual, 0, counted, 0, n_pairs) / count
    shared = power_seen = power_usual = 1e-30
    for pair in range(n_pairs):
        seen[pair] = (seen[pair] - mean_seen) * counted[pair]
        expected = (usual[pair] - mean_usual) * counted[pair]
        shared += seen[pair] * expected
        power_seen += seen[pair] ** 2
        power_usual += expected**2

    stretch = np.sqrt(power_usual / power_seen)
    for pair in range(n_pairs):
        seen[pair] = stretch * seen[pair] + mean_usual - usual[pair]
    _prefer(seen, state)
    correlation = shared / np.sqrt(power_seen * power_usual)
    for wiring, size in enumerate(state.sizes):
        state.fit[wiring] = correlation + state.preference[wiring] * size / (2 * power_usual)
    return 2 * shared / (power_seen + power_usual)


@kernel
def _correlate(state: Comparison) -> int:
    """Fill `seen` and `counted`, and give the number of pairs."""
    products, inverse = state.products, state.scaled[0]
    pair = 0
    for i in range(len(products)):
        inverse[i] = 1 / np.sqrt(products[i, i]) if products[i, i] > 0 else 0.0
        for j in range(i):
            state.seen[pair] = products[i, j] * inverse[i] * inverse[j]
            state.counted[pair] = inverse[i] * inverse[j] > 0
            pair += 1
    return pair


@kernel
def _prefer(departure: Floats, state: Comparison) -> None:
    """How much of each wiring's change the `departure` from the usual correlations shows."""
    n_wirings, width = state.changes.shape
    for wiring in range(n_wirings):
        shown = seen = splat(0.0)
        for pair in range(0, width, LANES):
            change = load(state.changes, wiring * width + pair)
            visible = change * load(state.counted, pair)
            shown = fma(visible, load(departure, pair), shown)
            seen = fma(visible, visible, seen)
        # With much of a connector masked, too little of its change is left to go by.
        size = max(total(seen), state.sizes[wiring] / 2, 1e-30)
        state.preference[wiring] = 2 * total(shown) / size - 1
