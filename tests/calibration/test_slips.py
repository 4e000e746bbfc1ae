"""Slips of the user or of a sensor: each gets the right result, or a plain warning."""

import json
import shutil

import numpy as np
import pytest

from rtbci import DataWarning, Recording, load_model, read
from rtbci.calibration import Recipe, calibrate, evaluate
from rtbci.calibration.data.truth import read_truth
from rtbci.calibration.data.wild import find_wild
from rtbci.formats.excerpts import Overlap, find_overlaps
from rtbci.model import Task
from rtbci.simulation.simulator import FINGERS
from tests.cli.test_calibrate import write_edf
from tests.decoders.support import edited, narrow


def test_repeated_lists_add_up_and_a_copy_counts_once(cli, tmp_path):
    file, out = write_edf(tmp_path / "a.edf", narrow()), tmp_path / "m.rtbci"
    copy = shutil.copy(file, tmp_path / "b.edf")
    common = ["--out", out, "--json", "--rest", "rest"]
    plain = cli("calibrate", file, *common, "--move", "thumb,index,ring", "--exclude", "G01,G02")
    repeated = ["--move", "thumb", "--exclude=G01", "--move=index,ring", "--exclude", "G02"]
    slipped = cli("calibrate", file, copy, *common, *repeated)
    assert json.loads(slipped.out) == json.loads(plain.out)
    assert load_model(out).movements == ["rest", "thumb", "index", "ring"]
    assert "warning: a.edf and b.edf are the same recording" in slipped.err
    assert "warning: The model was calibrated on b.edf" in cli("evaluate", out, copy).err
    analysed = cli("analyze", "attenuation", file, copy, "--event", "thumb")
    assert "b.edf are the same recording" in analysed.err


def test_a_single_value_given_twice_is_said_and_values_by_channel_add_up(cli, tmp_path):
    np.save(file := tmp_path / "a.npy", narrow().read(0, 500)[:, :2])
    options = ["--names", "A", "--names", "B", "--unit", "A=uV", "--unit", "B=uV"]
    outcome = cli("info", file, "--json", "--rate", 250, "--rate", 500, *options)
    assert outcome == cli(
        "info", file, "--json", "--rate", 500, "--names", "A,B", "--unit", "uV"
    )._replace(err="warning: --rate takes one value, so 500 is used and 250 is not.\n")


def test_a_recording_is_known_in_another_unit_order_and_length(calibration, session):
    part = np.round(session.read(12_345, 32_345) * 4)[:, ::-1] / 4 + 50
    with pytest.warns(DataWarning, match="calibrated on"):
        evaluate(calibration.model, edited(session, part, session.channels[::-1]))


@pytest.mark.parametrize("hum_hz", [0, 50, 37.3])
def test_a_hum_that_recordings_share_does_not_make_them_one(hum_hz):
    rng = np.random.default_rng(0)
    hum = 30 * np.sin(2 * np.pi * hum_hz * np.arange(8000) / 125)[:, None]
    a, b, c = (hum + rng.normal(size=(8000, 4)) for _ in range(3))
    recordings = [Recording.from_array(x, 125) for x in (a, b, c, a, b[1000:3000])]
    parts = [] if hum_hz == 37.3 else [Overlap(1, 4, False)]  # only mains is taken away
    assert find_overlaps(recordings) == [Overlap(0, 3, True), *parts]


def test_no_two_real_runs_are_taken_for_one(data):
    files = [*sorted(data.glob("eegmmidb/S001*.edf")), *sorted(data.glob("hybrid/*.edf"))]
    assert len(files) > 2 and not find_overlaps([read(file) for file in files])


def test_swapped_labels_are_doubted():
    with pytest.warns(DataWarning, match="--rest and --move swapped"):
        calibrate(narrow(), Recipe(rest=FINGERS, move=("rest",)))


def test_wild_glove_samples_leave_the_truth_as_it_was():
    clean, task = narrow(), Task(fingers=FINGERS)
    data, rng = clean.read(), np.random.default_rng(0)
    first = clean.channels.index(FINGERS[0])
    for start in rng.integers(len(data), size=40):
        data[start : start + 20, first + rng.integers(5)] = rng.choice([-8, 50, 65535])
    data[9000:9400, first] = 4095
    with pytest.warns(DataWarning, match=r"wild values.*thumb \(\d+\)"):
        truth = read_truth(edited(clean, data), task, 10)
    expected = read_truth(clean, task, 10)
    assert 0.99 < np.isfinite(truth.targets).mean() < 1
    assert np.nanmax(np.abs(truth.targets - expected.targets)) < 0.25
    assert (truth.label == expected.label).mean() > 0.97


def test_a_finger_that_seldom_moves_is_not_wild():
    values = np.random.default_rng(0).normal(size=5000).round() / 1000
    values[1000:1040] += np.hanning(40)
    values[3000:3004] += 0.1
    assert not find_wild(values, 50).any()
