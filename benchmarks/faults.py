"""Models of what goes wrong between a person and the decoder. None is a recording of a fault.

Each takes `(samples, channels)` of microvolts, the rate and a generator, and gives a new array.
"""

import numpy as np
from numpy.random import Generator
from scipy import signal

from rtbci.types import Floats

_FINE_RATE_HZ = 16_000  # at which a stimulator's pulses are drawn, before the amplifier's filter


def _seconds(x: Floats, rate: float) -> Floats:
    return np.arange(len(x)) / rate


def white_noise(x: Floats, rate: float, rng: Generator, uv: float = 20) -> Floats:
    return rng.normal(0, uv, x.shape)


def cap_off(x: Floats, rate: float, rng: Generator, uv: float = 10) -> Floats:
    """Open inputs: noise, a wandering offset, and mains."""
    noise = rng.normal(0, uv, x.shape)
    wander = signal.lfilter([0.1], [1, 1 / rate - 1], noise, axis=0)
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * _seconds(x, rate))
    return noise + wander + 5 * uv * np.outer(hum, rng.uniform(0.2, 1.8, x.shape[1]))


def square_wave(x: Floats, rate: float, rng: Generator, uv: float = 100) -> Floats:
    """An amplifier's test signal, with its channels' errors of gain and their noise."""
    wave = signal.square(2 * np.pi * rng.choice([2, 10, 17]) * _seconds(x, rate) + 0.3)
    return uv * np.outer(wave, rng.normal(1, 0.01, x.shape[1])) + rng.normal(0, 1, x.shape)


def stuck_buffer(x: Floats, rate: float, rng: Generator, block_s: float = 0.1) -> Floats:
    return x[np.arange(len(x)) % round(block_s * rate)]


def reversed_plugs(x: Floats, rate: float, rng: Generator, width: int | None = None) -> Floats:
    """Every connector of `width` channels; by default, one connector of them all."""
    plugs = x.reshape(len(x), -1, width or x.shape[1])
    return plugs[:, :, ::-1].reshape(x.shape)


def one_reversed_plug(x: Floats, rate: float, rng: Generator, width: int = 32) -> Floats:
    plugs = x.reshape(len(x), -1, width).copy()
    plug = rng.integers(plugs.shape[1])
    plugs[:, plug] = plugs[:, plug, ::-1].copy()
    return plugs.reshape(x.shape)


def exchanged_plugs(x: Floats, rate: float, rng: Generator, width: int = 32) -> Floats:
    plugs = x.reshape(len(x), -1, width).copy()
    pair = rng.choice(plugs.shape[1], 2, replace=False)
    plugs[:, pair] = plugs[:, pair[::-1]]
    return plugs.reshape(x.shape)


def new_reference(x: Floats, rate: float, rng: Generator) -> Floats:
    return x - x[:, rng.integers(x.shape[1]), None]


def new_gains(x: Floats, rate: float, rng: Generator, most: float = 1.3) -> Floats:
    return x * np.exp(np.log(most) * rng.uniform(-1, 1, x.shape[1]))


def stimulation(x: Floats, rate: float, rng: Generator, hz: float, uv: float) -> Floats:
    """The artefact alone, of `uv` at its largest: short pulses, each with a slow recharge."""
    factor = round(_FINE_RATE_HZ / rate)
    since_pulse = np.arange(len(x) * factor) / (rate * factor) % (1 / hz)
    current = np.where(since_pulse < 0.0003, 1.0, 0.0) - 0.15 * np.exp(-since_pulse / 0.002)
    antialias = signal.butter(4, 0.4 * rate, fs=rate * factor, output="sos")
    sampled = signal.sosfilt(antialias, current - current.mean())[::factor]
    sampled *= uv / np.abs(sampled[len(sampled) // 2 :]).max()
    return np.outer(sampled, rng.uniform(0.2, 1, x.shape[1]))
