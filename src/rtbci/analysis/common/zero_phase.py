"""Filters without delay: the live kernels, run forward and then back. Offline use only."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import fft, signal

from rtbci.dsp import SosFilter
from rtbci.errors import InputError
from rtbci.types import Floats, Numbers

_RINGING_LEFT = 1e-4


def butterworth(rate: float, low_hz: float | None, high_hz: float | None, order: int = 4) -> Floats:
    """Sections that pass `low_hz` to `high_hz`; None leaves that side open."""
    edges = [edge for edge in (low_hz, high_hz) if edge is not None]
    if not all(low < high for low, high in pairwise([0, *edges, rate / 2])):
        raise InputError(
            f"A filter at {'-'.join(f'{edge:g}' for edge in edges)} Hz does not fit a signal "
            f"sampled at {rate:g} Hz. Give rising frequencies between 0 and {rate / 2:g} Hz."
        )
    kind = "lowpass" if low_hz is None else "highpass" if high_hz is None else "bandpass"
    return signal.butter(order, np.squeeze(edges), kind, fs=rate, output="sos")


def zero_phase(sos: Floats, data: Numbers, gaps: Sequence[int] = ()) -> Floats:
    """Filter along the first axis in both directions, which squares the gain.

    Each stretch between `gaps` is filtered apart, and mirrored at its ends for as long as the
    filter rings.
    """
    columns = np.asarray(data, dtype=np.float64).reshape(len(data), -1)
    result = np.zeros_like(columns)
    kernel = SosFilter(sos, columns.shape[1])
    ringing = _ringing_samples(sos)
    for start, stop in _stretches(columns, gaps):
        pad = min(ringing, stop - start - 1)
        stretch = np.pad(columns[start:stop], ((pad, pad), (0, 0)), "reflect")
        for _ in ("forward", "back"):
            kernel.reset()
            stretch = np.ascontiguousarray(kernel.process(stretch)[::-1])
        result[start:stop] = stretch[pad : pad + stop - start]
    return result.reshape(np.shape(data))


def _stretches(data: Numbers, gaps: Sequence[int]) -> list[tuple[int, int]]:
    """Those between gaps that hold anything: each lost sample is a stretch of its own, and zero."""
    return [(a, b) for a, b in pairwise(sorted({0, *gaps, len(data)})) if data[a:b].any()]


def _ringing_samples(sos: Floats) -> int:
    slowest = max(np.abs(np.roots(section[3:])).max() for section in sos)
    return int(np.log(_RINGING_LEFT) / np.log(np.clip(slowest, 0.5, 1 - 1e-9))) + 1


def analytic(data: Floats, gaps: Sequence[int] = ()) -> Numbers:
    """The complex analytic signal of band-passed data, along the first axis."""
    result = np.zeros(data.shape, dtype=np.complex128)
    for start, stop in _stretches(data, gaps):
        length = fft.next_fast_len(stop - start)
        result[start:stop] = signal.hilbert(data[start:stop], length, axis=0)[: stop - start]
    return result
