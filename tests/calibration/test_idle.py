"""Rest with no task: it teaches the switch, and has figures of its own."""

import json

import numpy as np
import pytest
from scipy import stats

from rtbci.calibration import Recipe, calibrate
from rtbci.calibration.scoring.operating import rate_interval
from rtbci.calibration.scoring.summary import rows
from rtbci.calibration.scoring.validation import split
from tests.decoders.support import edited, narrow, scripted

SWITCH = Recipe(rest=("rest",))


def idle(seconds, seed):
    """It has neither events nor the glove."""
    recording = scripted(seconds, [], seed=seed, rate=160, n_channels=8)
    return edited(recording, recording.read()[:, :8], recording.channels[:8], events=[])


def test_idle_is_measured_apart_and_every_fit_has_some():
    result = calibrate(narrow(rate=160), SWITCH, idle=idle(30, 3))
    low, high = result.scores.intervals["false_per_idle_minute"]
    assert low <= result.figures["false_per_idle_minute"] < high
    assert result.figures["idle_moving"] < 0.2
    assert result.figures["hit_rate"] > 0.6
    assert result.truth.idle.sum() == 30 * 160 // result.model.hop
    for held_out, fitted in split(result.truth, 160 / result.model.hop):
        assert result.truth.idle[held_out].any()
        assert result.truth.idle[fitted].any()
        assert not (held_out & fitted).any()
    json.dumps(result.scores.to_dict(), allow_nan=False)


def test_without_idle_nothing_is_promised_of_it(calibration):
    assert calibration.figures["false_per_idle_minute"] is None
    assert [row.value for row in rows(calibration) if "idle" in row.figure] == ["not measured"] * 2


@pytest.mark.parametrize(("count", "minutes"), [(1, 0.5), (7, 2.0)])
def test_the_interval_holds_the_rates_that_could_have_given_the_count(count, minutes):
    low, high = np.array(rate_interval(count / minutes, minutes)) * minutes
    assert stats.poisson.sf(count - 1, low) == pytest.approx(0.025)
    assert stats.poisson.cdf(count, high) == pytest.approx(0.025)
