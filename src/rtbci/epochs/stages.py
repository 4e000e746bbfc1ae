"""What each per-trial stage makes of one window, as the `result` of an `epoch` message."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rtbci.analysis.common.resampling import resize, resized_times
from rtbci.analysis.common.results import plain
from rtbci.analysis.matched import bank
from rtbci.analysis.potentials import denoising
from rtbci.dsp import SosFilter
from rtbci.stages import EpochStage
from rtbci.types import Bools, Floats

_REMEMBERED_TRIALS = 60
_STUCK_S, _STUCK_SAMPLES = 0.05, 8
_MOST_SWING = 20.0  # times the median channel's
_WAVEFORM_RATE = 200.0


class TrialStage:
    """One stage. `offsets` are the first and the one-past-last sample, counted from the trigger."""

    def __init__(
        self, stage: EpochStage, rate: float, channels: Sequence[str], offsets: tuple[int, int]
    ) -> None:
        self._stage, self._rate, self._channels = stage, rate, list(channels)
        self._first = offsets[0]
        self._notches = bank.notch_bank(rate, stage.mains_hz)
        self._history: deque[tuple[Floats, Bools]] = deque(maxlen=_REMEMBERED_TRIALS)
        noise = np.random.default_rng(0).normal(size=(offsets[1] - offsets[0], len(channels)))
        self.analyse(noise, [False] * len(channels))
        self._history.clear()  # that was to compile the kernels before the first trial

    def analyse(self, window: Floats, masked: Sequence[bool]) -> dict[str, Any]:
        """The result for `(samples, channels)`. Spoiled channels are named and left out of it."""
        good = _sound(window, max(_STUCK_SAMPLES, round(_STUCK_S * self._rate)))
        good &= np.logical_not(masked)
        result: dict[str, Any] = {
            "channels": [name for name, ok in zip(self._channels, good, strict=True) if ok],
            "spoiled": [name for name, ok in zip(self._channels, good, strict=True) if not ok],
        }
        if good.any():
            result["peak_to_peak_uv"] = np.ptp(window[:, good], axis=0)
            if self._stage.analysis == "potentials":
                result |= self._potentials(np.where(good, window, 0.0).T, good)
            else:
                result |= self._matched(window[:, good])
        return plain(result)

    def _potentials(self, signals: Floats, good: Bools) -> dict[str, Any]:
        stage = self._stage
        trial, times = denoising.to_working_rate(signals, self._rate, self._first / self._rate)
        rate = self._rate * len(times) / signals.shape[1]
        if stage.method == "pursuit":
            estimate = denoising.denoise_trials(trial[good], rate, times[0], stage.roi)
            learned = {}
        else:
            self._history.append((trial, good))
            estimate = np.array(
                [self._wiener(c, rate, times[0]) for c, ok in enumerate(good) if ok]
            )
            learned = {"trials": np.sum([sound for _, sound in self._history], axis=0)[good]}
        return {
            "start": times[0],
            "rate": rate,
            "waveform": _rounded(estimate),
            "power_uv2": denoising.segment_means(estimate**2, times),
        } | learned

    def _wiener(self, channel: int, rate: float, start: float) -> Floats:
        past = [trial[channel] for trial, good in self._history if good[channel]]
        return denoising.denoise_trials(past, rate, start, self._stage.roi, "wiener")[-1]

    def _matched(self, window: Floats) -> dict[str, Any]:
        rate = self._rate
        if len(self._notches):
            # Forward only: the lead-in lets the notches settle, and no later sample is needed.
            window = SosFilter(self._notches, window.shape[1]).process(window)
        edges = [round(edge * rate) - self._first for edge in self._stage.edges]
        cleaned = bank.clean_intervals([window[a:b].T for a, b in pairwise(edges)], rate)
        start, length = (edges[-2] + self._first) / rate, edges[-1] - edges[-2]
        measures = bank.measure(cleaned, rate, start, *bank.movement_spectra(cleaned, rate))
        n = min(length, round(length * _WAVEFORM_RATE / rate))
        return {
            "start": resized_times(start, rate, length, n)[0],
            "rate": rate * n / length,
            "waveform": _rounded(resize(cleaned.movement, n)),
        } | vars(measures)


def _sound(window: Floats, run: int) -> Bools:
    """Which channels are finite, never stand still for `run` samples, and swing like the others."""
    changes = np.cumsum(window[1:] != window[:-1], axis=0)
    moving = np.all(changes[run:] > changes[:-run], axis=0)
    good = np.asarray(np.isfinite(window).all(axis=0) & moving)
    if good.any():
        swings = np.ptp(window[:, good], axis=0)
        good[good] = swings <= _MOST_SWING * np.percentile(swings, 50, method="lower")
    return good


def _rounded(waveforms: Floats) -> Floats:
    """To about five digits of each one's peak, which keeps a message a third of the size."""
    peaks = np.abs(waveforms).max(axis=1, keepdims=True).clip(1e-15)
    scale = 10.0 ** (4 - np.floor(np.log10(peaks)))
    return np.rint(waveforms * scale) / scale
