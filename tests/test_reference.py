import numpy as np
import pytest

from benchmarks.reference import ReferencePipeline
from rtbci import Pipeline
from rtbci.simulation.simulator import simulate


def test_every_output_agrees_with_numpy_and_scipy(calibration):
    model = calibration.model
    signal = simulate(15, seed=1).read()[:, : len(model.channels)]
    ours, theirs = Pipeline(model).process(signal), ReferencePipeline(model).process(signal)
    assert [(f.sample, f.valid) for f in ours] == [(f.sample, f.valid) for f in theirs]
    pairs = [(a, b) for a, b in zip(ours, theirs, strict=True) if a.valid]
    assert 0.1 < np.mean([a.moving for a, _ in pairs]) < 0.9
    for a, b in pairs:
        assert (a.moving, a.movement) == (b.moving, b.movement)
        for name in ("p_move", "speed", "p_movement", "flexion"):
            assert getattr(a, name) == pytest.approx(getattr(b, name), abs=1e-7)
