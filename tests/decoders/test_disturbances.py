"""What befalls every electrode at once, or their gains one by one."""

import numpy as np
import pytest

from benchmarks.reference import ReferencePipeline
from rtbci import Pipeline
from rtbci.calibration import Recipe, calibrate
from rtbci.simulation.simulator import FINGERS, simulate
from tests.decoders.support import column, decode, edited, pearson, scripted, signal_for


@pytest.fixture(scope="module")
def rest(calibration):
    return signal_for(calibration.model, scripted(24, [], seed=4))


@pytest.mark.parametrize("gain", [0.3, 0.5, 2, 3, 10])
def test_a_step_of_gain_moves_nothing_and_is_adopted(calibration, rest, gain):
    data = np.vstack([rest[:10_000], gain * rest[10_000:]])
    frames = Pipeline(calibration.model).process(data)
    assert column(frames, "moving")[500:].mean() < 0.05
    assert not frames[530].valid
    assert column(frames, "valid")[650:].all()


@pytest.mark.parametrize("rms", [20, 50])
def test_noise_on_every_channel_gives_invalid_frames_while_it_lasts(calibration, rest, rms):
    data, pipeline = rest.copy(), Pipeline(calibration.model)
    data[10_000:20_000] += np.random.default_rng(0).normal(0, rms, (10_000, 32))
    frames = pipeline.process(data[:20_000])
    assert pipeline.unfamiliar
    frames += pipeline.process(data[20_000:])
    assert not column(frames, "valid")[502:1000].any()
    assert not column(frames, "moving")[500:1150].any()
    assert column(frames, "valid")[1100:].all() and not pipeline.unfamiliar


@pytest.mark.parametrize("final", [0.5, 2.0])
def test_a_drifting_gain_leaves_the_size_of_speed_alone(calibration, final):
    model, recording = calibration.model, simulate(120, seed=1)
    data = signal_for(model, recording)
    drifted = Pipeline(model).process(data * final ** np.linspace(0, 1, len(data))[:, None])
    expected = column(decode(model, recording), "speed").mean()
    assert column(drifted, "speed").mean() == pytest.approx(expected, rel=0.15)


def test_gains_that_drift_apart_do_not_let_a_noisy_reference_through():
    def with_noisy_reference(seed):
        recording = simulate(60, rate=500, n_channels=16, seed=seed)
        data = recording.read()
        data[:, :16] += np.random.default_rng(seed).normal(0, 40, (len(data), 1))
        return edited(recording, data)

    recipe = Recipe(rest=("rest",), move=FINGERS, speed="speed", fingers=FINGERS)
    model, recording = calibrate(with_noisy_reference(0), recipe).model, with_noisy_reference(1)
    data = signal_for(model, recording)
    data *= np.linspace(0.5, 1.5, 16) ** np.linspace(0, 6, len(data)).clip(0, 1)[:, None]
    steady, drifted = decode(model, recording), Pipeline(model).process(data)
    speed = recording.read()[column(steady[1000:], "sample"), -1]
    before, after = (pearson(column(frames[1000:], "speed"), speed) for frames in (steady, drifted))
    assert column(drifted, "valid")[50:].all()
    assert after > 0.9 * before
    expected = ReferencePipeline(model).process(data[:15_000])[-1]
    assert drifted[1499].flexion == pytest.approx(expected.flexion, abs=1e-7)
