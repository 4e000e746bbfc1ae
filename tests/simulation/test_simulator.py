from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from rtbci.errors import InputError
from rtbci.simulation.simulator import FINGERS, Anatomy, Simulator, simulate

ANATOMY = Anatomy.of(subject=0, n_channels=32)


@pytest.fixture(scope="module")
def recording():
    return simulate(90)


def during(recording, *labels):
    mask = np.zeros(recording.n_samples, bool)
    for event in recording.events:
        if event.label in labels:
            mask[round(event.onset * 1000) : round((event.onset + event.duration) * 1000)] = True
    return mask


def band_power(recording, low, high):
    neural = recording.read()[:, :32]
    sos = signal.butter(4, [low, high], "bandpass", fs=1000, output="sos")
    return signal.sosfiltfilt(sos, neural - neural.mean(axis=1, keepdims=True), axis=0) ** 2


@pytest.mark.parametrize("size", [1, 37, 100, 999])
def test_any_block_size_gives_the_same_signal(size):
    simulator = Simulator(n_channels=6)
    pieces = [simulator.read(size) for _ in range(-(-3000 // size))]
    assert np.array_equal(np.vstack(pieces)[:3000], simulate(3, n_channels=6).read())


def test_the_seed_changes_the_session_and_the_subject_the_anatomy():
    first, again, other = Simulator(), Simulator(seed=1), Simulator(subject=1)
    assert not np.allclose(first.read(100), again.read(100))
    assert np.array_equal(first.anatomy.finger_weights, again.anatomy.finger_weights)
    assert first.anatomy.beta_peak_hz != other.anatomy.beta_peak_hz


def test_events_tile_the_time_irregularly_and_match_the_glove(recording):
    events = recording.events
    assert (events[0].onset, events[-1].onset + events[-1].duration) == pytest.approx((0, 90))
    assert all(a.onset + a.duration == pytest.approx(b.onset) for a, b in pairwise(events))
    assert np.std([event.duration for event in events if event.label == "rest"]) > 0.3
    assert recording.channels[31:] == ["G32", *FINGERS, "speed"]
    assert recording.info.neural == (True,) * 32 + (False,) * 6
    glove = recording.read()[:, 32:37]
    assert glove[during(recording, "rest")].max() < 0.01
    bent = [glove[during(recording, finger)].mean(axis=0).argmax() for finger in FINGERS]
    assert bent == [0, 1, 2, 3, 4]


def test_beta_peaks_where_stated_and_falls_ahead_of_movement(recording):
    rest = recording.read()[during(recording, "rest"), :32]
    hz, power = signal.welch(rest, 1000, nperseg=1000, axis=0)
    assert hz[12 + (power.mean(axis=1) * hz)[12:35].argmax()] == pytest.approx(
        ANATOMY.beta_peak_hz, abs=2
    )
    beta = band_power(recording, ANATOMY.beta_peak_hz - 4, ANATOMY.beta_peak_hz + 4).mean(axis=1)
    at_rest = beta[during(recording, "rest")].mean()
    assert 0.15 < beta[during(recording, *FINGERS)].mean() / at_rest < 0.6
    onsets = [round(event.onset * 1000) for event in recording.events if event.label != "rest"]
    assert np.mean([beta[onset - 40 : onset] for onset in onsets]) < 0.7 * at_rest


def test_high_gamma_follows_each_finger_at_its_electrode(recording):
    gamma = band_power(recording, 70, 140)
    speed = recording.read()[:, -1]
    at_rest = gamma[during(recording, "rest")].mean(axis=0)
    for finger, electrode in ANATOMY.finger_electrodes.items():
        moving = during(recording, finger)
        assert (gamma[moving].mean(axis=0) / at_rest).argmax() == electrode
        fast = speed > np.median(speed[moving])
        assert gamma[moving & fast, electrode].mean() > gamma[moving & ~fast, electrode].mean()


@pytest.mark.parametrize(("rate", "mains_hz"), [(160, 60), (2048, 50), (30_000, 60)])
def test_amplitude_and_mains_hold_at_any_rate(rate, mains_hz):
    neural = simulate(8, rate=rate, n_channels=4, mains_hz=mains_hz).read()[:, :4]
    assert 35 < neural.std() < 90
    power = signal.welch(neural, rate, nperseg=rate, axis=0)[1].mean(axis=1)
    assert 40 + power[40:70].argmax() == mains_hz


def test_a_cued_hand_moves_only_when_asked():
    simulator = Simulator(n_channels=4, self_paced=False)
    for label in ("rest", "ring", "rest", "left fist", "rest", "right fist", "rest", "left fist"):
        simulator.cue(label, 2.0)
        simulator.read(3000)
    movements = [event for event in simulator.events() if event.label != "rest"]
    assert [event.label for event in movements] == ["ring", "thumb", "index", "thumb"]
    assert [event.onset for event in movements] == pytest.approx([3.3, 9.3, 15.3, 21.3], abs=0.1)
    simulator.move_freely()
    assert simulator.read(10_000)[:, -1].max() > 0.5


def test_a_rate_too_low_for_beta_is_refused():
    with pytest.raises(InputError, match="100 Hz"):
        Simulator(rate=40)
