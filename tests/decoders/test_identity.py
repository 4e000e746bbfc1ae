"""A signal that is not the person's stops the frames, and its likely cause is named."""

import numpy as np
import pytest

import rtbci
from benchmarks import faults
from rtbci import Pipeline
from rtbci.calibration import Recipe, calibrate
from tests.decoders.support import column, scripted, signal_for


def interrupted(model, signal, fault):
    """Frames with a fault from 4 s to 14 s, and the problems at its end."""
    start, stop = round(4 * model.rate), round(14 * model.rate)
    x = signal[: round(20 * model.rate)].astype(float)
    x[start:stop] = fault(x[start:stop], model.rate, np.random.default_rng(0))
    pipeline = Pipeline(model)
    frames = pipeline.process(x[:stop])
    problems = " ".join(pipeline.problems)
    frames += pipeline.process(x[stop:])
    times, valid = column(frames, "time"), column(frames, "valid")
    assert valid[(times > 1) & (times < 4)].all()
    assert not valid[(times > 5.5) & (times < 14)].any()
    assert valid[times > 17].all()
    assert pipeline.problems == []
    return problems


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(faults.white_noise, "Frames are invalid"), (faults.stuck_buffer, "again and again")],
)
def test_a_simulated_person(calibration, fault, cause):
    signal = signal_for(calibration.model, scripted(24, [], seed=4))
    assert cause in interrupted(calibration.model, signal, fault)


@pytest.fixture(scope="module")
def person(data):
    runs = [rtbci.read(data / f"eegmmidb/S004R{run:02}.edf") for run in (3, 11)]
    model = calibrate(runs[0], Recipe(rest=("T0",), move=("T1", "T2"), cued=True)).model
    return model, signal_for(model, runs[1])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (faults.white_noise, "cap off"),
        (faults.cap_off, "cap off"),
        (faults.stuck_buffer, "again and again"),
        (faults.reversed_plugs, "reversed"),
        (faults.exchanged_plugs, "exchanged"),
    ],
)
def test_real_eeg(person, fault, cause):
    assert cause in interrupted(*person, fault)


def test_a_switch_that_stays_on_is_a_problem(calibration):
    model = calibration.model
    signal = signal_for(model, scripted(40, [(2, 38, "thumb")], seed=4))
    pipeline = Pipeline(model)
    pipeline.process(signal[:6000])
    assert pipeline.problems == []
    pipeline.process(signal[6000:16_000])
    assert "far longer than any movement" in pipeline.problems[0]
