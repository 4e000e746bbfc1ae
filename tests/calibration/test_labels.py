"""Where the truth about each frame comes from."""

import numpy as np
import pytest

from rtbci import DataWarning, Event, InputError, Recording
from rtbci.calibration import Recipe, calibrate, evaluate
from rtbci.calibration.data.task import resolve_task
from rtbci.calibration.data.truth import UNKNOWN, read_truth
from rtbci.model import Task
from rtbci.simulation.simulator import FINGERS
from tests.decoders.support import column, decode, edited, narrow


def with_events(*events):
    return Recording.from_array(np.zeros((10, 1)), 1, ["C3"], [Event(*event) for event in events])


def labels(recording, **task):
    label = read_truth(recording, Task(**task), hop=1).label
    return "".join("?" if value == UNKNOWN else str(value) for value in label)


def test_whichever_state_has_no_events_is_the_remaining_time():
    recording = with_events((0, 2, "Rest "), (2, 2, "A"), (5, 2, "b"), (8, 5, "rest"))
    assert labels(recording, rest=("rest",), move=("b", "a")) == "0022?11?00"
    assert labels(recording, move=("a", "b")) == "0011022000"
    assert labels(recording, rest=("rest",)) == "0011111100"


def test_a_marker_lasts_until_the_next_event():
    recording = with_events(
        (1, 0, "go"), (1, 0, "beep"), (3, 0, "beep"), (5, 0, "rest"), (8, 0, "go")
    )
    assert labels(recording, rest=("rest",), move=("go",)) == "?11??00011"


def test_a_movement_overrules_a_rest_that_it_lies_in():
    recording = with_events((3, 2, "go"), (-1, 20, "rest"))
    assert labels(recording, rest=("rest",), move=("go",)) == "0001100000"


def test_events_of_one_length_are_cues_unless_the_recipe_knows_better():
    regular = with_events((0, 2, "go"), (3, 2.05, "go"), (6, 2, "go"))
    free = with_events((0, 1, "go"), (3, 2, "go"), (6, 3, "go"))
    assert resolve_task([regular], Recipe(move=("go",))).cued
    assert not resolve_task([regular], Recipe(move=("go",), cued=False)).cued
    assert not resolve_task([free], Recipe(move=("go",))).cued


def test_a_recording_with_none_of_the_events_is_pointed_out():
    recordings = [with_events((0, 2, "go")), with_events((0, 2, "769"))]
    with pytest.warns(DataWarning, match="none of the events go.*all of it counts as rest.*769"):
        resolve_task(recordings, Recipe(move=("go",)))


def test_targets_are_read_at_the_last_sample_of_each_frame_across_gaps():
    recording = Recording.from_array(np.arange(103.0)[:, None], 100, ["speed"])
    recording.gaps = [3, 25, 26, 50]
    truth = read_truth(recording, Task(rest=("rest",), speed="SPEED"), hop=10)
    assert truth.targets[:, 0].tolist() == list(range(9, 100, 10))


@pytest.mark.parametrize(
    "task", [Task(speed="speed"), Task(fingers=FINGERS)], ids=["speed", "glove"]
)
def test_kinematics_alone_give_rest_and_movement(task):
    recording, data = narrow(), narrow().read()
    data[:, 8:] = 300 - 40 * data[:, 8:] + np.random.default_rng(0).normal(0, 0.2, (len(data), 6))
    moving = read_truth(recording, Task(move=FINGERS), 10).label > 0
    found = read_truth(edited(recording, data, events=[]), task, 10).label
    assert np.mean(found == moving) > 0.9
    assert np.count_nonzero(np.diff(found)) == pytest.approx(
        np.count_nonzero(np.diff(moving)), abs=2
    )


def test_a_force_sensor_with_an_offset_and_holes_is_all_that_calibration_needs():
    def as_force(recording):
        data = recording.read()[:, [*range(8), -1]]
        data[:, -1] = 500 + 20 * data[:, -1]
        data[10_000:11_000, -1] = np.nan
        return edited(recording, data, [*recording.channels[:8], "G99"], events=[])

    model, unseen = calibrate(as_force(narrow()), Recipe(speed="G99")).model, narrow(40, 1)
    assert (model.channels, model.has_switch, model.movements) == (unseen.channels[:8], True, [])
    figures = evaluate(model, as_force(unseen)).figures
    assert figures["auc"] > 0.9
    assert figures["speed_r"] > 0.6
    decoded = column(decode(model, unseen), "speed")
    assert decoded.mean() == pytest.approx(20 * unseen.read()[:, -1].mean(), rel=0.4)


@pytest.mark.parametrize(
    ("events", "recipe", "words"),
    [
        ([(0, 30, "rest"), (30, 3, "go")], {"rest": ("rest",), "move": ("go",)}, "in turns"),
        ([(t, 0, "go") for t in range(0, 60, 4)], {"move": ("go",)}, "until the next event"),
        (
            [(99, 1, "late"), *((t, 2, "go") for t in range(2, 60, 4))],
            {"move": ("go", "late")},
            "late",
        ),
    ],
)
def test_labels_that_cannot_train_a_switch_are_refused(events, recipe, words):
    recording = edited(narrow(), events=[Event(*event) for event in events])
    with pytest.raises(InputError, match=words):
        calibrate(recording, Recipe(**recipe))


def test_a_dead_sensor_is_named():
    data = narrow().read()
    data[:, narrow().channels.index("ring")] = 3
    with pytest.raises(InputError, match="ring never changes"):
        calibrate(edited(narrow(), data), Recipe(fingers=FINGERS))
