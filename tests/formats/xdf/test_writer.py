import threading

import numpy as np
import pytest
import pyxdf

import rtbci
from rtbci.errors import InputError
from rtbci.formats.xdf import spool as xdf_spool
from rtbci.formats.xdf.spool import XdfSpool
from rtbci.formats.xdf.tracks import OwnTrack, ReceivedTrack
from rtbci.formats.xdf.writer import XdfWriter
from rtbci.layout import Overrides
from rtbci.stream_description import DTYPES
from tests.wire.support import until

DATA = np.arange(-100, 100).reshape(100, 2)
STAMPS = 50 + np.arange(100) / 100


def header(layout="float32", label="A"):
    return (
        "<info><name>amp</name><type>EEG</type><channel_count>2</channel_count>"
        f"<channel_format>{layout}</channel_format><nominal_srate>100</nominal_srate>"
        f"<desc><channels><channel><label>{label}</label></channel>"
        "<channel><label>B</label></channel></channels></desc></info>"
    )


def begin(path, xml=None, overrides=None, overwrite=False):
    spool = XdfSpool(path, overwrite)
    track = ReceivedTrack(spool, "signal")
    track.connect(xml or header(), overrides)
    spool.start()
    return spool, track


def load(path, **options):
    streams = pyxdf.load_xdf(path, dejitter_timestamps=False, **options)[0]
    return {stream["info"]["name"][0]: stream for stream in streams}


@pytest.mark.parametrize("layout", DTYPES)
def test_pyxdf_finds_every_type_and_stamp_as_it_was(tmp_path, layout):
    spool, track = begin(tmp_path / "a.xdf", header(layout))
    data = DATA.astype(DTYPES[layout])
    track.add(data, STAMPS, STAMPS + 7)
    data[:] = 0  # the ring is reused
    spool.close()
    stream = load(tmp_path / "a.xdf", synchronize_clocks=False)["amp"]
    assert stream["time_series"].dtype == data.dtype
    np.testing.assert_array_equal(stream["time_series"], DATA)
    np.testing.assert_array_equal(stream["time_stamps"], STAMPS)
    np.testing.assert_allclose(load(tmp_path / "a.xdf")["amp"]["time_stamps"], STAMPS + 7)
    assert stream["footer"]["info"]["sample_count"] == ["100"]


def test_names_and_markers_stay_text(tmp_path):
    odd = "</label><x a='1'>&amp;]]>ü"
    spool, track = begin(tmp_path / "a.xdf", header(label="&lt;b&gt;&amp;&#27;"))
    track.add(DATA, STAMPS, STAMPS)
    OwnTrack(spool, f"{odd}\x07", "Markers", "string", [odd], "").add([odd * 30], 50.5)
    spool.close()
    streams = load(tmp_path / "a.xdf")
    channels = streams["amp"]["info"]["desc"][0]["channels"][0]["channel"]
    assert channels[0]["label"] == ["<b>&\ufffd"]
    assert streams[f"{odd}\ufffd"]["time_series"] == [[odd * 30]]


def test_a_sender_whose_clock_starts_again_stays_on_one_time_line(tmp_path):
    spool, track = begin(tmp_path / "a.xdf")
    track.add(DATA, STAMPS, STAMPS + 1000)
    track.connect(header())
    track.add(DATA, STAMPS - 50, STAMPS + 1030)
    spool.close()
    times = load(tmp_path / "a.xdf")["amp"]["time_stamps"]
    np.testing.assert_allclose(times, np.concatenate([STAMPS + 1000, STAMPS + 1030]), rtol=1e-9)


def test_corrections_are_noted_and_the_samples_left_as_they_came(tmp_path):
    overrides = Overrides(scale={"x": 0.25, "y": 2}, names=["x", "y"])
    spool, track = begin(tmp_path / "a.xdf", header("int16"), overrides)
    track.add(DATA, STAMPS, STAMPS)
    spool.close()
    recording = rtbci.read(tmp_path / "a.xdf")
    assert recording.channels == ["x", "y"]
    np.testing.assert_array_equal(recording.read(), DATA * [0.25, 2])
    np.testing.assert_array_equal(load(tmp_path / "a.xdf")["amp"]["time_series"], DATA)


def test_a_file_is_replaced_only_if_asked_and_only_by_a_recording(tmp_path):
    path = tmp_path / "a.xdf"
    late = XdfSpool(path)
    path.write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        XdfSpool(path)
    XdfSpool(path, overwrite=True).close()
    ReceivedTrack(late).connect(header())
    late.start()
    late.close()
    assert "exists" in late.failure
    assert path.read_text() == "precious"
    begin(path, overwrite=True)[0].close()
    assert list(load(path)) == ["amp"]


def test_a_disk_that_hangs_costs_bounded_memory_and_no_waiting(tmp_path, monkeypatch):
    stuck, free, write = threading.Event(), threading.Event(), XdfWriter.write_samples

    def slowly(*arguments):
        stuck.set()
        free.wait()
        write(*arguments)

    monkeypatch.setattr(XdfWriter, "write_samples", slowly)
    monkeypatch.setattr(xdf_spool, "MAX_PENDING_BYTES", 3 * (DATA.nbytes + STAMPS.nbytes))
    spool, track = begin(tmp_path / "a.xdf")
    track.add(DATA, STAMPS, STAMPS)
    until(stuck.is_set)
    for second in range(1, 10):
        track.add(DATA, STAMPS + second, STAMPS + second)
    assert spool.failure == "the disk is too slow"
    free.set()
    spool.close()
    np.testing.assert_array_equal(load(tmp_path / "a.xdf")["amp"]["time_series"], [*DATA] * 4)
