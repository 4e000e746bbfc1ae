"""The beta-attenuation switch: spatial filters, evidence, a Markov filter, hysteresis."""

from dataclasses import dataclass
from typing import Annotated, Final

import numpy as np

from rtbci.arrays import Arrays
from rtbci.decoders import onsets
from rtbci.decoders.level import Level, follow_level
from rtbci.dsp.frontend import Signals, smoothing_rate
from rtbci.dsp.jit import inline, kernel
from rtbci.dsp.sums import dot
from rtbci.types import Bools, Floats, Ints

ENVELOPE_SMOOTHING_S: Final = 0.05
P_MOVE, MOVING, BETA = 0, 1, 2  # the columns that `Switch` gives
MOST_FALSE_PER_MINUTE: Final = 60
N_CONTRASTS: Final = 5  # filters, at most
_SWEEPS = 4

_DEAF = (
    "The switch may be deaf: the rhythms are far stronger than in calibration's rest. Unless the "
    "person is dozing or has closed their eyes, calibrate again."
)
_CHATTERING = (
    f"The switch is held off for {onsets.HELD_OFF_S:.0f} s at a time, as the signal becomes "
    "invalid whenever it comes on. Does it drive a stimulator whose artefact is too strong?"
)


@dataclass(frozen=True, eq=False)
class SpatialFilters(Arrays):
    """Mixtures of channels whose rhythm changes most with movement; the most attenuated first.

    Wide ones go on with a filter for each picked channel.
    """

    channels: Annotated[Ints, "picks", "channels"]
    filters: Annotated[Floats, "rhythms filters picks"]
    precision: Annotated[Floats, "rhythms picks picks"]  # says what a masked channel would show

    @property
    def is_wide(self) -> bool:
        """Whether there are filters for single channels."""
        return self.filters.shape[1] > len(self.channels)

    def by_channel(self, power: Floats, n_channels: int) -> Floats:
        """The power behind those, as features: `(frames, rhythms, channels)`."""
        features = np.zeros((*power.shape[:2], n_channels))
        features[:, :, self.channels] = power[:, :, -len(self.channels) :]
        return features


@dataclass(frozen=True, eq=False)
class SwitchWeights(Arrays):
    """How the filters' log power, and high gamma, become the state of the switch."""

    rest_level: Annotated[Floats, "rhythms filters"]
    rhythm_weights: Annotated[Floats, "rhythms filters"]
    gamma_weights: Annotated[Floats, "features channels"]  # all zero where beta works alone
    # The evidence's offset and largest size, the chance of a change of state in one frame, and
    # the log odds at which the switch turns on, and off.
    markov: Annotated[Floats, "5"]


@dataclass(frozen=True, eq=False)
class Sensitivity(Arrays):
    """The thresholds that each rate of false activations allows, from held-out calibration."""

    false_per_minute: Annotated[Floats, "steps"]  # of rest, rising
    thresholds: Annotated[Floats, "2 steps"]  # the log odds at which the switch turns on, and off

    def at(self, false_per_minute: float) -> Floats:
        """The two thresholds for one rate."""
        rates = self.false_per_minute
        return np.array([np.interp(false_per_minute, rates, row) for row in self.thresholds])


@kernel
def _power(
    rhythms: Floats,
    good: Floats,
    trusted: Bools,
    shared_gain: Floats,
    channels: Ints,
    filters: Floats,
    precision: Floats,
    follow: float,
    smoothed: Floats,
    out: Floats,
) -> None:
    n, n_filters = len(channels), filters.shape[1]
    x, masked = np.empty((2, n)), np.empty(n, np.int64)
    for frame in range(len(out)):
        if not trusted[frame]:
            smoothed[:] = 0
            out[frame] = 1
            continue
        inverse_gain = np.exp(-shared_gain[frame])
        for band in range(len(filters)):
            n_masked = 0
            for i, c in enumerate(channels):
                masked[n_masked] = i
                n_masked += good[frame, c] == 0
                for part in range(2):
                    x[part, i] = rhythms[frame, band, part, c] * good[frame, c]
            for _ in range(_SWEEPS):  # Gauss-Seidel, towards the conditional mean
                for i in masked[:n_masked]:
                    for part in range(2):
                        error = dot(precision, (band * n + i) * n, x, part * n, n)
                        x[part, i] -= error / precision[band, i, i]
            for k in range(n_filters):
                weights = filters[band, k]
                power = dot(weights, 0, x, 0, n) ** 2 + dot(weights, 0, x, n, n) ** 2 + 1e-40
                # Add what no estimate can restore, or a lost channel would look like attenuation.
                for i in masked[:n_masked]:
                    power += weights[i] ** 2 / precision[band, i, i] / inverse_gain
                before = smoothed[band, k]
                smoothed[band, k] = before + follow * (power - before) if before else power
                out[frame, band, k] = smoothed[band, k] * inverse_gain


class RhythmPower:
    """The log power behind each spatial filter, with the drift that all channels share removed."""

    def __init__(self, spatial: SpatialFilters, frame_rate: float) -> None:
        self._spatial = spatial
        self._follow = smoothing_rate(ENVELOPE_SMOOTHING_S, frame_rate)
        self._smoothed = np.zeros(spatial.filters.shape[:2])

    def process(self, signals: Signals, shared_gain: Floats) -> Floats:
        """`(frames, rhythms, filters)`."""
        s, out = self._spatial, np.empty((len(shared_gain), *self._smoothed.shape))
        _power(
            signals.rhythms, signals.good, signals.trusted, shared_gain, s.channels, s.filters,
            s.precision, self._follow, self._smoothed, out,
        )  # fmt: skip
        return np.log(out, out=out)

    def reset(self) -> None:
        """Forget every frame seen."""
        self._smoothed[:] = 0


@inline
def _advance(evidence: float, markov: Floats, state: Floats, out: Floats) -> None:
    """One step of the filter. A change is as likely at any time, so no rhythm can be learnt."""
    offset, largest, change, on, off = markov[0], markov[1], markov[2], markov[3], markov[4]
    prior = state[P_MOVE] * (1 - change) + (1 - state[P_MOVE]) * change
    odds = np.log(prior / (1 - prior)) + min(max(evidence + offset, -largest), largest)
    out[P_MOVE] = state[P_MOVE] = 1 / (1 + np.exp(-odds))
    out[MOVING] = state[MOVING] = odds > (off if state[MOVING] else on)


@kernel
def follow_evidence(evidence: Floats, trusted: Bools, markov: Floats) -> Floats:
    """`P_MOVE` and `MOVING` for a whole series, with which calibration chooses `markov`."""
    out, state = np.zeros((len(evidence), 2)), np.zeros(2)
    for frame in range(len(evidence)):
        if trusted[frame]:
            _advance(evidence[frame], markov, state, out[frame])
        else:
            state[:] = 0
    return out


@kernel
def _switch(
    power: Floats,
    features: Floats,
    trusted: Bools,
    weights: tuple[Floats, Floats, Floats, Floats],
    gamma_only_confirms: bool,
    level: tuple[float, float, float, float] | None,
    timing: tuple[float, float, float],
    states: tuple[Floats, Floats, Floats],
    out: Floats,
) -> None:
    rest_level, rhythm_weights, gamma_weights, markov = weights
    markov_state, level_state, onset_state = states
    n = rhythm_weights.size
    at_rest = dot(rhythm_weights, 0, rest_level, 0, n)
    for frame in range(len(out)):
        if trusted[frame]:
            of_rhythms = dot(rhythm_weights, 0, power[frame], 0, n) - at_rest
            of_gamma = dot(gamma_weights, 0, features[frame], 0, gamma_weights.size)
            if gamma_only_confirms:  # it may double what the rhythms say, and no more
                of_gamma = min(of_gamma, max(of_rhythms, 0.0))
            evidence = of_rhythms + of_gamma
            if level is not None:
                evidence = follow_level(evidence, level, level_state)
            _advance(evidence, markov, markov_state, out[frame])
            out[frame, BETA] = np.exp((power[frame, 0, 0] - rest_level[0, 0]) / 2)
        else:
            markov_state[:] = 0
        wanted = out[frame, MOVING] > 0
        out[frame, MOVING] = onsets.allow(wanted, trusted[frame], timing, onset_state)


class Switch:
    """Decides between rest and movement. A frame that is not trusted puts it at rest.

    Only a wide one has a `level`. One of version 1 has no `timing`, and weighs high gamma as it
    was fitted to: without a limit.
    """

    def __init__(
        self,
        spatial: SpatialFilters,
        weights: SwitchWeights,
        level: Level | None,
        timing: onsets.Timing | None,
        frame_rate: float,
    ) -> None:
        w = weights
        self._rhythm_power = RhythmPower(spatial, frame_rate)
        self._markov = w.markov.copy()
        self._weights = (w.rest_level, w.rhythm_weights, w.gamma_weights, self._markov)
        self._gamma_only_confirms = timing is not None
        self._level = level
        self._level_settings = level.settings(frame_rate) if level else None
        waits = (timing.dwell_s.item(), timing.refractory_s.item()) if timing else (0.0, 0.0)
        self._timing = (*waits, 1 / frame_rate)
        self.reset()

    def set_thresholds(self, on_and_off: Floats) -> None:
        """Use these log odds from the next frame on."""
        self._markov[3:] = on_and_off

    def process(self, signals: Signals, features: Floats, shared_gain: Floats) -> Floats:
        """A row a frame: `P_MOVE`, `MOVING`, and `BETA`, the envelope relative to rest.

        `power` keeps the log power behind the filters.
        """
        self.power = self._rhythm_power.process(signals, shared_gain)
        out = np.zeros((len(features), 3))
        _switch(
            self.power, features, signals.trusted, self._weights, self._gamma_only_confirms,
            self._level_settings, self._timing, self._states, out,
        )  # fmt: skip
        return out

    @property
    def problems(self) -> list[str]:
        """What is wrong with the switch itself, for the operator."""
        _, level_state, onset_state = self._states
        problems = []
        if self._level and self._level.is_far_below_rest(level_state):
            problems.append(_DEAF)
        if onsets.is_chattering(onset_state):
            problems.append(_CHATTERING)
        return problems

    def reset(self) -> None:
        """Forget every frame seen."""
        self._rhythm_power.reset()
        level_state = self._level.new_state() if self._level else np.zeros(0)
        self._states = (np.zeros(2), level_state, onsets.new_state())
