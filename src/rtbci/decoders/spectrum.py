"""Whether the signal could be a brain's at all, for a model that has no signature.

A brain's power falls with frequency, where that of an open input is flat. And a brain's beta
forgets its phase within a few cycles, where a test wave keeps it for ever.
"""

from typing import Final, NamedTuple

import numpy as np

from rtbci.dsp.frontend import Settings, smoothing_rate
from rtbci.dsp.jit import kernel
from rtbci.types import Floats, Ints

PERIODIC: Final = 0.97  # the share of beta that comes again, in a test wave

_TILT_S, _PERIOD_S = 0.5, 0.25  # time constants
_LEAST_TILT = 1.5  # of log density. Scalp EEG with some muscle is often flatter, and is not judged.
_KEPT_TILT = 0.4  # of what calibration had beyond that
_LAGS_S = (0.3, 0.6)
_MOST_CHANNELS = 4


class Spectrum(NamedTuple):
    """The recent shape of the spectrum."""

    last_band: int
    white_tilt: float  # what white noise has, from the widths of the bands
    least_tilt: float
    follow_tilt: float
    tilt: Floats  # (1,): log density in the first band less that in the last, less `least_tilt`
    channels: Ints
    follow_period: float
    past: Floats  # (lags, real and imaginary, channels) of beta, newest first
    echo: Floats  # (longer lags, 3): the running product with the past, and their mean power


def new_spectrum(settings: Settings, centre: Floats, in_use: Ints) -> Spectrum:
    """`centre` is each band's log power on each channel in calibration."""
    last = len(settings.bands) - 1
    widths = [high - low for low, high in settings.bands]
    white_tilt = float(np.log(widths[0] / widths[last]))
    usual = float(np.mean(centre[0, in_use] - centre[last, in_use])) - white_tilt
    least_tilt = _KEPT_TILT * (usual - _LEAST_TILT) if usual >= _LEAST_TILT else -1e3
    channels = in_use[:: -(-len(in_use) // _MOST_CHANNELS)].copy()
    shortest, longest = (max(1, round(lag * settings.frame_rate)) for lag in _LAGS_S)
    return Spectrum(
        last_band=last,
        white_tilt=white_tilt,
        least_tilt=least_tilt,
        follow_tilt=smoothing_rate(_TILT_S, settings.frame_rate),
        tilt=np.array([usual - least_tilt]),
        channels=channels,
        follow_period=smoothing_rate(_PERIOD_S, settings.frame_rate),
        past=np.zeros((longest + 1, 2, len(channels))),
        echo=np.zeros((longest + 1 - shortest, 3)),
    )


@kernel
def follow_tilt(levels: Floats, good: Floats, state: Spectrum) -> float:
    """Take in one frame, and give how far the tilt is above the least that a brain has."""
    summed = count = 0.0
    for c in range(len(good)):
        if good[c]:
            summed += levels[0, c] - levels[state.last_band, c]
            count += 1
    tilt = summed / count - state.white_tilt - state.least_tilt
    state.tilt[0] += state.follow_tilt * (tilt - state.tilt[0])
    return state.tilt[0]


@kernel
def follow_period(beta: Floats, good: Floats, state: Spectrum) -> float:
    """Take in one frame, and give the largest share of beta that comes again after some lag."""
    past, echo = state.past, state.echo
    for i, c in enumerate(state.channels):
        for part in range(2):
            for lag in range(len(past) - 1, 0, -1):
                past[lag, part, i] = past[lag - 1, part, i]
            past[0, part, i] = beta[part, c] * good[c]

    largest = 0.0
    for row in range(len(echo)):
        now, then = past[0], past[len(past) - 1 - row]
        real = imaginary = 0.0
        power = 1e-300
        for i in range(len(state.channels)):
            real += now[0, i] * then[0, i] + now[1, i] * then[1, i]
            imaginary += now[1, i] * then[0, i] - now[0, i] * then[1, i]
            power += (now[0, i] ** 2 + now[1, i] ** 2 + then[0, i] ** 2 + then[1, i] ** 2) / 2
        echo[row, 0] += state.follow_period * (real - echo[row, 0])
        echo[row, 1] += state.follow_period * (imaginary - echo[row, 1])
        echo[row, 2] += state.follow_period * (power - echo[row, 2])
        largest = max(largest, np.hypot(echo[row, 0], echo[row, 1]) / echo[row, 2])
    return largest
