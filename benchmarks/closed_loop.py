"""The figures of docs/velocity.md and docs/adapting.md: `python -m benchmarks.closed_loop DATA`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

import rtbci
from benchmarks.accuracy import FINGERS, HAND, N_ELECTRODES
from benchmarks.disturbances import ARROWS
from benchmarks.results import Result, run_parts
from rtbci.calibration import Recipe, adapt, calibrate, evaluate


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


def second_day(data: Path) -> Iterator[Result]:
    """hybrid, with the grid moved by half a pitch and gains within 1.3x; adapted on 30 s"""
    train, test = (rtbci.read(data / f"hybrid/{name}.edf") for name in ("train", "test"))
    model = calibrate(train, HAND).model
    today, later = (moved(test, start, stop) for start, stop in ((0, 30), (30, 100)))
    first = evaluate(model, moved(test, 30, 100, change=False)).figures
    old, new = (evaluate(m, later).figures for m in (model, adapt(model, today).model))
    for name in ("flexion_r", "speed_r", "auc", "movement_accuracy"):
        for title, figures in (("first day", first), ("old model", old), ("adapted", new)):
            yield Result(f"{name}: {title}", figures[name])
    anew = evaluate(calibrate(moved(train, 0, 200), HAND).model, later).figures
    yield Result("flexion_r: calibrated anew on 200 s", anew["flexion_r"])
    yield Result("share of flexion_r restored", new["flexion_r"] / first["flexion_r"], least=0.92)


def moved(
    recording: rtbci.Recording, start: int, stop: int, change: bool = True
) -> rtbci.Recording:
    """These seconds, with each electrode halfway to the next in its row, and a gain of its own."""
    samples = recording.read(round(start * recording.rate), round(stop * recording.rate))
    if change:
        grid = samples[:, :N_ELECTRODES].reshape(-1, 8, 8)
        grid = (grid + grid[..., [1, 2, 3, 4, 5, 6, 7, 7]]) / 2
        gains = 1.3 ** np.random.default_rng(0).uniform(-1, 1, N_ELECTRODES)
        samples[:, :N_ELECTRODES] = gains * grid.reshape(-1, N_ELECTRODES)
    events = [replace(event, onset=event.onset - start) for event in recording.events]
    events = [e for e in events if -e.duration < e.onset < stop - start]
    return rtbci.Recording.from_array(samples, recording.rate, recording.channels, events)


def days(data: Path) -> Iterator[Result]:
    """real EEG: calibrated on runs 1-3 of one day, adapted on run 1 of the other, scored on 2-5"""
    runs = [[rtbci.read(p) for p in sorted(data.glob(f"days/day{d}-*.xdf"))] for d in (1, 2)]
    for title, first, second in (("day 1 to 2", *runs), ("day 2 to 1", *runs[::-1])):
        model = calibrate(first[:3], ARROWS).model
        old, new = (evaluate(m, second[1:]).figures for m in (model, adapt(model, second[0]).model))
        for name, least in (("auc", 0.9), ("hit_rate", 0.75), ("false_per_rest_minute", None)):
            yield Result(f"{title}, old model: {name}", old[name])
            yield Result(f"{title}, adapted: {name}", new[name], least, None if least else 2.5)


if __name__ == "__main__":
    run_parts(__doc__, (velocity, second_day, days))
