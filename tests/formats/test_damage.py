"""Damaged files open, perhaps with a warning, or are refused. Nothing else may happen."""

import os
import random
import tracemalloc
import warnings

import edfio
import numpy as np
import pytest
import scipy.io

import rtbci
from rtbci import DataWarning, InputError
from rtbci.formats.summary import summarise, summary_lines
from rtbci.stream_description import parse_description
from tests.formats import writers
from tests.formats.writers import PATIENT, SAMPLES, Xdf, counts

TRIALS = int(os.environ.get("RTBCI_DAMAGE_TRIALS", 40))
MOST_BYTES = 64 << 20  # for files of a few kilobytes; pytest's time-out limits the time
WORDS = [
    b"-1", b"0", b"99999999", b"1e308", b"nan", b"inf", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f",
    b"\0\0\0\0", b"\n", b'"', b",", b";", b"\t", b" ", b"<", b"=", b"{", b"%", b"\x1b[2J", b"\x0e",
]  # fmt: skip


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(min(len(content), rng.choice([200, 1500, 1 << 30])) + 1)
        word = rng.choice([rng.choice(WORDS), rng.randbytes(rng.choice([1, 1, 4]))])
        match rng.randrange(8):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + rng.randrange(1, 40)]
            case 2:
                content[at:at] = word
            case _:
                content[at : at + len(word)] = word
    return bytes(content)


def use(path):
    """All that a command would do with the file, and all that it would say."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", DataWarning)
        try:
            recording = rtbci.read(path)
            recording = recording.including(list(recording.spare))
            lines = list(summary_lines(summarise(recording)))
            shape = (min(recording.n_samples, 5000), len(recording.channels))
            assert recording.read(0, 5000).shape == shape
            assert recording.gaps == sorted(set(recording.gaps))
            assert all(0 < gap < recording.n_samples for gap in recording.gaps)
            assert all(np.isfinite(e.onset) and e.duration >= 0 for e in recording.events)
            assert "".join(lines).replace("\n", "").isprintable()
        except InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in said)


def traced_use(path):
    tracemalloc.start()
    try:
        return use(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def try_damage(path, files, seed):
    rng, originals, noticed = random.Random(seed), {file: file.read_bytes() for file in files}, 0
    for trial in range(TRIALS):
        victim = rng.choice(files)
        victim.write_bytes(damaged(originals[victim], rng))
        if trial % 4:
            said = use(path)
        else:  # tracing is slow
            said, peak = traced_use(path)
            assert peak < MOST_BYTES
        assert PATIENT not in said
        noticed += bool(said)
        victim.write_bytes(originals[victim])
    assert noticed


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_recordings(name, tmp_path):
    path = SAMPLES[name].made(tmp_path, counts(500))
    try_damage(path, sorted(tmp_path.iterdir()), name)


def eeglab_struct(path, data):
    events = [("move", 51.0, 9.0), (3.0, 61.0, 0.0), ("boundary", 70.5, 0.0)]
    scipy.io.savemat(path, {"EEG": writers.eeglab(data, events)})
    return path


def biosemi(path, data):
    codes = np.repeat([1 << 16, 0, 3, 1 << 16], len(data) // 4).astype(float)
    whole = dict.fromkeys(("physical_range", "digital_range"), (-1 << 23, (1 << 23) - 1))
    status = edfio.BdfSignal(codes, writers.RATE, label="Status", **whole)
    return writers.edf(path, data, extra=[status], bdf=True)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("rec.xdfz", writers.xdfz),
        ("rec.csv", writers.openvibe),
        ("rec.mat", eeglab_struct),
        ("rec.bdf", biosemi),
    ],
)
def test_damage_to_other_layouts(name, write, tmp_path):
    path = write(tmp_path / name, counts(500))
    assert use(path) == ""
    try_damage(path, [path], name)


def test_a_damaged_npy(tmp_path):
    np.save(tmp_path / "rec.npy", counts(20))
    try_damage(tmp_path / "rec.npy", [tmp_path / "rec.npy"], 0)


def test_a_damaged_recording_of_a_live_run(tmp_path):
    file, role = Xdf(), "<rtbci_role>{}</rtbci_role>".format
    file.stream(1, "breaks", "", 0, "double64", "ab", more=role("breaks")).samples(1, [[9, 4]], [1])
    file.stream(2, "glove", "", 10, "float32", "g").signal(2, counts(8, 1), np.arange(8) / 10, 4)
    file.stream(3, "cues", "Markers", 0, "int32", "c").samples(3, [[1], [2]], [0.1, None])
    for number in (4, 5):
        file.stream(number, "amp", "EEG", 100, "int16", "AB", more=role("signal"))
        file.offset(number, 0, 0).offset(number, 1, 0)
        file.signal(number, counts(30, 2), (number - 4) / 2 + np.arange(30) / 100, 10)
    try_damage(file.write(tmp_path / "rec.xdf"), [tmp_path / "rec.xdf"], 0)


def test_damaged_sidecars(tmp_path):
    tables = {
        "events": "onset\tduration\ttrial_type\n0.5\t0.25\trest\n1.0\tn/a\tmove\n",
        "channels": "name\ttype\tunits\tstatus\nC3\tECOG\tuV\tgood\nC4\tECOG\tuV\tbad\n",
        "electrodes": "name\tx\ty\tz\nC3\t1.5\t2\t3\nC4\t-1.5\t2\t3\n",
    }
    for kind, text in tables.items():
        (tmp_path / f"rec_{kind}.tsv").write_text(text)
    sidecars = sorted(tmp_path.iterdir())
    try_damage(SAMPLES["edf"].made(tmp_path), sidecars, 0)


@pytest.mark.filterwarnings("ignore::rtbci.DataWarning")
def test_damaged_stream_descriptions():
    xml = Xdf().stream(1, "amp", "EEG", 250, "int16", "ABC", "uV").parts[-1][11:]
    rng, refused = random.Random(0), 0
    for _ in range(5 * TRIALS):
        try:
            info, gains = parse_description(damaged(xml, rng)).layout()
            assert len(set(info.channels)) == len(gains) > 0
        except InputError as error:
            assert PATIENT not in str(error)
            refused += 1
    assert refused
