import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

import rtbci
from rtbci.calibration import Recipe, adapt, calibrate
from rtbci.directions import PLANE
from rtbci.model import Task
from rtbci.simulation.participant import Participant
from rtbci.simulation.simulator import FINGERS, Simulator
from rtbci.workflows.practice.block import PracticeBlock
from rtbci.workflows.practice.games import Holding, game_for
from rtbci.workflows.practice.scores import bits, score_block
from tests.monitor.support import ANY_PORT, Command

N_NEURAL = 32


def recorded(blocks, simulator, events):
    names = simulator.info.channels[:N_NEURAL]
    return rtbci.Recording.from_array(np.vstack(blocks)[:, :N_NEURAL], 1000, names, events)


def person(labels, day, seed):
    simulator = Simulator(self_paced=False, day=day, seed=seed)
    simulator.learn(labels)
    return simulator


def play(model, day, seed, rounds=2, watching=True):
    """A block of the closed loop, as fast as it runs: its score, and its recording."""
    simulator, blocks, events = person(model.description.task.move, day, seed), [], []
    participant, pipeline = Participant(simulator), rtbci.Pipeline(model)

    def mark(label, time):
        events.append(rtbci.Event(time, 0, label))

    block = PracticeBlock(game_for(model), rounds, mark, np.random.default_rng(seed))
    while not block.finished:
        blocks.append(simulator.read(model.hop))
        (frame,) = pipeline.process(blocks[-1][:, :N_NEURAL])
        block.step(frame)
        if watching:
            participant.see(block.movement(), frame.time)
    return score_block(block, model.hop / model.rate), recorded(blocks, simulator, events)


def test_a_cursor_fails_on_a_second_day_and_practice_brings_it_back():
    simulator, blocks, events = person(PLANE, day=1, seed=1), [], []
    for label in [cue for direction in PLANE * 3 for cue in ("rest", direction)]:
        events.append(rtbci.Event(simulator.n_samples / 1000, 0, label))
        simulator.cue(label, 3.0)
        blocks.append(simulator.read(3000))
    recipe = Recipe(rest=("rest",), move=PLANE, directions=True)
    model = calibrate(recorded(blocks, simulator, events), recipe).model

    first, _ = play(model, day=1, seed=2)
    fallen, today = play(model, day=2, seed=3)
    adapted = adapt(model, today)
    restored, _ = play(adapted.model, day=2, seed=4)
    assert first.hits >= 7 > 2 * first.chance_hits
    assert fallen.bits_per_minute < 0.75 * first.bits_per_minute
    assert not adapted.old_is_better
    assert restored.bits_per_minute > 0.75 * first.bits_per_minute


def test_a_person_who_ignores_the_screen_scores_nothing(calibration):
    score, _ = play(calibration.model, day=1, seed=5, rounds=1, watching=False)
    assert (score.hits, score.bits_per_minute, score.median_time_s) == (0, 0, None)


@pytest.mark.parametrize(("stuck", "chance_hits"), [(False, 0), (True, 3)])
def test_a_switch_that_is_stuck_on_hits_no_more_than_chance(stuck, chance_hits):
    task = Task(move=("grip",))
    model = SimpleNamespace(hop=20, rate=1000, movements=[], description=SimpleNamespace(task=task))
    block = PracticeBlock(Holding(model), 3, lambda *_: None, np.random.default_rng(0))
    while not block.finished:
        moving = stuck or block.movement() == "grip"
        block.step(rtbci.Frame(0, 0.02 * len(block.frames), True, moving))
    score = score_block(block, 0.02)
    assert (score.hits, score.chance_hits) == (3, chance_hits)
    assert (score.bits_per_minute == 0) == stuck


def test_bits_are_the_mutual_information_of_a_symmetric_channel():
    joint = np.where(np.eye(4), 0.7, 0.1) / 4
    assert bits(0.7, 4) == pytest.approx((joint * np.log2(joint * 16)).sum())
    assert (bits(1, 5), bits(0.1, 4)) == (math.log2(5), 0)


def test_the_page_shows_feedback_and_the_block_is_recorded(page, expect, model_path, tmp_path):
    options = ["--simulate", "--out", "p", "--publish", ANY_PORT, "--json"]
    with Command(tmp_path, "practice", model_path, *options) as practice:
        page.goto(practice.says(r"Monitor: (\S+)\n")[1])
        start, filled = page.locator("#start"), False
        while not (filled and "  hit\n" in practice.err):  # an overloaded machine may pause it
            assert practice.process.poll() is None, practice.err
            if start.is_visible():
                start.dispatch_event("click")
            filled |= page.locator("#held").is_visible()
            page.wait_for_timeout(50)
        page.keyboard.press("Escape")
        page.get_by_role("button", name="End this block").click()
        expect(page.locator("#report").content_frame.locator("table")).to_contain_text("Hits")
        assert practice.process.wait(60) == 0
        (block,) = json.loads(practice.out)["blocks"]
    labels = [event.label for event in rtbci.read(tmp_path / "p-1.xdf").events]
    assert labels.count("hit") == block["hits"] > 0
    assert labels[labels.index("hit") - 1] in FINGERS
