"""The figures of a calibration are those that new signal will give."""

from dataclasses import replace

import numpy as np
import pytest

from rtbci import DataWarning
from rtbci.calibration import Recipe, calibrate, evaluate
from rtbci.calibration.scoring.validation import split
from rtbci.simulation.simulator import FINGERS, simulate
from tests.decoders.support import column, decode, edited, narrow

RECIPE = Recipe(rest=("rest",), move=FINGERS, speed="speed", fingers=FINGERS)


@pytest.fixture(scope="module")
def made_up():
    """One session's signal with another's labels."""
    data = np.hstack([narrow(seed=5).read()[:, :8], narrow().read()[:, 8:]])
    recording = edited(narrow(), data)
    return recording, calibrate(recording, RECIPE)


def test_made_up_labels_are_reported_as_chance(made_up, calibration):
    result = made_up[1]
    assert result.at_chance == result.model.at_chance == ["switch", "movement", "speed", "flexion"]
    assert calibration.at_chance == calibration.model.at_chance == []


def test_the_saved_model_has_seen_what_the_figures_have_not(made_up):
    recording, result = made_up
    with pytest.warns(DataWarning, match="calibrated on"):
        flattered = evaluate(result.model, recording)
    assert flattered.figures["auc"] > result.figures["auc"] + 0.1


def test_nothing_about_a_held_out_stretch_reaches_its_decoders(made_up):
    recording, result = made_up
    held_out = split(result.truth, result.model.rate / result.model.hop)[1][0]
    start, stop = (np.flatnonzero(held_out)[[0, -1]] + [0, 1]) * result.model.hop
    # Which finger moved, and how far. When it moved decides where the stretches are cut.
    data, other = recording.read(), dict(zip(FINGERS, FINGERS[1:] + FINGERS[:1], strict=True))
    data[start:stop, 8:] = 5 * data[start:stop, :7:-1]
    events = [
        replace(event, label=other.get(event.label, event.label))
        if start <= event.onset * recording.rate <= stop - event.duration * recording.rate
        else event
        for event in recording.events
    ]
    assert events != recording.events
    changed = calibrate(edited(recording, data, events=events), RECIPE)
    for name in ("switch", "kinematics", "p_movement"):
        before, after = getattr(result.outputs, name), getattr(changed.outputs, name)
        np.testing.assert_array_equal(after[held_out], before[held_out])
        assert not np.array_equal(after, before)


def test_the_stretches_tile_the_time_and_keep_a_second_from_what_is_fitted(calibration):
    frames, stretches = np.arange(len(calibration.truth.label)), split(calibration.truth, 50)
    assert np.concatenate([frames[stretch] for stretch, _ in stretches]).tolist() == list(frames)
    for stretch, fitted in stretches:
        assert fitted.mean() > 0.5
        first, last = frames[stretch][[0, -1]]
        assert not fitted[max(0, first - 50) : last + 51].any()


def test_evaluation_scores_the_frames_of_the_pipeline(calibration):
    recordings = [replace(simulate(21, seed=seed), n_samples=20_011) for seed in (7, 8)]
    decoded = [decode(calibration.model, recording) for recording in recordings]
    result = evaluate(calibration.model, recordings)
    frames = decoded[0] + decoded[1]  # each recording starts cold
    np.testing.assert_array_equal(result.outputs.kinematics[:, -1], column(frames, "speed"))
    speed = [r.read()[column(decoded[0], "sample"), -1] for r in recordings]
    expected = np.corrcoef(column(frames, "speed"), np.concatenate(speed))[0, 1]
    assert result.figures["speed_r"] == pytest.approx(expected)
    assert result.figures["valid"] == column(frames, "valid").mean()


def test_files_are_matched_by_channel_name_and_a_model_is_reproducible(tmp_path):
    first, second = narrow(10), narrow(40, 1)
    reversed_ = edited(second, second.read()[:, ::-1], second.channels[::-1])
    for name, other in (("plain", second), ("reversed", reversed_)):
        calibrate([first, other], Recipe(move=FINGERS)).model.save(tmp_path / name)
    assert (tmp_path / "plain").read_bytes() == (tmp_path / "reversed").read_bytes()
