"""Changing the number of samples in a short window, by cutting or padding its cosine transform.

A window of two seconds is too short for a filter's transients, and a Fourier transform would wrap
its end round to its start. The cosine transform does neither, and takes any ratio of rates.
"""

import numpy as np
from scipy.fft import dct, idct

from rtbci.types import Floats


def resize(signals: Floats, n: int) -> Floats:
    """The same stretch of time in `n` samples, along the last axis."""
    if n == signals.shape[-1]:
        return signals
    return idct(dct(signals, norm="forward"), n=n, norm="forward")


def resized_times(start: float, rate: float, n_before: int, n: int) -> Floats:
    """The times of the samples that `resize` gives: the middle of each part of the window."""
    return start + ((np.arange(n) + 0.5) * n_before / n - 0.5) / rate
