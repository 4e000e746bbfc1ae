"""Files as release 0.1 stored them. They must open whole in every later release: never remake them.

All signal is simulated. `hand.rtbci` was calibrated with `recipe.toml`, which sets every key.
`frames.csv` is its replay of `signal.npz`, which holds a movement, a dead electrode and a dropout.
`session.xdf` is what `run --record` wrote while the first second of that signal was played.
"""

import csv
from pathlib import Path

import numpy as np
import pytest

import rtbci
from rtbci.calibration import load_recipe

FILES = Path(__file__).parent / "v1"
FINGERS = ["thumb", "index", "middle", "ring", "little"]


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("signal", "n_frames"), [("signal.npz", 300), ("session.xdf", 50)])
def test_the_model_gives_the_frames_that_it_gave(cli, tmp_path, signal, n_frames):
    out = tmp_path / "frames.csv"
    assert (
        cli("replay", FILES / "hand.rtbci", FILES / signal, "--unit", "uV", "--out", out).code == 0
    )
    frames = rows(out)
    assert len(frames) == n_frames
    for frame, expected in zip(frames, rows(FILES / "frames.csv"), strict=False):
        assert frame["movement"] == expected.pop("movement")
        numbers = {name: float(value) for name, value in expected.items()}
        assert {name: float(frame[name]) for name in numbers} == pytest.approx(numbers, abs=1e-5)


def test_the_model_and_its_recipe_open_whole():
    model, recipe = rtbci.load_model(FILES / "hand.rtbci"), load_recipe(FILES / "recipe.toml")
    assert (model.rate, model.hop, model.unit, model.excluded) == (2000, 40, "uV", ["G17"])
    assert model.channels == [f"G{n:02}" for n in range(1, 18)]
    assert model.fingers == list(model.flexion_range) == list(recipe.fingers) == FINGERS
    assert model.movements == [*recipe.rest, *recipe.move]
    assert [stage.label for stage in model.epochs] == ["slow", "matched"]
    assert model.epochs == list(recipe.epochs)
    assert (recipe.false_per_minute, recipe.interactions) == (1.5, ("coherence", "correlation"))


def test_its_user_is_told_what_calibrating_again_would_add(cli, model_path):
    assert "Calibrating again adds" in cli("info", FILES / "hand.rtbci").out
    assert "Calibrating again" not in cli("info", model_path).out


def test_the_recording_holds_the_samples_and_the_marker():
    recording = rtbci.read(FILES / "session.xdf")
    with np.load(FILES / "signal.npz") as played:
        np.testing.assert_array_equal(recording.read(), played["data"][:2000])
    [event] = recording.events
    assert (event.label, event.onset) == ("thumb", pytest.approx(0.5, abs=0.002))
