"""Broadband power: the first principal spectral component of each electrode, over time."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from rtbci.analysis.common.signals import PooledSignals, Signal
from rtbci.analysis.interactions.trials import EPOCH_SECONDS, Trial
from rtbci.types import Floats, Ints, Numbers

TOP_HZ = 200

_BOTTOM_HZ = 5
_MAINS_REACH_HZ = 5.0
_CYCLES = 7.0
_WAVELET_DEVIATIONS = 3.0  # a wavelet is cut off this far from its centre
_TINY = 1e-30


def frequencies(rate: float, mains_hz: float) -> Ints:
    """Every hertz from 5 to 200 that the rate carries, less those near a harmonic of the mains."""
    hz = np.arange(_BOTTOM_HZ, int(min(TOP_HZ, 0.42 * rate)) + 1)
    harmonics = mains_hz * np.maximum(1, np.round(hz / mains_hz))
    return hz[np.abs(hz - harmonics) > _MAINS_REACH_HZ]


def epoch_spectra(signals: PooledSignals, trial: Trial, hz: Ints) -> Floats:
    """Power density of the trial's epochs, as `(epochs, channels, frequencies)`."""
    data, size = signals.parts[trial.part].data, round(EPOCH_SECONDS * signals.rate)
    epochs = np.array([data[start : start + size].T for start in trial.epochs])
    return signal.periodogram(epochs, signals.rate, "hann")[1][..., hz] + _TINY


def first_component(spectra: Floats) -> Floats:
    """Per channel, the first eigenvector of the normalised log spectra: `(channels, frequencies)`.

    Its sign is such that more power gives a higher projection.
    """
    logs = np.log(spectra / spectra.mean(axis=0)).transpose(1, 0, 2)
    products = logs.transpose(0, 2, 1) @ logs
    # Power iteration from a flat spectrum, which is near the answer and fixes its sign.
    vectors = np.ones((*products.shape[:2], 1))
    for _ in range(200):
        before, vectors = vectors, products @ vectors
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + _TINY
        if np.abs(vectors - before).max() < 1e-7:
            break
    return vectors[..., 0]


class Morlet:
    """A wavelet spectrogram of single trials, taken at every `step`-th sample."""

    def __init__(self, rate: float, hz: Ints, step: int) -> None:
        self._step = step
        # Wavelets shorten as they rise, so each octave is one product with windows of its length.
        octaves = np.log2(hz / hz[0]).astype(int)
        self._banks = [_wavelets(rate, hz[octaves == octave]) for octave in np.unique(octaves)]
        self._reach = len(self._banks[0]) // 2

    def power(self, part: Signal, trial: Trial) -> Numbers:
        """`(channels, frames, frequencies)`, in single precision and on no set scale."""
        data = _with_margins(part, trial, self._reach)
        data = np.ascontiguousarray((data - data.mean(axis=0)).T, dtype=np.float32)
        powers = []
        for bank in self._banks:
            skip = self._reach - len(bank) // 2
            windows = sliding_window_view(data[:, skip : data.shape[1] - skip], len(bank), axis=1)
            parts = windows[:, :: self._step].reshape(-1, len(bank)) @ bank
            real, imaginary = np.split(np.square(parts, out=parts), 2, axis=1)
            powers.append(real + imaginary + np.float32(_TINY))
        power = np.concatenate(powers, axis=1)
        return power.reshape(len(data), -1, power.shape[1])


def _wavelets(rate: float, hz: Ints) -> Numbers:
    """`(samples, 2 * frequencies)`: the real parts, then the imaginary ones."""
    deviations = _CYCLES / (2 * np.pi * hz)
    reach = int(_WAVELET_DEVIATIONS * deviations.max() * rate)
    times = np.arange(-reach, reach + 1)[:, None] / rate
    # Lowered to end at zero: a step there would let the strong slow waves leak into every band.
    bells = np.exp(-((times / deviations) ** 2) / 2)
    bells -= bells[0]
    waves = bells * np.exp(2j * np.pi * hz * times) / bells.sum(axis=0)
    return np.hstack([waves.real, waves.imag]).astype(np.float32)


def _with_margins(part: Signal, trial: Trial, reach: int) -> Floats:
    """The trial with `reach` samples on each side, mirrored where the signal breaks off."""
    edges = [0, *part.gaps, len(part.data)]
    after = bisect_right(edges, trial.start)
    start, stop = max(edges[after - 1], trial.start - reach), min(edges[after], trial.stop + reach)
    lacking = (reach - (trial.start - start), reach - (stop - trial.stop))
    return np.pad(part.data[start:stop], (lacking, (0, 0)), "reflect")


def broadband(
    signals: PooledSignals,
    trials: Sequence[Trial],
    hz: Ints,
    step: int,
    components: Floats,
    trainings: Numbers,
) -> list[list[Floats]]:
    """For each of several fits, each trial's broadband as `(frames, channels)`.

    `components` is `(fits, channels, frequencies)`, and `trainings` says for each fit which trials
    give the mean that the spectrogram is divided by. The spectrogram is too large to keep, so it
    is projected on all fits at once; dividing it by a mean only shifts the projection.
    """
    morlet = Morlet(signals.rate, hz, step)
    weights = components.transpose(1, 2, 0).astype(np.float32)
    projections, means = [], []
    for trial in trials:
        power = morlet.power(signals.parts[trial.part], trial)
        means.append(power.mean(axis=1, dtype=np.float64))
        projections.append((np.log(power, out=power) @ weights).T)
    fits = []
    for fit, (component, training) in enumerate(zip(components, trainings, strict=True)):
        shift = (component * np.log(np.array(means)[training].mean(axis=0))).sum(axis=1)
        fits.append([projection[fit] - shift for projection in projections])
    return fits
