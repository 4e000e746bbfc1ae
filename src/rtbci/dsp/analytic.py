"""The analytic signal of a rhythm, causally and with little delay."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any

import numpy as np

from rtbci.dsp import design
from rtbci.dsp.blocks import flush_tiny
from rtbci.dsp.chain import step
from rtbci.dsp.jit import inline
from rtbci.dsp.lanes import LANES, fma, load, padded, splat, store
from rtbci.dsp.signals import Signal, Waveform
from rtbci.dsp.state import State
from rtbci.dsp.sums import copy, flat
from rtbci.types import Floats

_PARTS = 4  # of a filter's state: the real and imaginary part of its output, and of its inner one


class Analytic(State):
    """The complex amplitude of each band at the end of the frame. Its modulus is the envelope.

    A Hilbert transform needs the future. This is `design.one_sided`, which passes positive
    frequencies alone. Its state is wanted only once a frame, so it is found as a weighted sum of
    the last one and of the samples since, which is half the arithmetic of the recursion.
    """

    waveform: Waveform
    signal: Signal
    from_state: Annotated[Floats, "rhythms parts parts"]
    from_samples: Annotated[Floats, "rhythms samples parts"]
    states: Annotated[Floats, "rhythms parts channels"]

    def __init__(
        self, waveform: Waveform, signal: Signal, rate: float, bands: Sequence[design.Band]
    ) -> None:
        hop, width = waveform.clean.shape
        weights = np.array([_weights((low, high), rate, hop) for low, high in bands])
        self.waveform = waveform
        self.signal = signal
        self.from_state = weights[:, :_PARTS].copy()
        self.from_samples = weights[:, _PARTS:].copy()
        self.states = padded(len(bands), _PARTS, width)

    @step
    def filter(self) -> None:
        """Fill `signal.rhythms`."""
        rows = self.waveform.clean
        zero = splat(0.0)
        for band in range(len(self.states)):
            state = self.states[band]
            for c in range(0, rows.shape[1], LANES):
                parts = _add_rows((zero, zero, zero, zero), self.from_state[band], state, c)
                parts = _add_rows(parts, self.from_samples[band], rows, c)
                for part in range(_PARTS):
                    store(state[part], c, parts[part])
            copy(self.signal.rhythms[band], state[:2])
        flush_tiny(flat(self.states))


@inline
def _add_rows(parts: tuple[Any, ...], weights: Floats, rows: Floats, c: int) -> tuple[Any, ...]:
    for t in range(len(rows)):
        x = load(rows, t * rows.shape[1] + c)
        parts = (
            fma(splat(weights[t, 0]), x, parts[0]),
            fma(splat(weights[t, 1]), x, parts[1]),
            fma(splat(weights[t, 2]), x, parts[2]),
            fma(splat(weights[t, 3]), x, parts[3]),
        )
    return parts


@lru_cache  # every gap asks again
def _weights(band: design.Band, rate: float, hop: int) -> Floats:
    """What each part of the state, and then each sample, adds to the state after `hop` samples.

    For a sample `x`, the recursion is `u = inner + x`, `output = q * output + gain * u`, and
    `inner = p * u - x`.
    """
    (p, q), gain = design.one_sided(band, rate)
    transition = np.array([[q, 0], [gain, p]])  # of the row (output, inner)
    from_sample = np.array([gain, p - 1])
    from_state = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])
    newest_first = []
    for _ in range(hop):
        newest_first.append(from_sample)
        from_sample = from_sample @ transition
        from_state = from_state @ transition
    return np.vstack([from_state, newest_first[::-1]]).view(np.float64)
