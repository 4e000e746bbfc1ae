import sys

import h5py
import numpy as np
import pytest

import rtbci
from rtbci import Event, InputError
from tests.formats.writers import NAMES, counts, nwb, nwb_series


@pytest.fixture
def path(tmp_path):
    return nwb(tmp_path / "a.nwb", counts())


def test_conversion_by_channel_offset_positions_and_bad_channels(path):
    with h5py.File(path, "r+") as file:
        file["acquisition/ECoG/channel_conversion"] = [1.0, 2.0, 4.0]
        file["acquisition/ECoG/data"].attrs["offset"] = 1e-3
        table = file["general/extracellular_ephys/electrodes"]
        table["x"], table["y"], table["bad"] = (
            [0, 1, 2, np.nan],
            [0, 5, 6, 7],
            [True, False, True, False],
        )
    recording = rtbci.read(path)
    np.testing.assert_allclose(recording.read(), counts() * [0.25, 0.5, 1] + 1000)
    assert (recording.positions, recording.bad) == ({"C3": (1, 5), "Cz": (2, 6)}, ["Cz"])


def test_stamps_give_the_rate_and_gaps(tmp_path):
    stamps = 10 + np.arange(1000) / 250 + 0.4 * (np.arange(1000) >= 100)
    recording = rtbci.read(nwb(tmp_path / "a.nwb", counts(), stamps))
    assert (recording.rate, recording.gaps) == (250, [100])
    assert recording.events[0].onset == pytest.approx(0.6)


def test_behaviour_is_a_target_and_each_kind_of_interval_an_event(path):
    times = 10 + np.sort([0, 4, *np.random.default_rng(0).uniform(0, 4, 300)])
    with h5py.File(path, "r+") as file:
        hand = np.column_stack([times, times])
        nwb_series(file, "processing/behavior/hand", "SpatialSeries", hand, stamps=times, unit="m")
        nwb_series(file, "processing/grip", "TimeSeries", np.arange(99), 25, start=11.0)
        nwb_series(file, "processing/odd", "TimeSeries", np.arange(99), stamps=[1.0, 2.0])
        nwb_series(file, "acquisition/notes", "AnnotationSeries", ["cough"], stamps=[12.0])
        nwb_series(file, "stimulus/tone", "IntervalSeries", [1, -1], stamps=[12.5, 12.75])
        epochs = file.create_group("intervals/epochs")
        epochs["start_time"], epochs["stop_time"] = [13.0], [14.0]
        epochs["tags"], epochs["tags_index"] = ["rest", "eyes open"], [2]
    recording = rtbci.read(path)
    assert recording.channels == [*NAMES, "grip", "hand1", "hand2"]
    data = np.vstack([recording.read(at, at + 50) for at in range(0, 1000, 50)])
    np.testing.assert_allclose(data[250:, 3], np.arange(750) / 10, atol=1e-9)
    assert np.isnan(data[:100, 3]).all()
    np.testing.assert_allclose(data[:, 4], 10 + np.arange(1000) / 250)
    assert recording.events == [
        Event(1, 0.5, "move"), Event(2, 0, "cough"), Event(2.5, 0.25, "tone"), Event(3, 1, "rest"),
    ]  # fmt: skip


def test_two_electrical_series_are_a_question(path):
    with h5py.File(path, "r+") as file:
        name = "processing/ecephys/LFP/ElectricalSeries"
        nwb_series(file, name, "ElectricalSeries", counts(400), 100, unit="uV")
    with pytest.raises(InputError, match="several signals"):
        rtbci.read(path)
    with pytest.warns(rtbci.DataWarning, match="lie outside"):
        assert rtbci.read(path, stream="lfp").rate == 100


@pytest.mark.parametrize("way", ["link", "soft link to a link", "storage"])
def test_no_other_file_is_read(path, tmp_path, way):
    other = nwb(tmp_path / "other.nwb", counts())
    with h5py.File(path, "r+") as file:
        series = file["acquisition/ECoG"]
        del series["data"]
        file["scratch"] = h5py.ExternalLink(str(other), "/acquisition/ECoG")
        file["acquisition/loop"] = file["acquisition"]
        if way == "link":
            series["data"] = h5py.ExternalLink(str(other), "/acquisition/ECoG/data")
        elif way == "storage":
            series.create_dataset("data", (100, 3), "i2", external=[(str(other), 0, 600)])
        else:
            series["data"] = h5py.SoftLink("/scratch/data")
    with pytest.raises(InputError, match="no regularly sampled signal"):
        rtbci.read(path)


def test_without_h5py_the_message_names_the_extra(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"rtbci\[nwb\]"):
        rtbci.read(path)
