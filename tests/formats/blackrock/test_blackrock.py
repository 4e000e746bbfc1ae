import struct

import numpy as np
import pytest

import rtbci
from rtbci import DataWarning, InputError
from tests.formats.writers import NAMES, blackrock_ptp, counts, nev, nsx


def marks(recording):
    return [(round(event.onset * recording.rate), event.label) for event in recording.events]


@pytest.mark.parametrize("major", [2, 3])
def test_a_pause_is_a_gap_and_events_close_up(tmp_path, major):
    path = nsx(tmp_path / "a.ns2", [(3000, counts()[:500]), (300_000, counts()[500:])], major)
    events = [(33_000, 7), (34_000, None), (100_000, "paused"), (330_000, "zurück")]
    nev(tmp_path / "a.nev", events, major)
    with pytest.warns(rtbci.DataWarning, match="1 of the 3 events .* paused"):
        recording = rtbci.read(path)
    np.testing.assert_array_equal(recording.read(), counts() / 4)
    assert recording.gaps == [500]
    assert marks(recording) == [(250, "7"), (500, "paused"), (750, "zurück")]


def test_events_follow_a_reset_of_the_clock(tmp_path):
    path = nsx(tmp_path / "a.ns2", [(0, counts()[:600]), (0, counts()[600:])])
    nev(tmp_path / "a.nev", [(30_000, 1), (70_000, None), (30_000, 2)])
    recording = rtbci.read(path)
    assert (recording.gaps, marks(recording)) == ([600], [(250, "1"), (850, "2")])


def test_ptp_stamps_show_lost_samples_but_jitter_is_no_gap(tmp_path):
    ticks = np.arange(1010) * 4_000_000 + np.random.default_rng(0).integers(0, 9000, 1010)
    path = blackrock_ptp(tmp_path / "a.ns2", counts(), np.delete(ticks, [100, *range(700, 709)]))
    recording = rtbci.read(path)
    assert (recording.gaps, marks(recording)) == ([100, 699], [(249, "move")])


def test_a_block_whose_count_was_never_written_runs_to_the_end(tmp_path):
    path = nsx(tmp_path / "a.ns2", [(0, counts()[:0])])
    path.write_bytes(path.read_bytes() + counts().tobytes())
    with pytest.warns(DataWarning, match="cut off"):
        np.testing.assert_array_equal(rtbci.read(path).read(), counts() / 4)


def test_specification_2_1_takes_its_scale_from_the_nev(tmp_path):
    path = tmp_path / "a.ns2"
    header = struct.pack("<8s16xII3I", b"NEURALSG", 120, 3, 1, 2, 129)
    path.write_bytes(header + counts().tobytes())
    assert rtbci.read(path).info.units == ("", "", "")
    nev(tmp_path / "a.nev", [], nanovolts=[(1, 250), (2, 1000), (129, 21516)])
    recording = rtbci.read(path)
    assert recording.channels == ["chan1", "chan2", "ainp1"]
    np.testing.assert_allclose(recording.read(), counts() * [0.25, 1, 152.592547])


def test_a_set_with_two_rates(tmp_path):
    nsx(tmp_path / "a.ns3", [(0, counts())])
    force = np.arange(200)[:, None] * 4
    nsx(tmp_path / "a.ns1", [(0, force)], period=600, channels=[(129, "Grip", "mV", 8191)])
    events = nev(tmp_path / "a.nev", [])
    with pytest.raises(InputError, match=r"--stream:\n  ns1 .*\n  ns3"):
        rtbci.read(events)
    recording = rtbci.read(events, stream="ns3")
    assert recording.channels == NAMES
    grip = recording.including(["grip"]).read(3, 990)[:, -1]
    np.testing.assert_allclose(grip, np.arange(3, 990) / 5 * 1000)
