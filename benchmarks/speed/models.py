"""Models with all four decoders, calibrated on the simulator with the default settings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec import structs
from numpy.typing import DTypeLike

from benchmarks.speed.job import BLACKROCK_RATE, Setting
from rtbci.calibration import Recipe, calibrate
from rtbci.model import Model, load_model
from rtbci.simulation.simulator import FINGERS, SPEED, simulate
from rtbci.types import REST, Numbers

_CALIBRATION_S = 60
_RECIPE = Recipe(rest=(REST,), move=FINGERS, speed=SPEED, fingers=FINGERS)
# Simulating and calibrating at 30 kHz would take minutes. A model for that rate is the model for
# 1 kHz behind a decimator, and signal that repeats each sample is the same work to decode.
_DECIMATION = {BLACKROCK_RATE: 30}


def model_file(setting: Setting, n_channels: int, rate: float) -> Path:
    """Made once in a run."""
    path = setting.scratch / f"{n_channels}-channels-{rate:g}-hz.rtbci"
    if path.exists():
        return path
    if factor := _DECIMATION.get(rate):
        slow = load_model(model_file(setting, n_channels, rate / factor))
        _behind_decimator(slow, factor).save(path)
    else:
        session = simulate(_CALIBRATION_S, rate=rate, n_channels=n_channels)
        calibrate(session, _RECIPE).model.save(path)
    return path


def signal(model: Model, seconds: float, dtype: DTypeLike = np.float64) -> Numbers:
    """New signal from the model's subject, in microvolts."""
    n_channels, factor = len(model.channels), _DECIMATION.get(model.rate, 1)
    session = simulate(seconds, rate=model.rate / factor, n_channels=n_channels, seed=1)
    return np.repeat(session.read()[:, :n_channels].astype(dtype), factor, axis=0)


def _behind_decimator(model: Model, factor: int) -> Model:
    slow = model.description.settings
    fast = structs.replace(
        slow, rate=slow.rate * factor, hop=slow.hop * factor, factor=slow.factor * factor
    )
    return replace(model, description=structs.replace(model.description, settings=fast))
