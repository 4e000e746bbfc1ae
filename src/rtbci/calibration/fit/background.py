"""What the electrodes share, and how far the corrections stray by chance. No label has a say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtbci.calibration.data.source import Source
from rtbci.dsp.background import Background, Steps
from rtbci.dsp.chain import Chain
from rtbci.dsp.cleaner import Cleaner, notch_sections
from rtbci.dsp.framer import Framer
from rtbci.dsp.gains import Gains
from rtbci.dsp.guard import Limits
from rtbci.dsp.settings import Settings
from rtbci.dsp.signals import Signal, Waveform
from rtbci.dsp.stimulation import Stimulation
from rtbci.types import Floats

_MOST_VALUES = 6_000_000
_FEWEST_CHANNELS = 8
_FEWEST_STEPS = 20  # for each channel
_MOST_PATTERNS = 5
_LEAST_VARIANCE = 2.0  # of a pattern
_RIDGE = (
    1e-3  # keeps the covariance invertible after an average reference, or with bridged channels
)
_LEAST_SUDDEN, _LEAST_PERIODIC = 20.0, 6.0
_LEAST_GAIN_NOISE, _MOST_GAIN_NOISE = 0.02, 0.1
_MARGIN = 1.5


def fit_background(
    sources: Sequence[Source], settings: Settings, limits: Limits
) -> Background | None:
    """None where the channels, or the frames in which all of them are good, are too few."""
    in_use = limits.roughness > 0
    n_in_use = int(in_use.sum())
    if n_in_use < _FEWEST_CHANNELS:
        return None
    most = max(_MOST_VALUES // len(sources), 2 * _FEWEST_STEPS * n_in_use**2)
    frames = np.concatenate([_notched_steps(source, settings, limits, most) for source in sources])
    if frames.shape[0] * frames.shape[1] < _FEWEST_STEPS * n_in_use:
        return None

    steps = frames[:, :, in_use]
    scale, patterns, variances = _factors(_robust_covariance(steps))
    background = Background(
        inverse_scale=np.zeros(len(in_use)),
        patterns=np.zeros((len(patterns), len(in_use))),
        variances=variances,
        own_share=np.zeros(len(in_use)),
        gain_noise=np.ones(1),
        least_artefact=np.ones(2),
    )
    background.inverse_scale[in_use] = 1 / scale
    background.patterns[:, in_use] = patterns
    background.own_share[in_use] = _own_share(steps / scale, patterns, variances)
    return _with_chance_levels(background, frames, settings)


def _notched_steps(source: Source, settings: Settings, limits: Limits, most: int) -> Floats:
    """`(frames, samples, channels)` from the start of `source`, while every channel is good."""
    n_channels, hop = len(limits.roughness), settings.working_hop
    n_in_use = np.count_nonzero(limits.roughness)
    rate = settings.working_rate
    waveform = Waveform(hop, n_channels)
    signal = Signal(n_channels)
    notches = notch_sections(settings.mains_hz, settings.top_hz, rate)
    cleaner = Cleaner(waveform, signal, rate, limits, "none", notches)
    chain = Chain(cleaner.steps, outputs=[waveform.clean, signal.good, signal.slot("trusted")])
    framer = Framer(waveform, settings.factor, chain)
    last = np.zeros((1, n_channels))
    parts = [np.empty((0, hop, n_channels), np.float32)]
    for block in source.blocks():
        if block.gap:
            framer.reset(block.start)
            cleaner.reset()
        for clean, good, trusted in framer.process(block.data):
            samples = clean[..., :n_channels].reshape(-1, n_channels)
            steps = np.diff(samples, axis=0, prepend=last).reshape(-1, hop, n_channels)
            last = samples[-1:]
            usable = trusted & (good.sum(axis=1) == n_in_use)
            parts.append(steps[usable].astype(np.float32))
            most -= parts[-1].size
            if most <= 0:
                return np.concatenate(parts)
    return np.concatenate(parts)


def _robust_covariance(steps: Floats) -> Floats:
    """Tyler's estimator over frames, so that a loud one counts no more than a quiet one."""
    n_frames, hop, n_channels = steps.shape
    flat = steps.reshape(-1, n_channels)
    covariance = np.diag(np.median(np.mean(steps**2, axis=1), axis=0) + 1e-30)
    for _ in range(3):
        precision = np.linalg.inv(covariance).astype(np.float32)
        power = np.einsum("sc,sc->s", flat @ precision, flat).reshape(n_frames, hop).mean(axis=1)
        weights = np.repeat(np.median(power) / (power + 1e-30), hop)
        covariance = ((flat.T * weights) @ flat).astype(np.float64) / len(flat)
        covariance += _RIDGE * np.diag(np.diag(covariance) + 1e-30)
    return covariance


def _factors(covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Each channel's own scale, and the patterns and their variances on that scale."""
    scale = np.diag(np.linalg.inv(covariance)) ** -0.5
    variances, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    variances, patterns = variances[::-1], vectors.T[::-1]
    most = min(_MOST_PATTERNS, len(scale) // 4)
    count = max(1, np.count_nonzero(variances[:most] > _LEAST_VARIANCE * variances[most:].mean()))
    rest = variances[count:].mean()
    return scale * np.sqrt(rest), patterns[:count], variances[:count] / rest


def _own_share(scaled: Floats, patterns: Floats, variances: Floats) -> Floats:
    rows = scaled.reshape(-1, scaled.shape[2])
    own = rows - (rows @ patterns.T * (1 - 1 / variances)) @ patterns
    power = np.einsum("fsc,fsc->fc", scaled, own.reshape(scaled.shape))
    return np.mean(power / (power.mean(axis=1, keepdims=True) + 1e-30), axis=0)


def _with_chance_levels(background: Background, frames: Floats, settings: Settings) -> Background:
    """Run both corrections where there is nothing to correct, and set their thresholds above."""
    _, hop, n_channels = frames.shape
    waveform = Waveform(hop, n_channels)
    signal = Signal(n_channels)
    signal.good[:n_channels] = background.inverse_scale > 0
    signal.trusted = True
    steps = Steps(waveform, signal, background)
    stimulation = Stimulation(steps, background, settings.working_rate)
    gains = Gains(stimulation, background, settings.frame_rate)
    chain = Chain(
        [steps.take, stimulation.follow, stimulation.test_period, gains.follow],
        inputs=[waveform.clean],
        outputs=[stimulation.slot("power"), stimulation.slot("periodic"), gains.slot("spread")],
    )
    samples = np.cumsum(frames.reshape(-1, n_channels), axis=0, dtype=np.float64)
    powers, periodic, spreads = chain.process(samples.reshape(frames.shape))
    least_sudden = max(_LEAST_SUDDEN, _MARGIN * np.percentile(powers, 99.9))
    of_rhythms = np.percentile(np.multiply(powers, periodic), 99.9)
    least_periodic = max(_LEAST_PERIODIC, _MARGIN * of_rhythms)
    gain_noise = max(_LEAST_GAIN_NOISE, _MARGIN * np.percentile(spreads, 95))
    return replace(
        background,
        least_artefact=np.array([least_sudden, least_periodic]),
        gain_noise=np.array([gain_noise if gain_noise <= _MOST_GAIN_NOISE else 0.0]),
    )
