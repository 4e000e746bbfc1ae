"""The first question about a frame: is this the calibrated person's signal?

Nothing downstream learns from a frame that is not, so no correction can explain a fault away.
"""

from typing import Final, NamedTuple

import numpy as np

from rtbci.decoders.signature import Comparison, Signature, compare, forget, new_comparison, take_in
from rtbci.decoders.spectrum import PERIODIC, Spectrum, follow_period, follow_tilt, new_spectrum
from rtbci.dsp.frontend import Settings, Signals
from rtbci.dsp.jit import Bare, bare, kernel
from rtbci.types import Bools, Floats, Ints

FIRST_S: Final = 0.4  # of signal, before the signature is first compared
EVERY_S: Final = 0.1

_MISWIRED = 0.4  # the preference for a wrong wiring at which it is believed
_REWIRED = 0.1  # and that at which it no longer is
_LIKENESS_MARGIN, _TILT_MARGIN, _PERIOD_MARGIN = 0.15, 0.4, 0.15  # by which a doubt must be cleared
_NONE, _UNLIKE, _FLAT, _PERIODIC, _WIRING = range(5)  # a doubt; each wrong wiring has its own

_CAUSES = {
    _UNLIKE: "the channels do not go together as this person's did in calibration. Is the cap off, "
    "the amplifier sending its test signal, a plug in the wrong socket, or the model another's?",
    _FLAT: "the signal is as flat in frequency as noise, unlike a brain's. Check that the "
    "electrodes, the ground and the reference are on the person.",
    _PERIODIC: "the signal is a steady wave, unlike a brain's. Is the amplifier sending its test "
    "signal, or a stimulator running?",
}


class _Verdict(NamedTuple):
    doubt: Ints  # (1,)
    frames_seen: Ints  # (1,)
    first: int
    every: int
    least_likeness: float


@kernel
def _judge_signature(rhythms: Floats, good: Floats, trusted: Bools, state: Bare) -> None:
    comparison, verdict = Comparison(*state[0]), _Verdict(*state[1])
    for frame in range(len(trusted)):
        if not trusted[frame]:
            forget(comparison)
            continue
        take_in(rhythms[frame], good[frame], comparison)
        verdict.frames_seen[0] += 1
        waited = verdict.frames_seen[0] - verdict.first
        if waited >= 0 and waited % verdict.every == 0:
            verdict.doubt[0] = _doubt(comparison, verdict)
        trusted[frame] = verdict.doubt[0] == _NONE


@kernel
def _doubt(comparison: Comparison, verdict: _Verdict) -> int:
    in_doubt = verdict.doubt[0] != _NONE
    likeness = compare(comparison)
    # A part of a fault is preferred as much as the whole, so name the one that fits best.
    believed = _REWIRED if verdict.doubt[0] >= _WIRING else _MISWIRED
    doubt, best = _NONE, verdict.least_likeness
    for wiring, preference in enumerate(comparison.preference):
        if preference > believed and comparison.fit[wiring] > best:
            doubt, best = _WIRING + wiring, comparison.fit[wiring]
    if doubt == _NONE and likeness < verdict.least_likeness + in_doubt * _LIKENESS_MARGIN:
        return _UNLIKE
    return doubt


@kernel
def _judge_spectrum(
    levels: Floats, rhythms: Floats, good: Floats, trusted: Bools, state: Bare
) -> None:
    spectrum, doubt = Spectrum(*state[0]), _Verdict(*state[1]).doubt
    for frame in range(len(trusted)):
        if not trusted[frame]:
            continue
        tilt = follow_tilt(levels[frame], good[frame], spectrum)
        period = follow_period(rhythms[frame, 0], good[frame], spectrum)
        if period > PERIODIC - (doubt[0] == _PERIODIC) * _PERIOD_MARGIN:
            doubt[0] = _PERIODIC
        elif tilt < (doubt[0] == _FLAT) * _TILT_MARGIN:
            doubt[0] = _FLAT
        else:
            doubt[0] = _NONE
        trusted[frame] = doubt[0] == _NONE


class Identity:
    """Goes by the model's signature, and by the shape of the spectrum if it has none."""

    def __init__(self, signature: Signature | None, settings: Settings, centre: Floats) -> None:
        """`centre` is each level of each channel in calibration, and 0 for one that is not used."""
        self._signature = signature
        self._settings = settings
        self._centre = centre
        self.reset()

    def process(self, signals: Signals) -> Bools:
        """The frames that are trusted, and the person's too."""
        trusted = signals.trusted.copy()
        levels, rhythms, good = signals[:3]
        if self._signature:
            _judge_signature(rhythms, good, trusted, self._state)
        else:
            _judge_spectrum(levels, rhythms, good, trusted, self._state)
        return trusted

    @property
    def doubt(self) -> str | None:
        """Why the newest frame that could be judged was not the person's."""
        doubt = self._verdict.doubt.item()
        if self._signature and doubt >= _WIRING:
            fault = self._signature.wiring(doubt - _WIRING).describe(self._centre.shape[1])
            return f"the channels go together as if {fault}. Check the plugs."
        return _CAUSES.get(doubt)

    def reset(self) -> None:
        """Forget every frame seen."""
        signature, frame_rate = self._signature, self._settings.frame_rate
        in_use = np.flatnonzero(self._centre.any(axis=0))
        evidence: Comparison | Spectrum
        if signature:
            evidence = new_comparison(signature, frame_rate)
        else:
            evidence = new_spectrum(self._settings, self._centre, in_use)
        self._verdict = _Verdict(
            doubt=np.zeros(1, np.int64),
            frames_seen=np.zeros(1, np.int64),
            first=round(FIRST_S * frame_rate),
            every=max(1, round(EVERY_S * frame_rate)),
            least_likeness=signature.least_likeness.item() if signature else 0.0,
        )
        self._state = bare((evidence, self._verdict))
