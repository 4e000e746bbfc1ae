import pytest

from rtbci.errors import InputError
from rtbci.workflows.cohorts.members import find_members, is_collection, own_model
from rtbci.workflows.cohorts.running import Member

BIDS = [
    "dataset_description.json",
    "sub-007/ses-a/ieeg/sub-007_ses-a_task-grip_run-1_ieeg.edf",
    "sub-007/ses-a/ieeg/sub-007_ses-a_task-grip_run-2_ieeg.edf",
    "sub-007/ses-b/ieeg/sub-007_ses-b_task-grip_run-1_ieeg.edf",
    "sub-08/eeg/sub-08_task-grip_eeg.edf",
    "derivatives/sub-08/eeg/sub-08_task-grip_eeg.edf",
]


def touch(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


def sizes(paths, each=False, only=()):
    return {member.name: len(member.files) for member in find_members(paths, each, only)}


def test_runs_are_pooled_and_sessions_are_not(tmp_path):
    touch(tmp_path, BIDS)
    expected = {"sub-007_ses-a_task-grip": 2, "sub-007_ses-b_task-grip": 1, "sub-08_task-grip": 1}
    assert sizes([tmp_path]) == expected
    assert sizes([tmp_path, tmp_path / BIDS[1]]) == expected
    assert list(sizes([tmp_path], each=True).values()) == [1] * 4


def test_only_picks_files_and_refuses_a_pattern_that_picks_none(tmp_path):
    touch(tmp_path, BIDS)
    assert sizes([tmp_path], only=["*_RUN-2_*"]) == {"sub-007_ses-a_task-grip": 1}
    with pytest.raises(InputError, match="None of the 4 recordings matches --only run-2"):
        sizes([tmp_path], only=["*", "run-2"])


def test_equal_names_are_told_apart(tmp_path):
    paths = touch(tmp_path, ["a/train.edf", "b/TRAIN.edf", "b/TRAIN.bdf", "b/test.edf"])
    assert list(sizes(paths)) == ["train_a", "TRAIN_b", "TRAIN_b-2", "test"]


@pytest.mark.parametrize(
    "content",
    [
        b"subject,file\n007,a.edf\n007,b c.edf\n1e3,in/d.edf\n",
        "My study;\r\n;\r\nFile; Subject \r\na.edf;007\r\nb c.edf;007\r\nin\\d.edf;1e3".encode(
            "utf-16"
        ),
    ],
)
def test_a_table_pools_by_subject(tmp_path, content):
    (tmp_path / "study.csv").write_bytes(content)
    assert find_members([tmp_path / "study.csv"], False, ()) == [
        Member("007", (tmp_path / "a.edf", tmp_path / "b c.edf"), "007"),
        Member("1e3", (tmp_path / "in" / "d.edf",), "1e3"),
    ]


def test_a_plain_list_may_have_comments_and_quotes(tmp_path):
    (tmp_path / "list.txt").write_text('# pilots\n\n a.edf \n"b, c.csv"\n', encoding="utf-8-sig")
    assert sizes([tmp_path / "list.txt"]) == {"a": 1, "b_ c": 1}


def test_a_subject_cannot_name_a_file_in_another_folder(tmp_path):
    (tmp_path / "study.tsv").write_text("subject\tfile\n../up\ta.edf\n")
    assert list(sizes([tmp_path / "study.tsv"])) == ["_._up"]


@pytest.mark.parametrize("content", ["", "Session:\tmonday.edf\nC3\tC4\n1.5\t2.5\n"])
def test_a_signal_table_is_no_list(tmp_path, content):
    (tmp_path / "export.txt").write_text(content)
    assert not is_collection(tmp_path / "export.txt")


@pytest.mark.parametrize(
    ("name", "subject", "expected"),
    [
        ("sub-1_ses-a_task-x", "sub-1", "sub-1_ses-a_task-x"),
        ("sub-1_ses-b_task-x_run-3_ieeg", "sub-1", "sub-1_ses-b_task-x"),
        ("sub-10_ses-later_task-y", "sub-10", "sub-10_ses-a_task-x"),
        ("S001R11", "S001", "s001"),
    ],
)
def test_each_member_gets_its_subjects_nearest_model(tmp_path, name, subject, expected):
    stems = ["sub-1_ses-a_task-x", "sub-1_ses-b_task-x", "sub-10_ses-a_task-x", "s001"]
    touch(tmp_path, [f"{stem}.rtbci" for stem in stems])
    assert own_model(tmp_path, Member(name, (), subject)).stem == expected


def test_no_model_is_guessed(tmp_path):
    touch(tmp_path, ["sub-1_ses-a.rtbci", "sub-1_ses-b.rtbci"])
    with pytest.raises(InputError, match="fit equally well"):
        own_model(tmp_path, Member("sub-1_ses-c", (), "sub-1"))
    with pytest.raises(InputError, match="it has none"):
        own_model(tmp_path, Member("sub-2_ses-a", (), "sub-2"))
