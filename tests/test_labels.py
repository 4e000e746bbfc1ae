import numpy as np
import pytest

from rtbci.analysis.common.epoching import find_events
from rtbci.calibration import Recipe
from rtbci.calibration.data.task import resolve_task
from rtbci.formats import Recording
from rtbci.labels import answers_to, as_asked, label_key
from rtbci.types import Event


@pytest.mark.parametrize(
    ("written", "asked"),
    [
        ("1.000000000000000", "1"),
        ("1.0", "1"),
        ("-2.", "-2"),
        ("7.690000000000000000e+02", "769"),
        ("0.500000", "0.5"),
        ("Left  Hand ", "left hand"),
    ],
)
def test_spellings_of_one_label_match(written, asked):
    assert label_key(written) == label_key(asked)
    assert answers_to(written, asked)


@pytest.mark.parametrize(("one", "other"), [("1.10", "1.1"), ("01", "1"), ("1e3", "1000")])
def test_labels_that_may_mean_two_things_stay_apart(one, other):
    assert label_key(one) != label_key(other)


def test_padded_numbers_serve_calibration_and_the_analyses():
    events = [Event(1, 0, "1.000000000000000"), Event(2, 0, "2.000000000000000")]
    recording = Recording.from_array(np.full((400, 2), 9.0), 100, events=events)
    assert resolve_task([recording], Recipe(rest=("1",), move=("2.000000000000000",))).cued
    assert find_events([recording], ["2"]) == [[Event(2, 0, "2")]]


def test_each_field_names_an_event_and_the_narrowest_name_wins():
    events = [
        Event(0, 0, "cue/left", ("cue", "left")),
        Event(1, 0, "cue/right", ("cue", "right")),
        Event(2, 0, "rest", ("rest", "3")),
    ]

    def labels(*names):
        return [event.label for event in as_asked(events, names)]

    assert labels("cue") == ["cue", "cue", "rest"]
    assert labels("cue", "LEFT", "3") == ["LEFT", "cue", "3"]
    assert labels("cue/right") == ["cue/left", "cue/right", "rest"]


def test_a_later_field_does_not_take_the_name_of_another_event():
    events = [Event(0, 0, "1"), Event(1, 0, "trial/1", ("trial", "1"))]
    assert [event.label for event in as_asked(events, ["1"])] == ["1", "trial/1"]
