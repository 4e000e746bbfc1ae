"""Senders as they really stamp, on a simulated clock."""

import numpy as np
import pytest
import pyxdf

import rtbci
from rtbci.lsl.stamp_unit import StampUnit
from rtbci.lsl.timeline import Losses, Timeline

RATE, START = 1000.0, 5000.0


def chunks(seconds, size=10, pace=1.0):
    """Each chunk's sample numbers, and the time at which its last one is taken."""
    for first in range(0, round(seconds * RATE), size):
        yield np.arange(first, first + size), START + (first + size - 1) / RATE / pace


def counted(numbers, _):
    return START + numbers / RATE


def on_leaving(numbers, sent):
    return sent - (numbers[-1] - numbers) / RATE


def all_alike(numbers, sent):
    return np.full(len(numbers), sent)


def follow(sent):
    timeline = Timeline(RATE)
    pieces = [(at, piece) for stamps, at in sent for piece in timeline.update(stamps, at + 0.001)]
    return timeline, pieces


def gaps(pieces):
    return [at - START for at, piece in pieces if piece.gap]


@pytest.mark.parametrize("stamp", [counted, on_leaving, all_alike])
@pytest.mark.parametrize(("size", "jitter"), [(1, 0.002), (10, 0.03), (32, 0.08), (150, 0.1)])
def test_bursts_are_not_loss(stamp, size, jitter):
    rng, sent, leaves = np.random.default_rng(size), [], 0.0
    for numbers, due in chunks(20, size):
        leaves = max(leaves, due + jitter * rng.random())
        sent.append((stamp(numbers, leaves), leaves))
    timeline, pieces = follow(sent)
    assert timeline.losses == Losses()
    assert not any(piece.gap or piece.doubtful for at, piece in pieces if at > START + 1)
    assert timeline.effective_rate == pytest.approx(RATE, rel=0.01)
    assert timeline.on_local_clock
    assert not timeline.off_nominal


@pytest.mark.parametrize("period", [0.05, 0.1, 0.2])
def test_chunks_that_leave_in_bunches_are_not_loss(period):
    leave = [(n, np.ceil(due / period) * period) for n, due in chunks(10)]
    timeline, pieces = follow((on_leaving(n, at), at) for n, at in leave)
    assert timeline.losses == Losses()
    assert not any(piece.gap or piece.doubtful for at, piece in pieces if at > START + 1)


@pytest.mark.parametrize("missing", [21, 25, 700])
def test_counted_stamps_show_every_lost_sample_at_once(missing):
    kept = [(n[(n < 2003) | (n >= 2003 + missing)], due) for n, due in chunks(4)]
    timeline, pieces = follow((counted(n, due), due) for n, due in kept if len(n))
    assert timeline.losses == Losses(lost_samples=missing, gaps=1)
    assert gaps(pieces) == [pytest.approx(2.003 + missing / RATE, abs=0.011)]


@pytest.mark.parametrize("missing", [60, 200, 2000])
def test_uneven_stamps_show_loss_once_it_is_not_made_up(missing):
    rng = np.random.default_rng(1)
    late = [(n, due + 0.004 * rng.random()) for n, due in chunks(8)]
    timeline, pieces = follow(
        (on_leaving(n, at), at) for n, at in late if not 2000 <= n[0] < 2000 + missing
    )
    resumed = 2 + missing / RATE
    assert timeline.losses.gaps == 1
    assert timeline.losses.lost_samples == pytest.approx(missing, abs=5)
    assert gaps(pieces) == [pytest.approx(resumed + 0.5, abs=0.03)]
    meanwhile = [p.doubtful for at, p in pieces if resumed < at - START < resumed + 0.45]
    assert set(meanwhile) == {missing > 90}


def test_a_sender_that_hangs_and_catches_up_has_lost_nothing():
    back = START + 3.0004
    leave = [(n, max(due, back) if due > START + 2 else due) for n, due in chunks(6)]
    for stamp in (counted, on_leaving):
        timeline, pieces = follow((stamp(n, at), at) for n, at in leave)
        assert timeline.losses == Losses()
        burst = [piece for at, piece in pieces if at == back][:70]
        assert all(piece.doubtful or piece.late_s > 0.25 for piece in burst)
        assert pieces[-1][1].late_s < 0.01
        assert timeline.effective_rate == pytest.approx(RATE, rel=1e-3)


@pytest.mark.parametrize(
    ("jump", "expected"),
    [
        (-0.5, Losses(backward_jumps=1)),
        (-3600, Losses(backward_jumps=1)),
        (3600, Losses(forward_jumps=1)),
    ],
)
def test_a_jump_of_the_clock_is_counted_and_ages_nothing(jump, expected):
    sent = [(counted(n, due) + jump * (n >= 2005), due) for n, due in chunks(4)]
    timeline, pieces = follow(sent)
    assert timeline.losses == expected
    assert max(piece.late_s for _, piece in pieces) < 0.02
    assert timeline.on_local_clock == (abs(jump) < 1)


@pytest.mark.parametrize("origin", [0.001, 1.7e9])
def test_stamps_on_another_clock_are_brought_to_ours(origin):
    sent = [(origin + n / RATE, due) for n, due in chunks(3)]
    timeline, pieces = follow(sent)
    assert not timeline.on_local_clock
    assert timeline.losses == Losses()
    assert sent[-1][0][-1] + pieces[-1][1].shift_s == pytest.approx(sent[-1][1], abs=0.002)


@pytest.mark.parametrize("pace", [0.91, 0.97, 1.07])
@pytest.mark.parametrize("size", [10, 150])
def test_an_off_nominal_rate_is_measured_and_is_not_loss(pace, size):
    timeline, pieces = follow((on_leaving(n, due), due) for n, due in chunks(10, size, pace))
    assert timeline.effective_rate == pytest.approx(RATE * pace, rel=1e-3)
    assert timeline.off_nominal == np.sign(pace - 1)
    assert timeline.losses == Losses()
    assert max(piece.late_s for _, piece in pieces) < 0.02


def test_stamps_that_stood_still_during_a_silence_are_taken_up_again():
    timeline, pieces = Timeline(RATE), []
    for numbers, due in chunks(5):
        if numbers[0] == 2000:
            timeline.silence()
        pieces += timeline.update(counted(numbers, due), due + 4 * (numbers[0] >= 2000))
    assert pieces[210].late_s > 3
    assert pieces[-1].late_s < 0.01
    assert sum(piece.gap for piece in pieces) == timeline.losses.backward_jumps == 1


def test_any_finite_stamps_are_cut_into_whole_pieces():
    rng, timeline = np.random.default_rng(2), Timeline(RATE)
    for turn in range(2000):
        stamps = START + rng.normal(0, 10.0 ** rng.integers(-7, 12), rng.integers(1, 9))
        pieces = timeline.update(stamps, START + turn / 100)
        edges = [0, *(piece.stop for piece in pieces)]
        assert [piece.start for piece in pieces] == edges[:-1]
        assert edges[-1] == len(stamps)
    assert timeline.losses.lost_samples >= 0


def in_hops(sent, hop=20):
    """As the acquisition thread pulls: a long chunk comes a frame at a time."""
    return [(stamps[a : a + hop], at) for stamps, at in sent for a in range(0, len(stamps), hop)]


@pytest.mark.parametrize("stamp", [counted, on_leaving])
@pytest.mark.parametrize("size", [200, 290, 500, 1000])
def test_long_chunks_become_a_habit_and_say_nothing_of_the_rate(stamp, size):
    timeline = Timeline(RATE)
    previous = START
    for stamps, at in in_hops((stamp(n, due), due) for n, due in chunks(12, size)):
        assert at - previous < 0.3 + timeline.burst_s or previous == START
        previous = at
        [piece] = timeline.update(stamps, at + 0.001)
        assert not (piece.gap or piece.doubtful or timeline.off_nominal)
        assert piece.late_s < (0.1 if stamps[0] < START + 0.2 else 0.03)
    assert timeline.burst_s == pytest.approx(size / RATE, abs=0.002)
    assert timeline.losses == Losses()
    assert timeline.on_local_clock


def test_hangs_that_come_now_and_then_are_no_habit():
    leave = [(n, max(due, due // 5 * 5 + 0.8) if n[0] > 4900 else due) for n, due in chunks(30)]
    timeline, pieces = follow((counted(n, at), at) for n, at in leave)
    assert timeline.burst_s == 0
    assert max(piece.late_s for at, piece in pieces if at > START + 25) > 0.7


@pytest.mark.parametrize("size", [32, 250])
def test_counted_stamps_of_a_slow_amplifier_never_make_it_late(size):
    sent = [(counted(n, due), due) for n, due in chunks(60, size, pace=0.95)]
    timeline, pieces = follow(in_hops(sent))
    assert max(piece.late_s for at, piece in pieces if at > START + 5) < 0.1
    assert timeline.fell_behind and not timeline.on_local_clock
    assert timeline.losses == Losses()
    assert sent[-1][0][-1] + pieces[-1][1].shift_s == pytest.approx(sent[-1][1], abs=0.02)


def test_a_queue_that_stays_is_not_taken_for_a_slow_amplifier():
    sent = [(counted(n, due), due + 5 * (n[0] > 3000)) for n, due in chunks(150, 100)]
    timeline, pieces = follow(sent)
    assert pieces[-1][1].late_s > 3
    assert not timeline.fell_behind


@pytest.mark.parametrize(
    ("every", "lost", "breaks"),
    [(1000, 1, False), (1000, 20, False), (100, 1, False), (100, 10, True)],
)
def test_a_small_loss_is_counted_and_is_a_break_only_if_it_is_frequent(every, lost, breaks):
    kept = [(n[(n + every // 2) % every >= lost], due) for n, due in chunks(10)]
    timeline, pieces = follow((counted(n, due), due) for n, due in kept if len(n))
    assert timeline.losses == Losses(lost_samples=lost * 10_000 // every, gaps=10_000 // every)
    assert any(at > 9 for at in gaps(pieces)) == bool(gaps(pieces)) == breaks
    assert not timeline.off_nominal


@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
def test_stamps_in_any_unit_become_seconds(per_second):
    unit = StampUnit(RATE)
    found = [unit.seconds((1.7e9 + n / RATE) * per_second, due) for n, due in chunks(4)]
    np.testing.assert_allclose(np.concatenate(found) - 1.7e9, np.arange(4000) / RATE, atol=1e-6)


def test_milliseconds_on_whole_chunks_give_way_to_the_arrivals():
    unit = StampUnit(RATE)
    timeline, pieces = follow(
        (unit.seconds(on_leaving(n, 1000 * due), due), due) for n, due in chunks(4)
    )
    assert unit.by_arrival
    assert timeline.losses.lost_samples == 0
    assert not any(piece.gap or piece.doubtful or piece.late_s > 0.01 for _, piece in pieces)


@pytest.mark.parametrize("run", ["day1-run2", "day1-run5", "day2-run3"])
def test_the_bursts_of_a_real_openbci_gui_are_no_loss_live_as_in_the_file(data, run):
    path = data / "days" / f"{run}.xdf"
    streams, _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    [stamps] = [s["time_stamps"] for s in streams if float(s["info"]["nominal_srate"][0]) == 125]
    pushes = np.split(stamps, np.flatnonzero(abs(np.diff(stamps) - 1 / 125) > 1e-6) + 1)
    timeline = Timeline(125.0)
    trusted = 0
    for push, at in zip(pushes, np.maximum.accumulate([p[-1] for p in pushes]), strict=True):
        for piece in timeline.update(push, at):
            trusted += (piece.stop - piece.start) * (not piece.doubtful and piece.late_s < 0.2)
    assert timeline.losses == Losses()
    assert rtbci.read(path).gaps == []
    assert trusted > 0.95 * len(stamps)


def test_the_burst_after_a_hang_says_nothing_of_the_rate():
    timeline = Timeline(RATE)
    for numbers, due in chunks(12):
        if numbers[0] == 4000:
            timeline.silence()
        at = max(due, START + 5.5) if numbers[0] >= 4000 else due
        timeline.update(counted(numbers, due), at)
        assert not timeline.off_nominal
