"""Blocks in, frames out. No I/O, no threads and no clock."""

import itertools
from numbers import Real
from typing import Any

import numpy as np

from rtbci.decoders.bank import Bank
from rtbci.decoders.features import BETA, KINEMATICS, LABEL, MOVING, P_MOVE, VALID
from rtbci.decoders.switch import MOST_FALSE_PER_MINUTE
from rtbci.dsp import design
from rtbci.dsp.copying import contents_of, refill
from rtbci.dsp.frontend import Frontend
from rtbci.dsp.settings import POWER_SMOOTHING_S
from rtbci.errors import InputError
from rtbci.model import Model
from rtbci.model.readouts import beta_change_db
from rtbci.text import listing
from rtbci.types import Floats, Frame, Numbers, Times

_STUCK = (
    "the same samples come again and again. Is the amplifier's buffer stuck, or is it sending its "
    "test signal? Restart its software."
)
# A switch is stuck when it has been on so many times longer than any movement of calibration.
_STUCK_ON_FACTOR, _LEAST_STUCK_ON_S = 3.0, 10.0
_ASSUMED_MOVEMENT_S = 10.0  # where the model does not say


class Pipeline:
    """Runs a model causally. Frames depend on past samples only, and not on the size of blocks.

    It is compiled and warm when it is made. No value of a sample can make it fail: a faulty
    electrode is masked, and while fewer than half are left, or the signal is not the calibrated
    person's, frames are invalid and safe.

    Args:
        model: From `load_model`, or a calibration's `model`.

    Raises:
        InputError: The model names a plug-in that is not registered.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._settings = settings = model.description.settings
        self._channels = model.channels
        self._excluded = set(model.excluded)
        self._has_switch = model.has_switch
        self._labels = model.movements
        places = itertools.count(KINEMATICS)  # in a row of outputs
        self._fingers = [(name, next(places)) for name in model.fingers]
        self._velocity = [(name, next(places)) for name in model.velocity]
        self._speed_at = next(places) if model.has_speed else None
        self._movements = [(name, next(places)) for name in model.movements]
        self._bank = Bank(model.decoders, settings, len(self._fingers))
        self._frontend = Frontend(settings, model.limits, model.background, self._bank)
        (self._rows,) = self._frontend.tapes
        self._seen = 0
        self.process(np.zeros((settings.hop, len(self._channels))))  # warms any plug-in
        self.reset()

    def __getstate__(self) -> tuple[Any, ...]:
        contents = contents_of(self._frontend.framer.states())
        return self.model, self._seen, contents, self._frontend.plugins, self._bank.plugins

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        model, seen, contents, features, decoders = saved
        Pipeline.__init__(self, model)
        refill(self._frontend.framer.states(), contents)
        self._seen = seen
        self._frontend.plugins = features
        self._bank.plugins = decoders

    def process(self, block: Numbers, times: Times | None = None) -> list[Frame]:
        """The frames that `block` completes.

        Args:
            block: `(samples, channels)` of any number type, in microvolts, with the model's
                channels in order.
            times: Each sample's time in seconds. Without them, a frame's time is its sample over
                the rate.

        Raises:
            InputError: The block has another shape, or `times` another length.
        """
        if times is not None and len(times) != len(block):
            raise InputError(f"Give one time a sample: {len(block)}, not {len(times)}.")
        frames = []
        hop = self._settings.hop
        first = self._seen
        sample = first - first % hop + hop - 1
        for n_frames in self._frontend.framer.feed(block):
            for row in self._rows[:n_frames].tolist():
                time = sample / self._settings.rate if times is None else times[sample - first]
                frames.append(self._frame(row, sample, float(time)))
                sample += hop
        self._seen += len(block)
        if extras := self._bank.extras:
            for frame, extra in zip(frames, extras, strict=True):
                frame.extra = extra or None
            extras.clear()
        return frames

    def _frame(self, row: list[float], sample: int, time: float) -> Frame:
        frame = Frame(sample, time, row[VALID] > 0)
        if self._has_switch:
            frame.moving = row[MOVING] > 0
            frame.p_move = row[P_MOVE]
        if self._fingers:
            frame.flexion = {name: row[at] for name, at in self._fingers}
        if self._velocity:
            frame.velocity = {name: row[at] for name, at in self._velocity}
        if self._speed_at:
            frame.speed = row[self._speed_at]
        if self._movements:
            frame.movement = self._labels[int(row[LABEL])]
            frame.p_movement = {name: row[at] for name, at in self._movements}
        return frame

    def set_sensitivity(self, false_per_minute: float) -> None:
        """From the next frame on, allow the switch this many false activations a minute of rest.

        It is as if the model had been calibrated with that rate. Gaps and `reset` keep it.

        Args:
            false_per_minute: False activations a minute of rest.

        Raises:
            InputError: The rate is not from 0 to 60, or the model cannot change it.
        """
        is_number = isinstance(false_per_minute, Real) and not isinstance(false_per_minute, bool)
        if not (is_number and 0 <= false_per_minute <= MOST_FALSE_PER_MINUTE):
            raise InputError(
                "Give the sensitivity as the false activations to allow per minute of rest: "
                f"a number from 0 to {MOST_FALSE_PER_MINUTE}."
            )
        if self._bank.switch is None:
            raise InputError(
                "This model has no switch, so it has no sensitivity. "
                "Recalibrating on rest and movement in turns adds one."
            )
        curve = self.model.decoders.sensitivity
        if curve is None:
            raise InputError(
                "This model is from an earlier release, and has no curve of sensitivity. "
                "Recalibrating adds it."
            )
        self._bank.switch.set_thresholds(curve.at(float(false_per_minute)))

    def gap(self) -> None:
        """Say that the signal broke off here. Frames are invalid until the filters are warm."""
        self._frontend.reset(self._seen)

    def skip(self, n_samples: int) -> None:
        """A `gap` of samples that exist and are not decoded, so that `sample` counts them.

        Args:
            n_samples: How many are passed over.
        """
        self._seen += max(0, int(n_samples))
        self.gap()

    def reset(self) -> None:
        """Start again at sample 0, as a new pipeline would."""
        self._seen = 0
        self._frontend.reset()
        self._bank.reset()

    @property
    def masked(self) -> list[str]:
        """The channels that the newest frame did without, apart from the model's excluded ones.

        In warm-up no channel is in use yet, and none is listed.
        """
        good = self._bank.signal.good[: len(self._channels)]
        if np.count_nonzero(good) in (0, len(good)):
            return []
        names = (self._channels[c] for c in np.flatnonzero(good == 0))
        return [name for name in names if name not in self._excluded]

    @property
    def unfamiliar(self) -> bool:
        """Whether the newest frame is invalid because all the signal is unlike calibration's."""
        return self._bank.unfamiliar

    @property
    def problems(self) -> list[str]:
        """What is wrong as of the newest frame, in sentences for the operator."""
        problems = []
        if cause := _STUCK if self._frontend.stuck else self._bank.doubt:
            problems.append(f"Frames are invalid: {cause}")
        switch = self._bank.switch
        if switch is None:
            return problems
        longest_s = self.model.description.longest_movement_s or _ASSUMED_MOVEMENT_S
        limit_s = max(_LEAST_STUCK_ON_S, _STUCK_ON_FACTOR * longest_s)
        if switch.on_s > limit_s:
            problems.append(
                f"The switch has been on for over {limit_s:.0f} s, far longer than any movement "
                "of calibration. If the person is resting, stop the device, check the electrodes, "
                "and calibrate again."
            )
        return problems + switch.problems

    @property
    def corrections(self) -> list[str]:
        """What is being done to the signal to keep it like calibration's, a sentence each."""
        corrections = []
        if masked := self.masked:
            corrections.append(f"Estimating {listing(masked, 8)} from the others.")
        if self._frontend.stimulated:
            corrections.append("Removing a periodic artefact, such as a stimulator's.")
        factors = self._frontend.gain_factors
        if (factors != 1).any():
            corrections.append(
                "Matching the electrodes' gains to calibration's, "
                f"by factors of {factors.min():.2f} to {factors.max():.2f}."
            )
        return corrections

    @property
    def beta(self) -> float | None:
        """The newest beta envelope, relative to rest; None if there is no valid one."""
        row = self._bank.row
        return row.item(BETA) if self._has_switch and row[VALID] else None

    @property
    def high_gamma(self) -> Floats | None:
        """Each channel's newest high gamma, in standard deviations from calibration's rest."""
        rows = self._settings.gamma_rows
        if not rows or not self._bank.row[VALID]:
            return None
        return self._bank.features[rows].mean(axis=0)

    @property
    def beta_db(self) -> Floats | None:
        """Each channel's newest beta power, in decibels from calibration's rest."""
        if not self._bank.row[VALID]:
            return None
        return beta_change_db(self.model, self._bank.features)

    @property
    def delays_ms(self) -> dict[str, float]:
        """Each feature's algorithmic delay: its filters' group delay, plus half a frame."""
        s = self._settings
        rate, frame_s = s.working_rate, 1 / s.frame_rate

        def delay_ms(hz: float, own_s: float, smoothing_s: float) -> float:
            if s.factor > 1:
                own_s += design.group_delay_s(design.antialias(s.factor), hz, s.rate)
            return 1000 * (own_s + frame_s / np.expm1(frame_s / smoothing_s) + frame_s / 2)

        delays = {}
        if spatial := self.model.decoders.spatial:
            for low, high in s.rhythms:
                own_s = np.sqrt(2) / (np.pi * (high - low))
                name = f"envelope {low:g}-{high:g} Hz"
                delays[name] = delay_ms((low + high) / 2, own_s, spatial.smoothing_s.item())
        for low, high in s.bands:
            hz = np.sqrt(low * high)
            own_s = design.group_delay_s(design.butterworth_bandpass((low, high), rate), hz, rate)
            name = f"power {low:g}-{high:g} Hz"
            delays[name] = delay_ms(hz, own_s + frame_s / 2, POWER_SMOOTHING_S)
        return {name: float(delay) for name, delay in delays.items()}
