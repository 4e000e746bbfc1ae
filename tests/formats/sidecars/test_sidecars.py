"""Event tables, and the tables of BIDS."""

import pytest

import rtbci
from rtbci import DataWarning, Event, InputError
from rtbci.formats.sidecars.bids import find_recordings
from rtbci.text_files import read_text
from tests.formats.writers import counts, edf

EVENTS = [Event(0.5, 1.25, "rest"), Event(2.0, 0.5, "Daumen ö")]
CLEAN = "onset,duration,label\n0.5,1.25,rest\n2,0.5,Daumen ö\n"
SAVED = {
    "clean": CLEAN,
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "cp1252": CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "decomposed": CLEAN.replace("ö", "o\u0308").encode("utf-8-sig"),
    "titles": "Session 1\n\n Label , Duration , ONSET \nrest,1.25,0.5\n,,\n Daumen ö ,.5,2",
    "unsorted ends": "start,end,trial_type\n2,2.5,Daumen ö\n0.5,1.75,rest\n",
    "milliseconds": "Onset (ms);Duration [ms];Event\n500;1250;rest\n2000;500;Daumen ö\n",
    "row of units": "onset,duration,label\nms,s,\n500,1.25,rest\n2000,0.5,Daumen ö\n",
    "samples": "sample\tduration\tvalue\n125\t1.25\trest\n500\t0.5\tDaumen ö\n",
}


@pytest.fixture
def events(tmp_path):
    def read(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return rtbci.read(edf(tmp_path / "a.edf", counts()), events=tmp_path / "{name}.csv").events

    return read


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_gives_the_same_events(events, how):
    assert events(SAVED[how]) == EVENTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,what\n1,rest\n", "no row of column names with onset"),
        (
            'onset_ms,label\n"1,500",rest\n',
            "line 2: onset_ms 1,500 could be a decimal or thousands",
        ),
        ("onset;label\n0,5;rest\n1.500;move\n", "line 3: onset 1.500 could be a decimal"),
        ("onset,label\n0,5,rest\n", "line 2: there are 3 cells under 2 column names"),
        ("onset,label\n#REF!,rest\n", "line 2: onset is not a number"),
        ('onset,label\n1,"rest\n2,move\n', "ends within a quotation"),
        ("onset,end\n2,1\n", "line 2: the event ends before it starts"),
        ("onset (frames),label\n2,a\n", "onset is in frames"),
    ],
)
def test_what_is_unclear_is_named(events, text, message):
    with pytest.raises(InputError, match=message):
        events(text)


def test_events_that_are_left_out_are_counted(events):
    with pytest.warns(DataWarning, match="1 of the 2 events .* lie outside"):
        assert len(events("onset,label\n1,a\n1500,b\n")) == 1
    with pytest.warns(DataWarning, match="1 of the events .* have no onset"):
        assert len(events("onset,label\n1,a\nn/a,b\n")) == 1


def test_text_in_a_mixed_or_a_foreign_code_page(tmp_path):
    path = tmp_path / "a.txt"
    path.write_bytes("größer ".encode() + "5 µV\r\n".encode("cp1252"))
    assert read_text(path) == "größer 5 µV\n"
    path.write_bytes("покой".encode("cp1251"))
    with pytest.warns(DataWarning, match="not in UTF-8"):
        read_text(path)


@pytest.fixture
def bids(tmp_path):
    folder = tmp_path / "sub-01" / "ieeg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-grip_events.tsv").write_text("onset\tduration\ttrial_type\n2\t1\tgrip\n")
    (tmp_path / "task-other_events.tsv").write_text("onset\tduration\ttrial_type\n2\t1\tother\n")
    (folder / "sub-01_space-mni_electrodes.tsv").write_text(
        "name\tx\ty\tz\nc3\t1\t2\t3\nCz\tn/a\tn/a\tn/a\nC4..\t4\t5\tn/a\n"
    )
    (folder / "sub-01_task-grip_channels.tsv").write_text(
        "name\ttype\tunits\tstatus\nC4\tECOG\tuV\tBad\nCZ\tEMG\tuV\tgood\nC3\tECOG\tuV\tn/a\n"
    )
    return edf(folder / "sub-01_task-grip_ieeg.edf", counts())


def test_bids_tables_are_found_and_inherited(bids, tmp_path):
    recording = rtbci.read(bids)
    assert (recording.info.neural, recording.bad) == ((True, False, True), ["C4"])
    assert recording.positions == {"C3": (1, 2, 3), "C4": (4, 5)}
    assert recording.events == [Event(2, 1, "grip")]
    (tmp_path / "derivatives").mkdir()
    edf(tmp_path / "derivatives" / bids.name, counts())
    assert find_recordings(tmp_path) == [bids]


def test_a_channel_table_with_other_names_is_not_passed_over_in_silence(bids):
    (bids.parent / "sub-01_task-grip_channels.tsv").write_text("name\tstatus\nC03\tbad\n")
    with pytest.warns(DataWarning, match="lists C03, where the recording has C3"):
        assert rtbci.read(bids).bad == []


@pytest.mark.parametrize(
    ("word", "code_page"), [("グーパー", "cp932"), ("休息", "gbk"), ("握拳", "gbk")]
)
def test_a_code_page_of_two_bytes_a_character_gets_a_warning(events, word, code_page):
    text = f"onset,label\n1,{word}\n"
    assert events(text) == [Event(1.0, 0.0, word)]
    with pytest.warns(DataWarning, match="not in UTF-8"):
        events(text.encode(code_page))


@pytest.mark.parametrize("heading", ["Movement", "class", "cue"])
def test_other_names_for_the_labels(events, heading):
    assert events(CLEAN.replace("label", heading)) == EVENTS


def test_an_electrode_table_with_other_names_is_not_passed_over_in_silence(tmp_path):
    (tmp_path / "a_electrodes.csv").write_text("name,x,y\nc3.,1,2\nC z,3,4\nC4,n/a,n/a\n")
    with pytest.warns(DataWarning, match="lists C z, where the recording has Cz, C4"):
        assert rtbci.read(edf(tmp_path / "a.edf", counts())).positions == {"C3": (1, 2)}
