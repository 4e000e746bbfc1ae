from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from rtbci.analysis.common import signals as reading
from rtbci.analysis.common.epoching import cut_epochs, find_events
from rtbci.analysis.common.signals import load_signals
from rtbci.analysis.common.zero_phase import butterworth, zero_phase
from rtbci.errors import DataWarning, InputError
from rtbci.formats import Recording
from rtbci.types import Event


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(0, 20, (6000, 6))


def test_damaged_and_behavioural_channels_stay_out_of_the_reference(noise):
    noise[:, 0], noise[:, 1] = 5, 100 * noise[:, 1]
    recording = Recording.from_array(noise, 500, ["a", "b", "c", "d", "e", "speed"])
    with pytest.warns(DataWarning, match="far noisier"):
        found = load_signals([replace(recording, bad=["E"])], reference="average")
    assert found.dropped == {"a": "flat", "b": "far noisier than the others", "e": "marked bad"}
    assert found.parts[0].data[:, 0] == pytest.approx((noise[:, 2] - noise[:, 3]) / 2)
    assert np.isnan(found.spread(np.ones(2))).tolist() == [True, True, False, False, True]


def test_no_trial_holds_a_missing_sample_or_runs_past_an_end(noise):
    noise[3000, 2] = np.inf
    [part] = load_signals([Recording.from_array(noise, 100)]).parts
    epochs = cut_epochs(part.data, 100, [0.5, 10, 30.5, 31.01, 59.5], -1, 1, part.gaps)
    assert epochs.kept.tolist() == [1, 3]
    assert np.array_equal(epochs.data[0], noise[900:1100])


def test_reading_in_pieces_decimates_as_if_read_whole(noise, monkeypatch):
    monkeypatch.setattr(reading, "_VALUES_PER_READ", 1)
    found = load_signals([Recording.from_array(noise, 2000)], min_rate=600)
    assert found.rate == pytest.approx(2000 / 3)
    assert found.parts[0].data == pytest.approx(signal.resample_poly(noise, 1, 3, padtype="edge"))


def test_recordings_at_different_rates_are_not_pooled(noise):
    with pytest.raises(InputError, match="500, 250 Hz cannot be pooled"):
        load_signals([Recording.from_array(noise, rate) for rate in (500, 250)])


def test_the_zero_phase_filter_is_scipys_and_does_not_cross_a_gap(noise):
    sos = butterworth(250, 12, 20)
    expected = signal.sosfiltfilt(sos, noise, axis=0)
    assert zero_phase(sos, noise)[1000:-1000] == pytest.approx(expected[1000:-1000], abs=1e-6)
    step = np.repeat([0.0, 1000.0], 500)
    assert np.abs(zero_phase(sos, step, [500])).max() < 1e-6


def test_events_match_whatever_their_case_and_spacing_and_count_once(noise):
    recording = Recording.from_array(
        noise, 100, events=[Event(2, 0, "S  1"), Event(1, 0, "s1")] * 2
    )
    assert find_events([recording], ["S1"]) == [[Event(1, 0, "S1"), Event(2, 0, "S1")]]


def test_a_dropout_filled_with_one_value_is_a_gap(noise):
    noise[2000:2300] = 0
    [part] = load_signals([Recording.from_array(noise, 100)]).parts
    assert cut_epochs(part.data, 100, [18, 21.5, 25], -1, 1, part.gaps).kept.tolist() == [0, 2]


def test_a_reference_that_would_leave_only_rounding_errors_is_refused(noise):
    with pytest.raises(InputError, match="All channels are the same"):
        load_signals([Recording.from_array(noise[:, [0, 0, 0]], 100)], reference="average")
