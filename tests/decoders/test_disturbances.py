"""What befalls every electrode at once, or their gains one by one."""

import numpy as np
import pytest

from rtbci import Pipeline
from rtbci.simulation.simulator import simulate
from tests.decoders.support import column, decode, scripted, signal_for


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
    moving = column(frames, "moving")
    anyway = column(Pipeline(calibration.model).process(rest), "moving")  # two a minute are allowed
    assert not moving[500:1050].any()
    assert moving[1050:].sum() <= anyway[1050:].sum() + 2
    assert column(frames, "valid")[1100:].all() and not pipeline.unfamiliar


@pytest.mark.parametrize("final", [0.5, 2.0])
def test_a_drifting_gain_leaves_the_size_of_speed_alone(calibration, final):
    model, recording = calibration.model, simulate(120, seed=1)
    data = signal_for(model, recording)
    drifted = Pipeline(model).process(data * final ** np.linspace(0, 1, len(data))[:, None])
    expected = column(decode(model, recording), "speed").mean()
    assert column(drifted, "speed").mean() == pytest.approx(expected, rel=0.15)
