"""The one rule for outputs, through every command that writes."""

import errno
import os
import shutil
import sys
import zipfile

import pytest

from rtbci import InputError, load_model
from rtbci.files import DATA_SUFFIXES, Kind, check_outputs
from rtbci.formats.companions import recording_files
from rtbci.formats.detect import RECORDING_SUFFIXES
from rtbci.reporting import Report
from rtbci.simulation.simulator import simulate
from tests.cli.test_calibrate import write_edf
from tests.conftest import ROOT
from tests.formats import writers

V1 = ROOT / "tests" / "compatibility" / "v1"
WRITERS = {
    "calibrate --out": "calibrate a.edf --rest rest --out",
    "calibrate --report": "calibrate a.edf --rest rest --out new.rtbci --report",
    "evaluate": "evaluate m.rtbci a.edf --report",
    "replay": "replay m.rtbci a.edf --out",
    "analyze": "analyze attenuation a.edf --event thumb --report",
}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("files") / "a.edf", simulate(3, seed=1))


@pytest.fixture
def folder(tmp_path, monkeypatch, recording, model_path):
    shutil.copy(recording, tmp_path / "a.edf")
    shutil.copy(recording, tmp_path / "other.edf")
    shutil.copy(model_path, tmp_path / "m.rtbci")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(cli, folder, command, *more):
    before = contents(folder)
    outcome = cli(*command.split(), *more)
    assert (outcome.code, contents(folder)) == (2, before)
    assert outcome.err.startswith("error: ")  # so no work began
    return outcome.err


@pytest.mark.parametrize("command", WRITERS.values(), ids=WRITERS)
def test_no_command_destroys_a_recording_an_input_or_a_sidecar(cli, folder, command):
    assert "--overwrite" in refused(cli, folder, command, "other.edf")
    os.link("a.edf", "linked")
    (folder / "a_channels.tsv").write_text("name\nG01\n")
    (folder / "cues.csv").write_text("onset,duration,label\n")
    for name in ("a.edf", folder / "a.edf", "linked", "a_channels.tsv", "a_events.csv", "cues.csv"):
        assert "input" in refused(cli, folder, command, name, "--overwrite", "--events", "cues.csv")


@pytest.mark.parametrize(
    "command",
    [
        "calibrate a.edf --rest rest --recipe r.toml --out r.toml",
        "calibrate a.edf --rest rest --idle other.edf --out other.edf",
        "evaluate m.rtbci a.edf --report m.rtbci",
        "analyze attenuation a.edf --event thumb --electrodes r.toml --report r.toml",
        "run m.rtbci --stream none --record m.rtbci",
        "train --simulate --recipe r.toml --out r.toml",
    ],
)
def test_what_an_option_names_is_an_input_too(cli, folder, command):
    (folder / "r.toml").write_text("frame_ms = 40\n")
    assert "input" in refused(cli, folder, command, "--overwrite")


@pytest.mark.parametrize(
    "command",
    [
        "record --stream none --out other.edf",
        "run m.rtbci --stream none --record other.edf",
        "train --simulate --out other.edf",
        "train --simulate --out m.rtbci",
    ],
)
def test_a_session_replaces_nothing_unasked(cli, folder, command):
    assert "--overwrite" in refused(cli, folder, command)


def test_a_cohort_is_checked_as_a_whole_before_it_begins(cli, folder):
    (folder / "models").mkdir()
    (folder / "models" / "other.rtbci").write_text("notes")
    command = "calibrate a.edf other.edf --each --rest rest --out models"
    assert "other.rtbci" in refused(cli, folder, command)


def test_replay_replaces_its_own_table_and_another_file_when_asked(cli, folder):
    command = WRITERS["replay"].split()
    assert cli(*command, "f.csv").code == cli(*command, "f.csv").code == 0
    assert cli(*command, "other.edf", "--overwrite").code == 0
    assert (folder / "other.edf").read_bytes() == (folder / "f.csv").read_bytes()
    assert cli(*command, os.devnull).code == 0


def test_each_kind_replaces_its_own_of_any_release_and_no_other(tmp_path):
    Report("old").write(tmp_path / "report")
    own = {
        shutil.copy(V1 / "hand.rtbci", tmp_path / "model.edf"): Kind.MODEL,
        shutil.copy(V1 / "frames.csv", tmp_path / "frames"): Kind.FRAMES,
        tmp_path / "report": Kind.REPORT,
    }
    shutil.copy(V1 / "session.xdf", tmp_path / "session.xdf")
    shutil.copy(V1 / "signal.npz", tmp_path / "signal.rtbci")
    (tmp_path / "page.html").write_text("<!DOCTYPE html><p>Made by rtbci, and then by me")
    (tmp_path / "scored.csv").write_text("sample,time,valid,my notes\n1,2,1,good\n")
    with zipfile.ZipFile(tmp_path / "keras.rtbci", "w") as archive:
        archive.writestr("model.json", '{"format": "layers-model"}')
    for path in tmp_path.iterdir():
        for kind in Kind:
            check_outputs([(path, kind)], overwrite=True)
            if own.get(path) is kind:
                check_outputs([(path, kind)])
            else:
                with pytest.raises(InputError, match="--overwrite"):
                    check_outputs([(path, kind)])
    (tmp_path / "from-mktemp").touch()
    check_outputs([(tmp_path / "from-mktemp", Kind.MODEL)])


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_counts_as_its_file_and_is_replaced_without_it(cli, folder):
    (folder / "to-input").symlink_to("a.edf")
    (folder / "to-other").symlink_to("other.edf")
    assert "as a.edf" in refused(cli, folder, WRITERS["replay"], "to-input", "--overwrite")
    assert "--overwrite" in refused(cli, folder, WRITERS["replay"], "to-other")
    assert cli(*WRITERS["replay"].split(), "to-other", "--overwrite").code == 0
    assert (folder / "other.edf").read_bytes() == (folder / "a.edf").read_bytes()


def test_every_file_of_a_recording_belongs_to_it(tmp_path):
    writers.brainvision(tmp_path / "a.vhdr", writers.counts())
    header = (tmp_path / "a.vhdr").rename(tmp_path / "renamed.vhdr")
    assert {path for path in recording_files(header) if path.exists()} == set(tmp_path.iterdir())
    (tmp_path / "b").mkdir()
    writers.blackrock(tmp_path / "b" / "b.ns2", writers.counts())
    assert set((tmp_path / "b").iterdir()) < set(recording_files(tmp_path / "b" / "b.ns2"))


def test_programs_save_over_their_own_files_but_not_over_a_recording(folder):
    model = load_model("m.rtbci")
    for save in (model.save, Report("new").write):
        (folder / "mine").write_text("a placeholder")
        save("mine")
        with pytest.raises(InputError, match="may be a recording"):
            save("a.edf")
        save("other.edf", overwrite=True)
        assert (folder / "other.edf").read_bytes() == (folder / "mine").read_bytes()
    assert RECORDING_SUFFIXES <= DATA_SUFFIXES


def test_a_failed_write_names_its_file_and_leaves_the_old_one(cli, folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    shutil.copy(V1 / "frames.csv", "f.csv")
    before = contents(folder)
    monkeypatch.setattr(os, "fsync", full)
    outcome = cli(*WRITERS["replay"].split(), "f.csv")
    assert (outcome.code, contents(folder)) == (1, before)
    assert outcome.err == "error: Cannot write f.csv: No space left on device.\n"
