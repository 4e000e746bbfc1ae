"""Text tables of samples, as programs write them and as people save them."""

import re

import numpy as np
import pytest

import rtbci
from rtbci import DataWarning, Event, InputError
from tests.formats.writers import NAMES, PATIENT, biotrace_lines, counts, openbci, table_lines

DATA = counts(400) * 30
CLEAN = "\n".join(table_lines(DATA)) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEAD, BODY = CLEAN.split("\n", 1)

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("uV", "µV").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": re.sub(r"(\d)(\d{3},)", r"\1.\2", GERMAN),
    "spaces": CLEAN.replace(" (uV)", "(uV)").replace(",", "   "),
    "padding": CLEAN.replace(",", " , ").replace("\n", " \n "),
    "titles": f"Session of {PATIENT},,,,\n2024\nAge:,54\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n0.4", "\n\n,,,,\n0.4") + "\n\n",
    "upper case": HEAD.upper() + "\n" + BODY,
    "remarks": f"# made by hand\n# {HEAD}\n{BODY}# the end\n",
    "row of units": "time,C3,Cz,C4,event\n[s],[µV],[µV],[µV],\n" + BODY,
    "repeated names": CLEAN.replace("\n0.800", f"\n{HEAD}\n0.800"),
    "pandas index": "\n".join(f"{i - 1 if i else ''},{x}" for i, x in enumerate(table_lines(DATA))),
    "spare separator": CLEAN.replace("\n", ",\n"),
    "no last line end": CLEAN.rstrip(),
}


@pytest.fixture
def read(tmp_path):
    def saved(content, **options):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return rtbci.read(tmp_path / "a.csv", **options)

    return saved


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_gives_the_same(read, how):
    recording = read(SAVED[how])
    assert [name.upper() for name in recording.channels] == [name.upper() for name in NAMES]
    assert (recording.rate, recording.gaps, recording.info.units) == (250, [], ("uV",) * 3)
    assert recording.events == [Event(1.0, 0.5, "move")]
    np.testing.assert_array_equal(recording.read(), DATA / 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a;b\n" + "0,5;1,25\n" * 9 + "1.250;2\n",
            "line 11: a 1.250 could be a decimal or thousands",
        ),
        (
            "a\tb\n" + "0.5\t1\n" * 9 + "1,250\t2\n",
            "line 11: a 1,250 could be a decimal or thousands",
        ),
        ("a,b\n" + "0,5,1,25\n" * 9, "2 names above 4 columns"),
        ("a,b\n#DIV/0!,1.5\n" + "0.5,1.5\n" * 9, "line 2: a is not a number"),
        ("a,b\n" + "0.5,1.5\n" * 9 + "0.5\n0.5,1.5\n", "line 11: the table has 2 columns"),
        ("a,b\n" + "0.5,1.5\n" * 9 + f"{PATIENT},1\n", "line 11: a is not a number"),
        ("a,b\n", "no rows of numbers"),
        ("onset,duration,label\n1,2,rest\n", "Give it with --events"),
        ("a,b\n1,2\0\n3,4\n", "not a text file"),
    ],
)
def test_what_is_unclear_is_named(read, text, message):
    with pytest.raises(InputError, match=message) as error:
        read(text, rate=250)
    assert PATIENT not in str(error.value)


@pytest.mark.parametrize(
    ("text", "names", "first"),
    [
        ("1.5,2\n3,4\n", ["ch1", "ch2"], [1.5, 2]),
        ("0,1\n1.5,2\n3,4\n", ["0", "1"], [1.5, 2]),
        ("C3\n1,5\n2,25\n", ["C3"], [1.5]),
        ("C3,C3\n,2\n3,4\n", ["C3", "C3-2"], [np.nan, 2]),
        ("time,1,2\n0,5,6\n0.004,7,8\n", ["1", "2"], [5, 6]),
        (f"Client:,{PATIENT}\n1,2\n3,4\n", ["ch1", "ch2"], [1, 2]),
        ("C3,index\n1,0.5\n2,0.7\n3,0.2\n", ["C3", "index"], [1, 0.5]),
        ('"C3" "C4"\n"1" 5 6\n"2" 7 8\n"3" 1 1\n', ["C3", "C4"], [5, 6]),
        ("Version,1.5\n2024,1\nC3,Cz,C4,notes\n1,2,3\n4,5,6,blink\n", NAMES, [1, 2, 3]),
        ("C3,force\n1,\n2,\n3,\n", ["C3", "force"], [1, np.nan]),
    ],
)
def test_names(read, text, names, first):
    recording = read(text, rate=250)
    assert recording.channels == names
    np.testing.assert_array_equal(recording.read()[0], first)


def rows(heading, times):
    return f"{heading},C3\n" + "".join(f"{time},{i % 7}\n" for i, time in enumerate(times))


def test_the_rate_and_gaps_come_from_a_time_a_title_or_the_user(read):
    milliseconds = np.delete(np.arange(500) * 4, [200, 201])
    for text, options in [
        (rows("Time [ms]", milliseconds), {}),
        (rows("time_ms", milliseconds), {}),
        (rows("Timestamp", 1.7e9 + milliseconds / 1000), {}),
        (rows("time", milliseconds), {"rate": 250}),
        ("Sampling rate: 250 Hz\n" + rows("sample", milliseconds // 4), {}),
    ]:
        recording = read(text, **options)
        assert (recording.rate, recording.gaps, recording.channels) == (250, [200], ["C3"])
    with pytest.raises(InputError, match=r"advance by 4 a sample.*--rate"):
        read(rows("time", milliseconds))
    with pytest.raises(InputError, match="does not state its sampling rate"):
        read(rows("time", ["10:00:00"] * 9))


def test_held_codes_are_stretches_with_zero_and_pulses_are_moments(read):
    held = read(rows("Label", np.repeat([0.0, 2.0], 250)), rate=250)
    assert held.events == [Event(0, 1, "0"), Event(1, 1, "2")]
    pulses = read(rows("trigger", np.repeat([0, 5, 0], [250, 2, 100])), rate=250)
    assert (pulses.events, pulses.channels) == ([Event(1, 0, "5")], ["C3"])


def test_other_text_is_left_out_with_a_warning(read):
    with pytest.warns(DataWarning, match="hold text and are left out: subject"):
        recording = read(rows("subject", [PATIENT] * 9), rate=250)
    assert (recording.channels, recording.events) == (["C3"], [])


def test_a_last_number_that_lacks_digits_is_dropped(read):
    with pytest.warns(DataWarning, match="cut off"):
        assert read("a,b\n" + "1.00,12.25\n" * 20 + "1.00,1", rate=250).n_samples == 20


@pytest.mark.parametrize("step", [1, 2])
def test_openbci_index_wraps_with_no_gap_but_shows_loss(tmp_path, step):
    index = np.delete(np.arange(1003) * step % 256, [300, 301, 302])
    recording = rtbci.read(openbci(tmp_path / "a.txt", counts(), index))
    assert recording.gaps == [300]
    assert recording.including(["Accel Channel 0"]).read()[0, -1] == 0.5


def test_biotrace_in_german_with_a_slow_sensor_and_a_trigger_on_its_own_row(read):
    lines = biotrace_lines(counts(), german=True)
    lines.insert(14 + 500, "\t\t\t\t10")
    text = "\r\n".join(lines).replace("Sensor-C:EEG", "Sensor-C:SC/GSR")
    recording = read(text.encode("utf-16"))
    assert (recording.format, recording.rate, recording.gaps) == ("BioTrace+", 250, [])
    assert recording.info.neural == (True, True, False)
    assert recording.events == [Event(1, 0, "1 (move)"), Event(2, 0, "10")]
    np.testing.assert_array_equal(recording.read(), counts() / 4)


def test_biotrace_with_commas_and_no_footer(read):
    with pytest.warns(DataWarning, match="cut off"):
        recording = read("\n".join(biotrace_lines(counts())[:-1]).replace("\t", ","))
    np.testing.assert_array_equal(recording.read(), counts() / 4)
