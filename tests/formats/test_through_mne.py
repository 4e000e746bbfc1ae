import struct
import sys

import mne
import numpy as np
import pytest
import scipy.io

import rtbci
from rtbci import DataWarning, Event, InputError
from tests.formats.writers import NAMES, RATE, counts, eeglab


def fif(path):
    codes = np.zeros((1000, 2))
    codes[500:505] = [5, 1]
    names, kinds = [*NAMES, "STI 014", "STI 001"], ["ecog", "seeg", "emg", "stim", "stim"]
    data = np.column_stack([counts() / 4e6, codes]).T
    raw = mne.io.RawArray(data, mne.create_info(names, RATE, kinds), first_samp=777, verbose=False)
    raw.info["bads"] = ["Cz"]
    raw.set_annotations(mne.Annotations([1, 3], [0.5, 0], ["move", "BAD boundary"]))
    raw.save(path, verbose="error")
    return path


@pytest.mark.parametrize("name", ["a.fif", "a_raw.fif.gz"])
def test_fif_with_units_kinds_annotations_and_triggers(tmp_path, capfd, name):
    recording = rtbci.read(fif(tmp_path / name))
    np.testing.assert_allclose(recording.read(5, 900)[:, :3], counts()[5:900] / 4, atol=1e-4)
    assert recording.info.neural == (True, True, False, False, False)
    assert (recording.rate, recording.bad, recording.gaps) == (RATE, ["Cz"], [750])
    events = [(round(e.onset, 4), round(e.duration, 4), e.label) for e in recording.events]
    assert events == [(1, 0.5, "move"), (2, 0, "5"), (3, 0, "BAD boundary")]
    assert capfd.readouterr().out == ""


def test_eeglab_with_an_event_that_mne_drops(tmp_path):
    events = [("move", 251.0, 0.0), ("boundary", 500.5, 0.0), ("late", 5000.0, 0.0)]
    scipy.io.savemat(tmp_path / "a.set", {"EEG": eeglab(counts(), events)}, appendmat=False)
    with pytest.warns(DataWarning, match="1 of the events .* outside"):
        recording = rtbci.read(tmp_path / "a.set")
    np.testing.assert_allclose(recording.read(), counts() / 4, atol=1e-4)
    assert (recording.channels, recording.gaps) == (NAMES, [500])
    assert recording.events[0] == Event(1, 0, "move")


def test_gdf(tmp_path):
    """Version 1.25, in four records of a second."""
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2020010112000000"
    head += struct.pack("<q44xqIII", 1024, 4, 1, 1, 3)
    head += b"".join(name.encode().ljust(16) for name in NAMES) + b" " * 240 + b"uV      " * 3
    head += struct.pack("<6d6q", *[-8000] * 3, *[8000] * 3, *[-32000] * 3, *[32000] * 3)
    head += b" " * 240 + struct.pack("<6I96x", *[RATE] * 3, *[3] * 3)
    samples = counts().reshape(4, RATE, 3).transpose(0, 2, 1).astype("<i2").tobytes()
    events = struct.pack("<BHxI2I2H", 1, RATE, 2, 251, 501, 769, 770)
    (tmp_path / "a.gdf").write_bytes(head + samples + events)
    recording = rtbci.read(tmp_path / "a.gdf")
    np.testing.assert_allclose(recording.read(), counts() / 4, atol=1e-6)
    assert [(e.onset, e.label) for e in recording.events] == [(1, "769"), (2, "770")]
    assert [event.duration for event in recording.events] == [0, 0]


@pytest.mark.parametrize("suffix", [".gdf", ".fif", ".set", ".cnt"])
def test_what_mne_cannot_read_is_refused_and_its_absence_names_the_extra(
    tmp_path, monkeypatch, suffix
):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"nothing of the kind")
    with pytest.raises(InputError, match="MNE"):
        rtbci.read(path)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"rtbci\[mne\]"):
        rtbci.read(path)
