"""The schedule, and the course of the cues with a rig and a page that the tests play."""

from collections import Counter

import numpy as np
import pytest

from rtbci.errors import InputError
from rtbci.lsl.discovery import lsl
from rtbci.workflows.train import cueing
from rtbci.workflows.train.cueing import Cueing, SignalCheck
from rtbci.workflows.train.plan import idle_seconds
from rtbci.workflows.train.schedule import CuedTrial, plan_trials

TRIALS = [CuedTrial(0.01, "a", 0.01), CuedTrial(0.01, "b", 0.01)]


class Bench:
    """Both the screen and the rig. `script` replaces the answer to the nth scene."""

    def __init__(self, script=None):
        self.script = script or {}
        self.scenes, self.marks, self.stamps, self.pending = [], [], [], []
        self.usable = iter(())

    def show(self, scene):
        usual = {"ready": ["start"], "cue": ["shown"], "checking": ["start"]}[scene.kind]
        self.pending = list(self.script.get(len(self.scenes), usual))
        self.scenes.append(scene)

    def answer(self, timeout):
        action = self.pending.pop(0) if self.pending[:1] not in ([], ["stall"]) else None
        if action == "interrupt":
            raise KeyboardInterrupt
        now = lsl().local_clock()
        self.stamps += [now] * (action == "shown")
        return action, now

    def check(self):
        return SignalCheck(next(self.usable, True), [], [])

    def flowing(self):
        return self.pending != ["stall"]

    def begin(self):
        pass

    def mark(self, label, time):
        self.marks.append((label, time))

    def run(self, trials=TRIALS):
        Cueing(trials, self, self).run()
        return " ".join(label for label, _ in self.marks)


def test_every_round_holds_each_label_in_a_new_order_after_rests_of_varied_length():
    trials = plan_trials("abc", 200, 2.0, 3.0, np.random.default_rng(0))
    rounds = Counter("".join(t.label for t in trials[at : at + 3]) for at in range(0, 600, 3))
    assert set(rounds) == {"abc", "acb", "bac", "bca", "cab", "cba"}
    rests = [trial.rest_s for trial in trials]
    assert (min(rests), np.mean(rests), max(rests)) == pytest.approx((2, 3, 4), abs=0.1)


@pytest.mark.parametrize("labels", [[], ["grip", "Grip"], ["grip", "Rest"], ["pause"], ["end"]])
def test_labels_that_would_be_ambiguous_in_the_recording_are_refused(labels):
    with pytest.raises(InputError, match="--move"):
        plan_trials(labels, 2, 2.0, 3.0, np.random.default_rng(0))


def test_a_session_of_some_length_ends_with_idle_rest():
    assert [idle_seconds(None, n_trials) for n_trials in (10, 15, 30, 90)] == [0, 30, 60, 60]
    with pytest.raises(InputError, match="--idle-seconds"):
        idle_seconds(5, 30)
    bench = Bench()
    Cueing(TRIALS, bench, bench, idle_s=0.3).run()
    (label, began), (_, ended) = bench.marks[-2:]
    assert label == "rest"
    assert ended - began >= 0.3


def test_cues_are_stamped_when_they_appear_and_last_their_time():
    bench = Bench()
    assert bench.run() == "rest a rest b rest end"
    times = [time for _, time in bench.marks]
    assert times[:-1] == bench.stamps
    assert np.diff(times).min() >= 0.01


@pytest.mark.parametrize(
    ("answers", "marks", "reason"),
    [
        (["pause"], "rest a rest pause rest b rest end", "was left"),
        (["stall"], "rest a rest pause rest b rest end", "signal stopped"),
        ([], "rest a rest pause rest b rest end", "did not show"),
    ],
)
def test_a_trial_that_is_cut_short_is_repeated(answers, marks, reason, monkeypatch):
    monkeypatch.setattr(cueing, "_APPEAR_S", 0.3)
    bench = Bench({4: answers})
    assert bench.run() == marks
    assert reason in bench.scenes[5].title


def test_the_operator_can_settle_for_the_trials_that_are_done():
    assert Bench({3: ["pause"], 4: ["finish"]}).run() == "rest a pause"


def test_start_counts_only_once_the_signal_is_usable():
    bench = Bench()
    bench.usable = iter([False])
    bench.run()
    assert [scene.kind for scene in bench.scenes[:3]] == ["checking", "ready", "cue"]


def test_an_interruption_ends_the_cue_that_was_up():
    bench = Bench({3: ["interrupt"]})
    with pytest.raises(KeyboardInterrupt):
        bench.run()
    assert [label for label, _ in bench.marks] == ["rest", "a", "end"]
