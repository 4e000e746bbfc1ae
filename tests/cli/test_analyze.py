import json

import numpy as np
import pytest

from rtbci.simulation.behaviour import FINGERS
from rtbci.simulation.tasks.attenuation import simulate_go_cues
from rtbci.simulation.tasks.interactions import simulate_fingers
from rtbci.simulation.tasks.matched import simulate_reaches
from rtbci.simulation.tasks.potentials import simulate_potentials
from rtbci.simulation.tasks.speed import simulate_elbow
from tests.analysis.saving import saved

TASKS = {
    "attenuation": (lambda: simulate_go_cues(20, 4, 125), ["--event", "go"]),
    "speed": (lambda: simulate_elbow(6, 4, 400), ["--position", "elbow", "--threshold", 5]),
    "interactions": (
        lambda: simulate_fingers(15, 9, 125),
        ["--fingers", ",".join(FINGERS), "--shuffles", 0],
    ),
    "potentials": (lambda: simulate_potentials(20), ["--method", "wiener"]),
    "matched": (lambda: simulate_reaches(16, n_channels=1, rate=500, n_directions=4), []),
}


def save_in_bids(recording, root, subject):
    """Write BrainVision with its events beside it, and return the header's path."""
    stem = root / f"sub-{subject}" / "ieeg" / f"sub-{subject}_task-move"
    stem.parent.mkdir(parents=True)
    (root / "dataset_description.json").write_text("{}")
    recording.read().astype("<f4").tofile(f"{stem}_ieeg.eeg")
    header = stem.with_name(f"{stem.name}_ieeg.vhdr")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        f"DataFile={stem.name}_ieeg.eeg",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(recording.channels)}",
        f"SamplingInterval={1e6 / recording.rate}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{at + 1}={name},,1,uV" for at, name in enumerate(recording.channels)),
    ]
    header.write_text("\n".join(lines))
    rows = (f"{event.onset}\t{event.duration}\t{event.label}\n" for event in recording.events)
    table = stem.with_name(f"{stem.name}_events.tsv")
    table.write_text("onset\tduration\ttrial_type\n" + "".join(rows))
    return header


@pytest.mark.parametrize("name", TASKS)
def test_every_analysis_runs_over_a_bids_folder_and_past_a_bad_file(cli, tmp_path, name):
    simulate, options = TASKS[name]
    task = simulate()
    if hasattr(task, "events"):
        options = [*options, "--event", ",".join(task.events)]
    save_in_bids(task.recording, tmp_path, "01").write_text("damaged")
    good = save_in_bids(task.recording, tmp_path, "02")

    cohort = cli("analyze", name, tmp_path, *options, "--jobs", 1, "--json")
    alone = json.loads(cli("analyze", name, good, *options, "--json").out)
    bad, fine = json.loads(cohort.out)["members"]
    assert cohort.code == 2 and "1 of 2 failed" in cohort.err
    assert bad["error"] and fine["summary"]
    assert fine["details"] == alone


def test_a_list_runs_in_two_processes_with_one_table_and_a_report_each(cli, tmp_path):
    files = [
        save_in_bids(simulate_go_cues(20, 4, 125, seed=n).recording, tmp_path, n) for n in (1, 2)
    ]
    listed = tmp_path / "cohort.txt"
    listed.write_text("\n".join(map(str, files)))
    options = ["--event", "go", "--each", "--jobs", 2, "--report", tmp_path / "pages"]
    code, out, _ = cli("analyze", "attenuation", listed, *options)
    heading, *rows = (line.split() for line in out.splitlines())
    assert code == 0
    assert [float(row[heading.index("peak_hz")]) for row in rows] == pytest.approx([20, 20], abs=1)
    assert len(list((tmp_path / "pages").glob("*.html"))) == 2


def test_files_are_pooled_and_the_json_lists_channels_in_file_order(cli, tmp_path):
    task = simulate_go_cues(50, 4, 125, midpoints_ms={"early": -50, "late": 50})
    files = [save_in_bids(task.recording, tmp_path, subject) for subject in "ab"]
    groups = ["--group", "late=G02,G04", "--group", "early=G0[13]"]
    out = cli("analyze", "attenuation", *files, "--event=go", "--reward=reward", *groups, "--json")
    figures = json.loads(out.out)
    assert figures["n_trials"] == 90
    assert [channel["name"] for channel in figures["channels"]] == task.recording.channels
    found = np.array([channel["bam_ms"] for channel in figures["channels"]])
    assert found == pytest.approx(task.midpoints_ms, abs=30)
    assert [group["name"] for group in figures["groups"]] == ["early", "late"]


def test_a_channel_name_cannot_drive_the_terminal(cli, tmp_path):
    arguments = saved(simulate_elbow(6, 4, 400).recording, tmp_path)
    arguments[arguments.index("--names") + 1] = ",".join(
        [*(f"\x1b[2J{n}" for n in "abcd"), "force"]
    )
    code, out, err = cli("analyze", "speed", *arguments, "--position", "force")
    assert code == 0 and "\\x1b[2J" in out
    assert "\x1b" not in out + err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["attenuation"], "Name an event. The events of"),
        (["attenuation", "--search", "beta"], "--search beta is no band"),
        (["attenuation", "--group", "arm"], "Write it like arm="),
        (["attenuation", "--event", "go", "--electrodes", "nowhere.tsv"], "nowhere.tsv"),
        (["attenuation", "--event", "go", "--report", "nowhere/page.html"], "create the folder"),
        (["speed"], "either --position or --speed"),
        (["interactions", "--delays", "soon"], "like 50,100,200"),
    ],
)
def test_a_fault_in_the_input_is_one_message_and_exit_2(cli, tmp_path, arguments, message):
    file = save_in_bids(simulate_go_cues(6, 4, 125).recording, tmp_path, "01")
    code, out, err = cli("analyze", *arguments, file)
    assert (code, out) == (2, "")
    assert message in err and err.count("\n") == 1


def test_a_recording_cannot_be_pooled_with_itself(cli, tmp_path):
    code, _, err = cli("analyze", "attenuation", tmp_path / "a.edf", tmp_path / "a.edf")
    assert code == 2 and "given twice" in err
