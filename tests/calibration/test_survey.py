"""What calibration finds out about the signal before it fits anything."""

from dataclasses import replace

import numpy as np
import pytest

from rtbci import InputError, Pipeline
from rtbci.calibration import Recipe, calibrate
from rtbci.calibration.data.quality import check_channels
from rtbci.dsp.spectra import find_peak
from rtbci.simulation.simulator import Anatomy
from tests.decoders.support import edited, narrow, signal_for

SWITCH = Recipe(rest=("rest",))
RATE = 500


@pytest.fixture
def data():
    return narrow().read()[:, :8]


@pytest.mark.parametrize(("mains_hz", "rate"), [(50, 500), (60, 500), (50, 128), (60, 160)])
def test_the_mains_is_detected(mains_hz, rate):
    data = narrow(10, mains_hz=mains_hz, rate=rate).read()[:, :8]
    assert check_channels(data, rate).mains_hz == mains_hz


@pytest.mark.parametrize("subject", range(4))
def test_the_subjects_beta_peak_is_found(subject):
    data = narrow(30, subject=subject, rate=250, n_channels=16).read()[:, :16]
    peak = find_peak(check_channels(data, 250).spectrum(), 15, 30)
    assert peak.clear
    assert peak.hz == pytest.approx(Anatomy.of(subject, 16).beta_peak_hz, abs=1.5)


def test_sound_channels_have_no_fault_however_they_are_stored(data):
    coarse = np.round(data / 10).astype(np.int16)
    for form in (data, data * 1e-6, data + 6e4 * np.arange(8), coarse, data[:, :1]):
        assert check_channels(form, RATE).faults == {}


def test_a_fault_counts_only_if_it_lasts(data):
    noise = np.random.default_rng(0).normal(0, 2000, len(data))
    data[:1000, 0], data[:10_000, 1] = noise[:1000], noise[:10_000]
    data[:1000, 2], data[:10_000, 3] = data[0, 2], data[0, 3]
    data[:, 4] = np.nan
    assert check_channels(data, RATE).faults == {1: "noisy", 3: "flat", 4: "flat"}


@pytest.mark.parametrize("value", [np.nan, 0.0, 65_535.0])
def test_a_moment_in_which_the_amplifier_fails_rules_no_channel_out(data, value):
    data += 6e4
    data[:, 3] = np.minimum(data[:, 3], np.percentile(data[:, 3], 90))
    data[5250:6750] = value
    assert check_channels(data, RATE).faults == {3: "clipping"}


def test_a_few_missing_samples_are_not_clipping(data):
    data += 6e4
    data[5250:6750, 2] = np.nan
    assert check_channels(data, RATE).faults == {}


def test_an_amplifier_that_clips_all_the_time_is_not_excused(data):
    faults = check_channels(np.clip(data, -20, 20), RATE).faults
    assert faults == dict.fromkeys(range(8), "clipping")


@pytest.fixture(scope="module")
def flawed():
    """Another person, under 60 Hz mains, with faulty electrodes, a saturation and a counter."""
    recording = narrow(n_channels=16, mains_hz=60, subject=2)
    data = recording.read()
    data[:, 0] = 17.0
    data[:, 3] += np.random.default_rng(0).normal(0, 2000, len(data))
    data[:, 12] = np.clip(data[:, 12], -60, 60)
    data[15_000:16_000, :16] = 8191.0
    data = np.column_stack([data, np.arange(len(data))])
    recording = replace(edited(recording, data, [*recording.channels, "Counter"]), bad=["g16"])
    return recording, calibrate(recording, Recipe(rest=("rest",), exclude=("G15",)))


def test_calibration_acts_on_what_it_finds(flawed):
    result = flawed[1]
    description = result.model.description
    assert result.model.channels == [f"G{i:02}" for i in range(1, 17)]
    assert description.excluded == {
        "G01": "flat",
        "G04": "noisy",
        "G13": "clipping",
        "G15": "excluded",
        "G16": "marked bad",
    }
    assert description.settings.mains_hz == 60
    peak_hz = Anatomy.of(2, 16).beta_peak_hz
    assert np.mean(description.settings.rhythms[0]) == pytest.approx(peak_hz, abs=1.5)
    assert result.figures["auc"] > 0.9


def test_what_a_channel_that_was_left_out_holds_does_not_matter(flawed):
    model = flawed[1].model
    data = signal_for(model, flawed[0])[:5000]
    expected = Pipeline(model).process(data)
    assert expected[-1].valid
    for value in (np.nan, data[:, 5:6]):
        data[:, [model.channels.index(name) for name in model.excluded]] = value
        pipeline = Pipeline(model)
        assert pipeline.process(data) == expected
        assert pipeline.masked == []


def test_a_recording_without_signal_is_refused():
    data = narrow().read()
    data[:, :8] = 0
    with pytest.raises(InputError, match=r"No channel is left: G01 \(flat\)"):
        calibrate(edited(narrow(), data), SWITCH)
