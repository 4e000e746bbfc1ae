"""No event is lost or moved in silence, whatever holds it."""

import edfio
import h5py
import numpy as np
import pytest
import scipy.io

import rtbci
from rtbci import DataWarning, Event
from rtbci.labels import as_asked
from tests.formats import writers
from tests.formats.writers import NAMES, RATE, Xdf, counts, edf

CODES = [(250, "1"), (500, "2"), (750, "1")]
STAMPS = 100 + np.arange(1000) / RATE


def marks(recording):
    return [(round(event.onset * recording.rate), event.label) for event in recording.events]


def line(idle=0, length=10):
    values = np.full(1000, float(idle))
    for start, label in CODES:
        values[start : start + length] = int(label)
    return values


def status(values):
    whole = (-1 << 23, (1 << 23) - 1)
    return edfio.BdfSignal(values, RATE, label="Status", physical_range=whole, digital_range=whole)


def amp():
    return Xdf().stream(1, "amp", "EEG", RATE, "int16", NAMES, "uV").signal(1, counts(), STAMPS)


def in_edf(folder, name, values):
    return edf(folder / "a.edf", counts(), (), [edfio.EdfSignal(values, RATE, label=name)])


def in_xdf(folder, name, values):
    file = Xdf().stream(1, "amp", "EEG", RATE, "float32", [*NAMES, name], "uV")
    return file.signal(1, np.column_stack([counts(), values]), STAMPS).write(folder / "a.xdf")


def in_table(folder, name, values):
    rows = np.column_stack([STAMPS, counts(), values])
    np.savetxt(folder / "a.csv", rows, "%.3f", ",", header=f"time,C3,Cz,C4,{name}", comments="")
    return folder / "a.csv"


def in_arrays(folder, name, values):
    data = np.column_stack([counts(), values])
    np.savez(folder / "a.npz", data=data, fs=RATE, channels=[*NAMES, name])
    return folder / "a.npz"


@pytest.mark.parametrize("write", [in_edf, in_xdf, in_table, in_arrays])
@pytest.mark.parametrize("name", ["STATUS", "Trig", "Marker0", "STI 014", "DIG DTRIG"])
def test_a_trigger_channel_by_any_usual_name(tmp_path, write, name):
    recording = rtbci.read(write(tmp_path, name, line()))
    assert marks(recording) == CODES
    assert sum(recording.info.neural) == 3


def test_a_trigger_channel_by_its_type_in_a_sidecar(tmp_path):
    (tmp_path / "a_channels.tsv").write_text("name\ttype\nX\tTRIG\n")
    assert marks(rtbci.read(in_arrays(tmp_path, "X", line()))) == CODES


@pytest.mark.parametrize(("idle", "length"), [(0, 10), (0, 240), (65280, 200), (64, 10)])
def test_a_file_that_starts_inside_a_pulse(tmp_path, idle, length):
    values = line(idle, length)
    values[:5] = 1
    recording = rtbci.read(edf(tmp_path / "a.bdf", counts(), (), [status(values)], bdf=True))
    assert marks(recording) == [(0, "1"), *CODES]


def test_codes_that_are_held_with_no_idle_level(tmp_path):
    values = np.repeat([1.0, 2, 1, 2], 250)
    assert marks(rtbci.read(in_edf(tmp_path, "Trigger", values))) == [
        (0, "1"), (250, "2"), (500, "1"), (750, "2"),
    ]  # fmt: skip


def test_a_pause_of_biosemi_is_a_gap(tmp_path):
    values = line()
    values[:20] += 1 << 16
    values[600:620] += 1 << 16
    recording = rtbci.read(edf(tmp_path / "a.bdf", counts(), (), [status(values)], bdf=True))
    assert (recording.gaps, marks(recording)) == ([600], CODES)


def test_a_trigger_sent_with_a_marker_does_not_end_it(tmp_path):
    notes = [(0.99, None, "left"), (2.0, None, "2")]
    path = edf(tmp_path / "a.edf", counts(), notes, [edfio.EdfSignal(line(), RATE, label="TRG")])
    with pytest.warns(DataWarning, match="1 of the triggers .* moved"):
        events = rtbci.read(path).events
    assert [(e.onset, e.label) for e in events] == [(0.99, "left"), (0.99, "1"), (2, "2"), (3, "1")]


def test_markers_at_the_edges_and_on_another_clock(tmp_path):
    file = amp().stream(2, "m", "Markers", 0, "string", "m")
    file.samples(2, ["far", "start", "stop"], [3, 99.95, 104.05])
    with (
        pytest.warns(DataWarning, match="1 of the 3 events .* left out"),
        pytest.warns(DataWarning, match="2 of the 3 events .* moved"),
    ):
        assert marks(rtbci.read(file.write(tmp_path / "a.xdf"))) == [(0, "start"), (999, "stop")]


def test_markers_with_several_fields_answer_to_each(tmp_path):
    file = amp().stream(2, "m", "Markers", 0, "string", "ab")
    file.samples(2, [["cue", "left"], ["cue", "right"], ["", "end"]], [101, 102, 103])
    events = rtbci.read(file.write(tmp_path / "a.xdf")).events
    assert [event.label for event in events] == ["cue/left", "cue/right", "end"]
    assert [event.label for event in as_asked(events, ["cue", "right"])] == ["cue", "right", "end"]


def test_a_repeated_marker_in_a_stream_that_states_a_rate(tmp_path):
    file = amp().stream(2, "m", "Markers", 100, "int32", "m").samples(2, [[7]] * 3, [101, 102, 103])
    assert marks(rtbci.read(file.write(tmp_path / "a.xdf"))) == [(250, "7"), (500, "7"), (750, "7")]


def test_value_beside_trial_type(tmp_path):
    rows = "onset\ttrial_type\tvalue\n1\tcue\t1\n2\tcue\t2\n3\trest\t9\n"
    (tmp_path / "a_events.tsv").write_text(rows)
    events = rtbci.read(edf(tmp_path / "a.edf", counts())).events
    assert [event.label for event in events] == ["cue/1", "cue/2", "rest"]
    assert [event.label for event in as_asked(events, ["cue"])] == ["cue", "cue", "rest"]
    assert [event.label for event in as_asked(events, ["2", "9"])] == ["cue/1", "2", "9"]


@pytest.mark.parametrize("version", [5, 7.3])
def test_events_of_an_eeglab_struct(tmp_path, version):
    events = [("go", 251.0, 125.0), ("boundary", 500.5, 900.0), (7.0, 751.0, 0.0)]
    struct, path = writers.eeglab(counts(), events), tmp_path / "a.mat"
    if version == 5:
        scipy.io.savemat(path, {"EEG": struct})
    else:
        for key in ("event", "chanlocs"):
            struct[key] = {field: struct[key][field] for field in struct[key].dtype.names}
        writers.mat73(path, {"EEG": struct})
    recording = rtbci.read(path)
    assert recording.events == [Event(1, 0.5, "go"), Event(1.998, 0, "boundary"), Event(3, 0, "7")]
    assert (recording.channels, recording.gaps) == (NAMES, [500])


def test_a_list_of_events_in_no_known_layout_is_named(tmp_path):
    np.savez(tmp_path / "a.npz", data=counts(), fs=RATE, events=[[250, 1], [500, 2]])
    with pytest.warns(DataWarning, match="events of events are in no known layout"):
        rtbci.read(tmp_path / "a.npz")


def test_stimulations_of_openvibe(tmp_path):
    rows = {0: "1,0.0,0", 250: "769:786,1.0:1.004,0:0.5"}
    recording = rtbci.read(writers.openvibe(tmp_path / "a.csv", counts(), rows))
    assert marks(recording) == [(0, "1"), (250, "769"), (251, "786")]
    assert recording.events[2].duration == pytest.approx(0.5)
    assert (recording.rate, recording.channels) == (RATE, NAMES)
    np.testing.assert_array_equal(recording.read(), counts() / 4)
    arrays = {"samples": counts(), "sampleTime": STAMPS, "samplingFreq": RATE}
    scipy.io.savemat(tmp_path / "a.mat", arrays | {"stims": [[101, 769, 0], [102, 770, 0]]})
    assert marks(rtbci.read(tmp_path / "a.mat")) == [(250, "769"), (500, "770")]


def test_the_older_csv_of_openvibe(tmp_path):
    rows = [f"{i / RATE:.6f};{a};{b};{c}" for i, (a, b, c) in enumerate(counts())]
    rows[0] += f";{RATE}"
    (tmp_path / "a.csv").write_text("\n".join(["Time (s);C3;Cz;C4;Sampling Rate", *rows, ""]))
    recording = rtbci.read(tmp_path / "a.csv")
    assert (recording.rate, recording.channels, recording.n_samples) == (RATE, NAMES, 1000)


def test_events_of_nwb(tmp_path):
    path = writers.nwb(tmp_path / "a.nwb", counts())
    with h5py.File(path, "r+") as file:
        del file["intervals"]
        file["events/cues/timestamp"] = [10.2]
        file["events/cues"].attrs["neurodata_type"] = "EventsTable"
        keys = writers.nwb_series(file, "acquisition/keys", "LabeledEvents", [1], stamps=[10.4])
        keys["data"].attrs["labels"] = ["up", "down"]
        writers.nwb_series(file, "acquisition/TTL", "TimeSeries", line(), RATE, start=10.0)
        writers.nwb_series(file, "stimulus/marker", "TimeSeries", [5, 5], stamps=[13.2, 13.6])
    assert marks(rtbci.read(path)) == [(50, "cues"), (100, "down"), *CODES, (800, "5"), (900, "5")]


def test_a_reset_that_the_nev_does_not_show(tmp_path):
    writers.nev(tmp_path / "a.nev", [(30_000, 1), (45_000, 2)])
    path = writers.nsx(tmp_path / "a.ns2", [(0, counts()[:500]), (0, counts()[500:])])
    with pytest.warns(DataWarning, match="reset more often .* last 2 events"):
        rtbci.read(path)


def test_one_flawed_annotation_marker_or_row_costs_only_itself(tmp_path):
    path = edf(tmp_path / "a.edf", counts(), [(1.5, None, "a"), (2.5, None, "b")])
    path.write_bytes(path.read_bytes().replace(b"+1.5", b"+1,5").replace(b"+2.5", b"+x.5"))
    with pytest.warns(DataWarning, match="1 of the annotations"):
        assert marks(rtbci.read(path)) == [(375, "a")]
    markers = ("Stimulus,a,251,1", "Stimulus,b,soon,1")
    with pytest.warns(DataWarning, match="1 of the markers"):
        recording = rtbci.read(writers.brainvision(tmp_path / "b.vhdr", counts(), markers=markers))
    assert marks(recording) == [(250, "a")]
    (tmp_path / "c_events.tsv").write_text("onset\ttrial_type\n1\ta\nsoon\tb\n2\tc\td\n")
    with pytest.warns(DataWarning, match="line 3: onset is not a number.* left out: 2"):
        assert marks(rtbci.read(edf(tmp_path / "c.edf", counts()))) == [(250, "a")]
