"""The whole pipeline on simulated signal that calibration has not seen, against its truth."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from rtbci import InputError, Pipeline
from rtbci.decoders.movements import MovementTracker, Offset
from rtbci.simulation.simulator import FINGERS, Anatomy, simulate
from tests.decoders.support import column, decode, pearson, scripted, signal_for, true_labels

RATE = 1000
ELECTRODES = Anatomy.of(0, 32).finger_electrodes


@pytest.fixture(scope="module")
def model(calibration):
    return calibration.model


@pytest.fixture(scope="module")
def two_minutes(model):
    recording = simulate(120, seed=1)
    return recording, decode(model, recording)


@pytest.fixture(scope="module")
def unseen(two_minutes):
    recording = two_minutes[0]
    events = [event for event in recording.events if event.onset < 60]
    return replace(recording, n_samples=60 * RATE, events=events)


@pytest.fixture(scope="module")
def clean(model, unseen):
    return signal_for(model, unseen)


@pytest.fixture(scope="module")
def frames(model, unseen):
    return decode(model, unseen)


@pytest.fixture(scope="module")
def mid_movement(frames):
    """A sample, inside a frame, at which the switch has been on for half a second."""
    moving = column(frames, "moving")
    return next(frames[i].sample - 7 for i in range(300, len(frames)) if moving[i - 25 : i].all())


def figures(frames, recording):
    labels = true_labels(frames, recording)
    targets = recording.read()[column(frames, "sample"), -6:]
    flexion = map(pearson, column(frames, "flexion").T, targets.T[:5])
    return {
        "switch": roc_auc_score(labels != "rest", column(frames, "p_move")),
        "movement": balanced_accuracy_score(labels.astype(str), column(frames, "movement")),
        "speed": pearson(column(frames, "speed"), targets[:, -1]),
        "flexion": np.mean(list(flexion)),
    }


def assert_kept(changed, frames, recording, share):
    before = figures(frames, recording)
    for name, value in figures(changed, recording).items():
        assert value > share * before[name], name


def assert_safe(frames):
    """Every frame is finite, and an invalid one is at rest with its flexion held."""
    for field in ("p_move", "speed", "p_movement", "flexion"):
        assert np.isfinite(column(frames, field)).all()
    for before, frame in zip([None, *frames], frames, strict=False):
        if not frame.valid:
            assert (frame.moving, frame.speed, frame.movement) == (False, 0, "rest")
            assert frame == frame.invalidated(before)


def test_all_four_decoders_follow_the_hand(frames, unseen):
    least = {"switch": 0.95, "movement": 0.8, "speed": 0.75, "flexion": 0.7}
    for name, value in figures(frames, unseen).items():
        assert value > least[name], name
    speed = unseen.read()[column(frames, "sample"), -1]
    assert column(frames, "speed").mean() == pytest.approx(speed.mean(), rel=0.25)


def test_the_fields_of_a_frame_agree_with_each_other(frames):
    assert [frame.sample for frame in frames] == list(range(19, 60 * RATE, 20))
    assert not frames[0].valid
    assert all(frame.valid for frame in frames if frame.time > 3)
    assert_safe(frames)
    for frame in frames:
        assert frame.time == frame.sample / RATE
        assert (list(frame.flexion), list(frame.p_movement)) == ([*FINGERS], ["rest", *FINGERS])
        assert frame.moving == (frame.movement != "rest")
        assert frame.speed >= 0 if frame.moving else frame.speed == 0
        assert not frame.moving or frame.movement == max(FINGERS, key=frame.p_movement.get)
    probabilities = column(frames, "p_movement")
    assert probabilities.min() >= 0
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_allclose(probabilities[:, 0], 1 - column(frames, "p_move"))


def test_a_frame_takes_the_time_of_its_newest_sample(model, clean):
    pipeline, times = Pipeline(model), 500 + np.arange(100) ** 2.0
    frames = pipeline.process(clean[:33], times[:33]) + pipeline.process(clean[33:100], times[33:])
    assert [frame.time for frame in frames] == times[19::20].tolist()
    with pytest.raises(InputError, match="one time a sample"):
        pipeline.process(clean[:10], times[:9])


def test_offsets_carry_the_duration_and_the_mean_speed(frames, unseen):
    tracker, speed = MovementTracker(), unseen.read()[:, -1]
    offsets = [event for event in map(tracker.update, frames) if isinstance(event, Offset)]
    movements = [event for event in unseen.events[:-1] if event.label != "rest"]
    matched = []
    for event in movements:
        end = event.onset + event.duration
        offset = min(offsets, key=lambda offset: abs(offset.time - end))
        mean_speed = speed[round(event.onset * RATE) : round(end * RATE)].mean()
        matched.append(
            offset.movement == event.label
            and abs(offset.duration - event.duration) < 0.5
            and abs(offset.mean_speed / mean_speed - 1) < 0.4
        )
    assert np.mean(matched) >= 0.7
    assert not any(offset.interrupted for offset in offsets)


FAULTS = {
    "one NaN": (1, lambda x, rng: np.nan),
    "NaN": (700, lambda x, rng: np.nan),
    "infinity": (700, lambda x, rng: rng.choice([-np.inf, np.inf], x.shape)),
    "absurd": (700, lambda x, rng: rng.normal(0, 1e200, x.shape)),
    "at one rail": (700, lambda x, rng: 8191.75),
    "between the rails": (700, lambda x, rng: np.clip(1000 * x, -8192, 8191.75)),
    "frozen": (700, lambda x, rng: x[0]),
    "zeros": (700, lambda x, rng: 0),
    "noise": (700, lambda x, rng: rng.normal(0, 20_000, x.shape)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_signal_gives_safe_frames_and_poisons_nothing(
    model, clean, frames, mid_movement, fault
):
    length, spoil = FAULTS[fault]
    start, stop = mid_movement, mid_movement + length
    data = clean[: stop + 12 * RATE].copy()
    data[start:stop] = spoil(data[start:stop], np.random.default_rng(0))
    spoilt = Pipeline(model).process(data)
    assert_safe(spoilt)
    samples, valid = column(spoilt, "sample"), column(spoilt, "valid")
    # A few repeated values are no fault yet, so the frame in which they begin may pass.
    first = start + 20 * (fault in ("frozen", "zeros"))
    assert not valid[(samples >= first) & (samples < stop + 20)].any()
    assert valid[samples > stop + 3 * RATE].all()
    late = slice(np.searchsorted(samples, stop + 4 * RATE), len(spoilt))
    for field in ("p_move", "speed"):
        assert pearson(column(spoilt[late], field), column(frames[late], field)) > 0.97


@pytest.mark.parametrize("skipped", [0, 1, 1234])
def test_a_gap_ends_the_movement_and_the_count_goes_on(model, clean, mid_movement, skipped):
    pipeline, tracker, resume = Pipeline(model), MovementTracker(), mid_movement + skipped
    before = pipeline.process(clean[:mid_movement])
    pipeline.skip(skipped) if skipped else pipeline.gap()
    after = pipeline.process(clean[resume : resume + 4 * RATE] + 5e4 * np.arange(32))
    assert_safe(before + after)
    assert before[-1].moving
    assert [f.sample for f in after] == [
        s for s in range(resume, resume + 4 * RATE) if s % 20 == 19
    ]
    assert not any(frame.valid for frame in after[:10])
    assert all(frame.valid for frame in after if frame.sample > resume + 3 * RATE)
    assert list(map(tracker.update, [before[-1], after[0]]))[1].interrupted


ELECTRODE_FAULTS = {
    "flat": lambda n, rng: np.full(n, 123.0),
    "amplifier noise alone": lambda n, rng: rng.normal(0, 0.3, n),
    "20 mV of noise": lambda n, rng: rng.normal(0, 20_000, n),
    "NaN": lambda n, rng: np.full(n, np.nan),
}


@pytest.mark.parametrize("fault", ELECTRODE_FAULTS)
def test_a_faulty_electrode_is_masked_and_let_back(model, unseen, clean, frames, fault):
    data, c, pipeline = clean.copy(), ELECTRODES["index"], Pipeline(model)
    data[10_007:40_007, c] = ELECTRODE_FAULTS[fault](30_000, np.random.default_rng(0))
    data[40_007:, c] += 3000  # it comes back at another level
    spoilt, masked = [], []
    for block in np.split(data, 60):
        spoilt += pipeline.process(block)
        masked.append(pipeline.masked)
    assert masked[:10] + masked[43:] == [[]] * 27
    assert masked[10:40] == [[model.channels[c]]] * 30
    assert column(spoilt, "valid").tolist() == column(frames, "valid").tolist()
    assert_safe(spoilt)
    assert_kept(spoilt, frames, unseen, 0.85)
    late = slice(45 * 50, None)
    assert pearson(column(spoilt[late], "speed"), column(frames[late], "speed")) > 0.97


@pytest.mark.parametrize(("n_lost", "valid"), [(16, True), (17, False)])
def test_frames_are_valid_while_half_of_the_electrodes_remain(model, clean, n_lost, valid):
    data = clean[:6000].copy()
    data[4000:, :n_lost] = np.nan
    assert {frame.valid for frame in Pipeline(model).process(data)[200:]} == {valid}


@pytest.mark.parametrize("final", [2.0, 0.5, np.geomspace(0.5, 2, 32)], ids=["up", "down", "apart"])
def test_a_drifting_gain_is_followed(model, two_minutes, final):
    recording, frames = two_minutes
    data = signal_for(model, recording)
    drifted = Pipeline(model).process(data * final ** np.linspace(0, 1, len(data))[:, None])
    assert column(drifted, "valid").tolist() == column(frames, "valid").tolist()
    assert_kept(drifted, frames, recording, 0.9)


@pytest.mark.parametrize("doing", ["rest", "movement"])
def test_a_minute_of_one_state_does_not_move_the_baseline(model, unseen, clean, frames, doing):
    minute = scripted(64, [(2, 60, "middle")] * (doing == "movement"), seed=2)
    pipeline = Pipeline(model)
    moving = column(pipeline.process(signal_for(model, minute)), "moving")[45 * 50 : 62 * 50]
    assert moving.mean() > 0.85 if doing == "movement" else moving.mean() < 0.05
    pipeline.gap()
    after = pipeline.process(clean[: 15 * RATE])
    fresh = frames[: len(after)]
    assert np.mean(column(after, "moving") == column(fresh, "moving")) > 0.93
    for field in ("speed", "flexion"):
        values, expected = (column(part[100:], field) for part in (after, fresh))  # past warm-up
        assert np.abs(values - expected).mean() < 0.07 * expected.std(), field


def test_beta_and_high_gamma_are_shown_relative_to_rest(model):
    recording, pipeline, seen = scripted(16, [(8, 8, "thumb")], seed=3), Pipeline(model), []
    assert (pipeline.beta, pipeline.high_gamma) == (None, None)
    for block in np.split(signal_for(model, recording), 160):
        pipeline.process(block)
        seen.append((pipeline.beta, pipeline.high_gamma))
    (rest_beta, rest_gamma), (beta, gamma) = (
        [np.mean(values, axis=0) for values in zip(*part, strict=True)]
        for part in (seen[30:75], seen[90:])
    )
    assert 0.7 < rest_beta < 1.5
    assert beta < 0.75 * rest_beta
    assert (gamma - rest_gamma).argmax() == ELECTRODES["thumb"]
