import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from rtbci.calibration import Recipe, calibrate
from rtbci.calibration.data.store import spans
from rtbci.calibration.threads import fits_at_once, side_by_side
from rtbci.dsp.signals import Signals
from rtbci.simulation.simulator import FINGERS, simulate


def test_threads_change_no_bit_of_the_model_and_progress_stays_with_the_caller(tmp_path):
    recording = simulate(60, rate=500, n_channels=8)
    recipe = Recipe(rest=("rest",), move=FINGERS, speed="speed")
    told_on, fitting = set(), {1: set(), 2: set()}
    figures = {}
    for cores in (1, 2):

        def progress(stage, share, cores=cores):
            told_on.add(threading.current_thread())
            fitting[cores] |= {t for t in threading.enumerate() if "fitting" in t.name}

        with threadpool_limits(cores):
            result = calibrate(recording, recipe, progress)
        result.model.save(tmp_path / f"{cores}.rtbci")
        figures[cores] = result.scores.to_dict()
    assert (tmp_path / "1.rtbci").read_bytes() == (tmp_path / "2.rtbci").read_bytes()
    assert figures[1] == figures[2]
    assert told_on == {threading.current_thread()}
    assert fitting[2]


def test_a_long_recording_is_fitted_one_fold_at_a_time():
    def signals(minutes, n_channels):
        levels = np.broadcast_to(np.float32(0), (3000 * minutes, 6, n_channels))
        return Signals(levels, None, None, None)

    assert fits_at_once(signals(3, 64), cores=4) == 5
    assert fits_at_once(signals(3, 64), cores=1) == 1
    assert fits_at_once(signals(60, 256), cores=4) == 1


def test_a_failure_comes_through_and_ends_the_other_work():
    begun, finished = [], []

    def work(number):
        begun.append(number)
        if number == 0:
            raise ValueError("no fit")
        for _ in spans(np.empty((2_000_000, 0))):
            time.sleep(0.01)
        finished.append(number)

    with pytest.raises(ValueError, match="no fit"), side_by_side(work, range(50), 2) as results:
        list(results)
    assert len(begun) < 50
    assert not finished
