"""Everything that happens to the signal before anything that was fitted to labels."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from rtbci.dsp.analytic import Analytic
from rtbci.dsp.background import Background
from rtbci.dsp.chain import Chain
from rtbci.dsp.cleaner import Cleaner, notch_sections
from rtbci.dsp.framer import Framer
from rtbci.dsp.guard import Limits
from rtbci.dsp.levels import Levels
from rtbci.dsp.settings import POWER_SMOOTHING_S, Settings, smoothing_rate
from rtbci.dsp.signals import Signal, Signals, Waveform
from rtbci.errors import RunError
from rtbci.plugins import FeatureStep, find_feature
from rtbci.types import Floats, Numbers


class Sequel(Protocol):
    """Steps that follow the front end's in the same compiled call: they take `signal` to `row`."""

    signal: Signal
    steps: list[Callable[[], None]]
    row: Floats


class Frontend:
    """Raw blocks in, `Signals` out. Calibration and live decoding both run these very steps."""

    def __init__(
        self,
        settings: Settings,
        limits: Limits,
        background: Background | None = None,
        sequel: Sequel | None = None,
    ) -> None:
        """With a `sequel`, call `framer.feed` and not `process`. Its rows are left on `tapes`."""
        n_channels = len(limits.roughness)
        rate = settings.working_rate
        self._settings = settings
        self._waveform = waveform = Waveform(settings.working_hop, n_channels)
        signal = (
            sequel.signal
            if sequel
            else Signal(n_channels, settings.n_levels, len(settings.rhythms))
        )

        reference = settings.partners if settings.reference == "bipolar" else settings.reference
        notches = notch_sections(settings.mains_hz, settings.top_hz, rate)
        follow = smoothing_rate(POWER_SMOOTHING_S, settings.frame_rate)
        self._cleaner = Cleaner(waveform, signal, rate, limits, reference, notches, background)
        self._levels = Levels(waveform, signal, rate, settings.bands, follow)
        self._analytic = Analytic(waveform, signal, rate, settings.rhythms)
        steps: list[Callable[[], None]] = [
            *self._cleaner.steps,
            self._levels.measure,
            self._analytic.filter,
        ]
        if settings.plugins:
            steps.append(self._run_plugins)
        chain = (
            Chain(steps + sequel.steps, outputs=[sequel.row])
            if sequel
            else Chain(steps, outputs=signal.slots())
        )
        self.tapes = chain.tapes
        self.framer = Framer(waveform, settings.factor, chain)
        self._signal = signal
        self.plugins = self._new_plugins()

    def process(self, block: Numbers) -> Iterator[Signals]:
        """The frames that `block` completes, a few at a time."""
        for parts in self.framer.process(block):
            yield Signals(*parts)

    @property
    def stuck(self) -> bool:
        """Whether the newest frame is untrusted because its samples had come before."""
        return self._cleaner.repeats.stuck

    @property
    def stimulated(self) -> bool:
        """Whether a periodic artefact was removed from the newest frame."""
        stimulation = self._cleaner.stimulation
        return stimulation is not None and stimulation.periodic

    @property
    def gain_factors(self) -> Floats:
        """What each channel of the newest frame was multiplied by."""
        gains = self._cleaner.gains
        return gains.factor[: self._waveform.n_channels] if gains else np.ones(1)

    def _run_plugins(self) -> None:
        n_channels = self._waveform.n_channels
        rows = self._signal.levels[len(self._settings.bands) + 1 :, :n_channels]
        for row, name, plugin in zip(rows, self._settings.plugins, self.plugins, strict=True):
            values = np.asarray(plugin.process(self._waveform.clean[:, :n_channels].copy()))
            if values.shape != (1, n_channels):
                raise RunError(
                    f"The feature {name} gave the shape {values.shape}. "
                    f"It must give (frames, channels), here {(1, n_channels)}."
                )
            row[:] = np.nan_to_num(values[0], posinf=0.0, neginf=0.0)

    def reset(self, position: int = 0) -> None:
        """Forget every sample seen, and go on at input sample `position`.

        A later position than 0 is a gap, which the corrections outlast.
        """
        self.framer.reset(position)
        self._cleaner.reset(keep_corrections=position > 0)
        self._levels.reset()
        self._analytic.reset()
        self.plugins = self._new_plugins()

    def _new_plugins(self) -> list[FeatureStep]:
        settings = self._settings
        shape = settings.working_rate, self._waveform.n_channels, settings.working_hop
        return [find_feature(name)(*shape) for name in settings.plugins]
