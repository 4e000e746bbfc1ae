"""Everything that happens to the signal before anything that was fitted to labels."""

from collections.abc import Iterator
from typing import Annotated, Final, NamedTuple

import msgspec
import numpy as np

from rtbci.dsp import design
from rtbci.dsp.analytic import Analytic
from rtbci.dsp.background import Background
from rtbci.dsp.bandpower import BandPower
from rtbci.dsp.cleaner import Cleaner
from rtbci.dsp.framer import Framer
from rtbci.dsp.guard import Limits
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import LANES, load, padded, splat, store, width_for
from rtbci.dsp.reference import Montage
from rtbci.errors import InputError, RunError
from rtbci.plugins import find_feature
from rtbci.types import Bools, Floats, Numbers

POWER_SMOOTHING_S: Final = 0.015
HIGH_GAMMA_HZ: Final = 60.0  # bands from here up are high gamma
MAX_BANDS: Final = 16

Bands = Annotated[tuple[design.Band, ...], msgspec.Meta(min_length=1, max_length=MAX_BANDS)]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How a model turns samples into features."""

    rate: Annotated[float, msgspec.Meta(ge=1, le=1e6)]
    hop: Annotated[int, msgspec.Meta(ge=1, le=100_000)]  # input samples per frame
    factor: Annotated[int, msgspec.Meta(ge=1)]  # of decimation; it divides `hop`
    reference: Montage
    mains_hz: Annotated[float, msgspec.Meta(ge=0, le=400)]
    bands: Bands  # for log power
    rhythms: Bands  # for the analytic signal; the first lies around the subject's beta peak
    plugins: Annotated[tuple[str, ...], msgspec.Meta(max_length=MAX_BANDS)] = ()
    partners: tuple[Annotated[int, msgspec.Meta(ge=0)], ...] = ()  # of each channel, if bipolar

    def __post_init__(self) -> None:
        if self.hop % self.factor or 0 < self.mains_hz < 16 or self.frame_rate > 1000:
            raise InputError("The frame length or the mains frequency does not fit the rate.")
        for band in (*self.bands, *self.rhythms):
            design.check_band(band, self.working_rate)

    @property
    def working_rate(self) -> float:
        """The rate after decimation."""
        return self.rate / self.factor

    @property
    def working_hop(self) -> int:
        """Samples per frame after decimation."""
        return self.hop // self.factor

    @property
    def frame_rate(self) -> float:
        """Frames per second."""
        return self.rate / self.hop

    @property
    def top_hz(self) -> float:
        """Where the highest band ends."""
        return max(high for _, high in (*self.bands, *self.rhythms))

    @property
    def gamma_rows(self) -> list[int]:
        """Which of the bands are high gamma."""
        return [row for row, (low, _) in enumerate(self.bands) if low >= HIGH_GAMMA_HZ]

    @property
    def n_levels(self) -> int:
        """How many rows `Signals.levels` has."""
        return len(self.bands) + 1 + len(self.plugins)


class Signals(NamedTuple):
    """Some frames. The channel axis may be longer than the model's, by padding."""

    levels: Floats  # (frames, rows, channels): each band's log power, slow potential, plug-ins
    rhythms: Floats  # (frames, rhythms, real and imaginary, channels)
    good: Floats  # (frames, channels): 1, or 0 where the channel is masked
    trusted: Bools  # (frames,)


def smoothing_rate(seconds: float, frame_rate: float) -> float:
    """The share of the way that an exponential average goes in one frame."""
    return float(-np.expm1(-1 / (seconds * frame_rate))) if seconds else 1.0


@kernel
def _levels(signal: Floats, power: Floats, follow: float, smoothed: Floats, out: Floats) -> None:
    n_frames, n_bands, width = power.shape
    hop = len(signal) // max(n_frames, 1)
    for frame in range(n_frames):
        for band in range(n_bands):
            for c in range(width):
                # The small constant keeps a silent channel from denormals and from log(0).
                smoothed[band, c] += follow * (power[frame, band, c] + 1e-40 - smoothed[band, c])
                out[frame, band, c] = smoothed[band, c]
        for c in range(0, width, LANES):
            summed = splat(0.0)
            for t in range(frame * hop, (frame + 1) * hop):
                summed = summed + load(signal, t * width + c)
            store(out, (frame * out.shape[1] + n_bands) * width + c, summed * splat(1 / hop))


class Frontend:
    """Raw blocks in, `Signals` out. Calibration and live decoding both run this very step."""

    def __init__(
        self, settings: Settings, limits: Limits, background: Background | None = None
    ) -> None:
        self._settings, self._n_channels = settings, len(limits.roughness)
        rate, hop = settings.working_rate, settings.working_hop
        width = width_for(self._n_channels)
        self._framer = Framer(self._n_channels, hop, settings.factor)
        reference = settings.partners if settings.reference == "bipolar" else settings.reference
        self._cleaner = Cleaner(
            rate, hop, limits, reference, settings.mains_hz, settings.top_hz, background
        )
        self._power = BandPower(rate, width, settings.bands, None, hop, "none")
        self._analytic = Analytic(rate, width, settings.rhythms, hop)
        self._smoothed = padded(len(settings.bands), width)
        self._follow = smoothing_rate(POWER_SMOOTHING_S, settings.frame_rate)
        self._shape = (settings.n_levels, width)
        self.reset()

    def process(self, block: Numbers) -> Iterator[Signals]:
        """The frames that `block` completes, a few at a time."""
        n_bands = len(self._smoothed)
        for frames in self._framer.process(block):
            signal, good, trusted = self._cleaner.process(frames)
            levels = np.zeros((len(good), *self._shape))
            _levels(signal, self._power.process(signal), self._follow, self._smoothed, levels)
            power = levels[:, :n_bands]
            np.log(power, out=power)
            if self._plugins:
                self._run_plugins(signal, levels[:, n_bands + 1 :, : self._n_channels])
            yield Signals(levels, self._analytic.process(signal), good, trusted)

    @property
    def stuck(self) -> bool:
        """Whether the newest frame is untrusted because its samples had come before."""
        return self._cleaner.stuck

    @property
    def stimulated(self) -> bool:
        """Whether a periodic artefact was removed from the newest frame."""
        corrections = self._cleaner.corrections
        return corrections is not None and corrections.stimulation.periodic.item()

    @property
    def gain_factors(self) -> Floats:
        """What each channel of the newest frame was multiplied by."""
        corrections = self._cleaner.corrections
        return corrections.gains.factor[: self._n_channels] if corrections else np.ones(1)

    def _run_plugins(self, signal: Floats, out: Floats) -> None:
        for row, (name, step) in enumerate(zip(self._settings.plugins, self._plugins, strict=True)):
            values = np.asarray(step.process(signal[:, : self._n_channels].copy()))
            if values.shape != out[:, row].shape:
                raise RunError(
                    f"The feature {name} gave the shape {values.shape}. "
                    f"It must give (frames, channels), here {out[:, row].shape}."
                )
            out[:, row] = np.nan_to_num(values, posinf=0.0, neginf=0.0)

    def reset(self, position: int = 0) -> None:
        """Forget every sample seen, and go on at input sample `position`.

        A later position than 0 is a gap, which the corrections outlast.
        """
        settings = self._settings
        self._framer.reset(position)
        self._cleaner.reset(keep_corrections=position > 0)
        self._power.reset()
        self._analytic.reset()
        self._smoothed[:] = 0
        self._plugins = [
            find_feature(name)(settings.working_rate, self._n_channels, settings.working_hop)
            for name in settings.plugins
        ]
