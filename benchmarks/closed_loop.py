"""The figures of docs/velocity.md and docs/adapting.md: `python -m benchmarks.closed_loop DATA`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

import rtbci
from benchmarks.accuracy import FINGERS, N_ELECTRODES
from benchmarks.results import Result, run_parts
from rtbci.calibration import Recipe, calibrate, evaluate


def velocity(data: Path) -> Iterator[Result]:
    """hybrid, with no events: x is the thumb's speed less the index's, y middle less little"""
    train, test = (_with_axes(rtbci.read(data / f"hybrid/{n}.edf")) for n in ("train", "test"))
    result = evaluate(calibrate(train, Recipe(velocity=("x", "y"))).model, test)
    yield Result("velocity_r", result.figures["velocity_r"], least=0.88)
    at_rest = result.outputs.kinematics[result.truth.label == 0].mean(axis=0)
    bias = np.abs(at_rest / result.truth.targets.std(axis=0)).max()
    yield Result("bias at rest, in standard deviations", float(bias), most=0.05)


def _with_axes(recording: rtbci.Recording) -> rtbci.Recording:
    samples = recording.read()
    glove = samples[:, [recording.channels.index(name) for name in FINGERS]]
    rates = ndimage.gaussian_filter1d(glove, 0.04 * recording.rate, axis=0, order=1)
    speeds = ndimage.gaussian_filter1d(np.abs(rates), 0.1 * recording.rate, axis=0)
    axes = (speeds[:, [0, 2]] - speeds[:, [1, 4]]) * recording.rate
    names = [*recording.channels[:N_ELECTRODES], "x", "y"]
    samples = np.hstack([samples[:, :N_ELECTRODES], axes])
    return rtbci.Recording.from_array(samples, recording.rate, names)


if __name__ == "__main__":
    run_parts(__doc__, (velocity,))
