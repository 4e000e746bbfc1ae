"""Stimulation and gains, with truths planted in a simulated person who has a noisy reference."""

import numpy as np
import pytest

from benchmarks import faults
from rtbci import Pipeline
from rtbci.calibration import Recipe, calibrate
from rtbci.simulation.simulator import FINGERS, simulate
from tests.decoders.support import column, edited, pearson, signal_for

RATE = 500


def with_noisy_reference(seconds, seed):
    recording = simulate(seconds, rate=RATE, n_channels=16, seed=seed)
    data = recording.read()
    data[:, :16] += np.random.default_rng(seed).normal(0, 40, (len(data), 1))
    return edited(recording, data)


@pytest.fixture(scope="module")
def model():
    recipe = Recipe(rest=("rest",), move=FINGERS, speed="speed")
    return calibrate(with_noisy_reference(60, 0), recipe).model


@pytest.fixture(scope="module")
def signal(model):
    return signal_for(model, with_noisy_reference(40, 1)).astype(float)


@pytest.fixture(scope="module")
def plain(model, signal):
    return Pipeline(model).process(signal)


def test_nothing_is_corrected_where_nothing_is_planted(model, signal):
    pipeline = Pipeline(model)
    for second in np.split(signal, 40):
        pipeline.process(second)
        assert pipeline.corrections == []


def test_gains_that_drift_apart_are_found_and_undone(model, signal, plain):
    gains = np.geomspace(0.7, 1 / 0.7, 16)
    pipeline = Pipeline(model)
    frames = pipeline.process(signal * gains ** np.linspace(0, 8, len(signal)).clip(0, 1)[:, None])
    assert pipeline._frontend.gain_factors == pytest.approx(1 / gains, rel=0.03)
    assert pipeline.corrections[0].startswith("Matching the electrodes' gains")
    assert column(frames, "valid")[1000:].all()
    assert pearson(column(frames[1000:], "speed"), column(plain[1000:], "speed")) > 0.9


def test_no_gains_are_found_that_make_a_test_wave_the_persons(model, signal):
    pipeline, rng = Pipeline(model), np.random.default_rng(0)
    pipeline.process(signal[:2000])
    wave = faults.square_wave(signal[:4000], RATE, rng, uv=20) * np.geomspace(0.8, 1.25, 16)
    pipeline.process(wave)
    assert pipeline._frontend.gain_factors == pytest.approx(1, abs=0.02)


def test_a_gap_keeps_the_gains_and_a_reset_forgets_them(model, signal):
    pipeline = Pipeline(model)
    pipeline.process(signal[:5000] * np.geomspace(0.7, 1.4, 16))
    pipeline.gap()
    assert pipeline.corrections
    pipeline.reset()
    assert not pipeline.corrections


@pytest.mark.parametrize(("hz", "uv"), [(25, 1000), (130, 300), (130, 3000)])
def test_a_stimulator_that_the_switch_drives_does_not_drive_the_switch(
    model, signal, plain, hz, uv
):
    artefact = faults.stimulation(signal, RATE, np.random.default_rng(0), hz, uv)
    pipeline, frames, running, told = Pipeline(model), [], False, set()
    for start in range(0, len(signal), model.hop):
        block = slice(start, start + model.hop)
        frames += pipeline.process(signal[block] + running * artefact[block])
        running = frames[-1].moving
        told.update(pipeline.corrections)
    assert column(frames, "valid")[50:].all()
    assert np.mean(column(frames, "moving") == column(plain, "moving")) > 0.95
    assert told == {"Removing a periodic artefact, such as a stimulator's."}


def test_corrected_frames_do_not_depend_on_the_size_of_blocks(model, signal):
    x = signal[:4000] * np.geomspace(0.8, 1.25, 16)
    x[2000:] += faults.stimulation(x[2000:], RATE, np.random.default_rng(0), 30, 1000)
    pipeline = Pipeline(model)
    in_pieces = [frame for block in np.array_split(x, 571) for frame in pipeline.process(block)]
    assert len(pipeline.corrections) == 2
    assert in_pieces == Pipeline(model).process(x)


def test_a_loud_artefact_that_is_not_periodic_is_not_explained_away(model, signal):
    rng, x = np.random.default_rng(0), signal[:6000].copy()
    x[2000:] += np.outer(rng.normal(0, 3000, 4000), rng.uniform(0.2, 1, 16))
    frames = Pipeline(model).process(x)
    assert not column(frames, "valid")[230:].any()
