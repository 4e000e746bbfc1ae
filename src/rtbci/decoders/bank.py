"""All of a model's decoders, run together on the front end's signals."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from rtbci.decoders.baseline import Baseline, BaselineWeights
from rtbci.decoders.identity import Identity
from rtbci.decoders.interactions import Interactions, Seed
from rtbci.decoders.level import Level
from rtbci.decoders.network import Network, NetworkWeights
from rtbci.decoders.onsets import Timing
from rtbci.decoders.signature import Signature
from rtbci.decoders.switch import MOVING, Sensitivity, SpatialFilters, Switch, SwitchWeights
from rtbci.dsp.frontend import Settings, Signals, smoothing_rate
from rtbci.dsp.jit import kernel
from rtbci.errors import RunError
from rtbci.plugins import find_decoder
from rtbci.types import Bools, Floats, Numbers

WARM_UP_S: Final = 0.1  # of trusted frames, before the decoders' outputs are valid
LABEL_MEMORY_S: Final = 0.25

_UNFAMILIAR = (
    "all channels are far stronger or weaker than in calibration. "
    "Check the ground, the reference and the amplifier's settings, or calibrate again."
)


@dataclass(frozen=True, eq=False)
class Decoders:
    """Everything that was fitted to labels. A decoder that the model lacks is None."""

    baseline: BaselineWeights
    spatial: SpatialFilters | None = None
    switch: SwitchWeights | None = None
    kinematics: NetworkWeights | None = None  # gives each finger's flexion, then any speed
    classifier: NetworkWeights | None = None  # gives a logit for each movement
    seed: Seed | None = None  # of the classifier's interaction features
    plugins: Mapping[str, Mapping[str, Numbers]] = field(default_factory=dict)
    sensitivity: Sensitivity | None = None  # models of version 1 lack it
    level: Level | None = None  # of a wide switch
    timing: Timing | None = None  # models of version 1 lack it
    signature: Signature | None = None  # fitted without labels


class Outputs(NamedTuple):
    """Some decoded frames, already safe where they are not valid."""

    valid: Bools
    switch: Floats  # (frames, 3), as `Switch` gives them
    kinematics: Floats  # (frames, fingers and any speed)
    p_movement: Floats  # (frames, rest and the movements)
    label: Numbers  # (frames,): a column of `p_movement`
    extra: dict[str, Floats]


@kernel
def _gate(
    trusted: Bools,
    logits: Floats,
    settings: tuple[int, int, bool, float],
    state: Floats,
    valid: Bools,
    switch: Floats,
    kinematics: Floats,
    p_movement: Floats,
    label: Numbers,
) -> None:
    """Let the switch rule the other decoders, and make frames safe until all are warm."""
    warm_up, n_fingers, has_switch, follow = settings
    held, evidence = state[1 : 1 + n_fingers], state[1 + n_fingers :]
    for frame in range(len(valid)):
        state[0] = (state[0] + 1) * trusted[frame]
        valid[frame] = state[0] > warm_up
        if not valid[frame]:
            switch[frame, : MOVING + 1] = 0
        for i in range(n_fingers):
            kinematics[frame, i] = held[i] = kinematics[frame, i] if valid[frame] else held[i]
        moving = switch[frame, MOVING] > 0 if has_switch else valid[frame]
        if not moving:
            kinematics[frame, n_fingers:] = 0
        if len(evidence):
            for i in range(len(evidence)):
                evidence[i] += (follow if moving else 1.0) * (logits[frame, i] - evidence[i])
            best, summed = evidence.argmax(), 0.0
            for i in range(len(evidence)):
                p_movement[frame, i + 1] = np.exp(evidence[i] - evidence[best])
                summed += p_movement[frame, i + 1]
            for i in range(len(evidence)):
                p_movement[frame, i + 1] *= switch[frame, 0] / summed
            p_movement[frame, 0] = 1 - switch[frame, 0]
            label[frame] = best + 1 if moving else 0


class Bank:
    """`Signals` in, `Outputs` out. Validation, evaluation and live decoding all run this step."""

    def __init__(self, decoders: Decoders, settings: Settings, n_fingers: int) -> None:
        frame_rate = settings.frame_rate
        d, n_channels = decoders, decoders.baseline.centre.shape[1]
        self._decoders = decoders
        self._identity = Identity(d.signature, settings, d.baseline.centre)
        self._baseline = Baseline(d.baseline, frame_rate)
        self._switch = None
        if d.spatial and d.switch:
            self._switch = Switch(d.spatial, d.switch, d.level, d.timing, frame_rate)
        self._wide = d.spatial if d.spatial and d.spatial.is_wide else None
        self._kinematics = Network(d.kinematics) if d.kinematics else None
        self._classifier = Network(d.classifier) if d.classifier else None
        self._interactions = Interactions(d.seed, n_channels, frame_rate) if d.seed else None
        self._n_labels = len(d.classifier.final) if d.classifier else 0
        self._settings = (
            round(WARM_UP_S * frame_rate), n_fingers, self._switch is not None,
            smoothing_rate(LABEL_MEMORY_S, frame_rate),
        )  # fmt: skip
        self._state = np.zeros(1 + n_fingers + self._n_labels)
        self.reset()

    def process(self, signals: Signals) -> Outputs:
        """Decode some frames. `features` keeps theirs, and `unfamiliar` describes the last."""
        identified = signals._replace(trusted=self._identity.process(signals))
        self.features, shared_gain, trusted = self._baseline.process(identified)
        self.unfamiliar = signals.trusted.item(-1) and not trusted.item(-1)
        n = len(trusted)
        signals = Signals(signals.levels, signals.rhythms, signals.good, trusted)
        features, logits = self.features, np.empty((n, 0))
        kinematics = self._kinematics.process(features, trusted) if self._kinematics else logits
        if self._switch:
            switch = self._switch.process(signals, features, shared_gain)
        else:
            switch = np.zeros((n, 3))
        if self._classifier:
            if self._interactions:
                features = self._interactions.process(signals, features)
            if self._wide and self._switch:
                own = self._wide.by_channel(self._switch.power, features.shape[2])
                features = np.concatenate([features, own], axis=1)
            logits = self._classifier.process(features, trusted)
        valid, label = np.empty(n, np.bool_), np.zeros(n, np.int64)
        p_movement = np.zeros((n, self._n_labels + 1))
        _gate(
            trusted, logits, self._settings, self._state, valid, switch, kinematics, p_movement,
            label,
        )  # fmt: skip
        extra = self._run_plugins(valid) if self._plugins else {}
        return Outputs(valid, switch, kinematics, p_movement, label, extra)

    @property
    def doubt(self) -> str | None:
        """Why the newest frame is `unfamiliar`, if it is."""
        return (self._identity.doubt or _UNFAMILIAR) if self.unfamiliar else None

    @property
    def problems(self) -> list[str]:
        """What is wrong with a decoder, though frames may be valid."""
        return self._switch.problems if self._switch else []

    def set_thresholds(self, on_and_off: Floats) -> None:
        """Give the switch other log odds to turn on and off at."""
        if self._switch:
            self._switch.set_thresholds(on_and_off)

    def _run_plugins(self, valid: Bools) -> dict[str, Floats]:
        extra = {}
        for name, plugin in self._plugins.items():
            for key, values in plugin.process(self.features.transpose(0, 2, 1).copy()).items():
                if np.shape(values) != valid.shape:
                    raise RunError(f"The decoder {name} must give one value of {key} a frame.")
                extra[str(key)] = np.where(valid & np.isfinite(values), values, 0.0)
        return extra

    def reset(self) -> None:
        """Forget every frame seen."""
        steps = self._baseline, self._switch, self._kinematics, self._classifier, self._interactions
        for step in steps:
            if step:
                step.reset()
        self._identity.reset()
        self._state[:] = 0
        self.features, self.unfamiliar = np.zeros((0, 0, 0)), False
        self._plugins = {
            name: find_decoder(name)(arrays) for name, arrays in self._decoders.plugins.items()
        }
