import numpy as np
import pytest

import rtbci
from rtbci.formats.timing.stamps import effective_rate, estimate_rate, fit_timeline

N = 20_000


def chunked(rate, size, jitter_s, seed=0):
    """As a sender that stamps the last sample of each chunk when the chunk leaves."""
    delays = np.random.default_rng(seed).exponential(jitter_s, N // size)
    ends = np.maximum.accumulate(np.arange(1, N // size + 1) * size / rate + delays)
    return 500 + (ends[:, None] - np.arange(size)[::-1] / 1000).ravel()


def gaps(stamps, rate=1000):
    return fit_timeline(np.array_split(stamps, 7), rate).gaps


def test_one_missing_sample_shows_in_counted_stamps():
    assert gaps(np.delete(1.7e9 + np.arange(N) / 1000, [4000, 9000, 9001])) == [4000, 8999]


@pytest.mark.parametrize("size", [1, 20, 500, 2000])
@pytest.mark.parametrize("jitter_s", [1e-4, 2e-3, 1e-2])
def test_jitter_is_no_gap_but_loss_is(size, jitter_s):
    stamps = chunked(1000, size, jitter_s)
    assert gaps(stamps) == []
    assert gaps(np.delete(stamps, range(8000, 10_000))) == [8000]


@pytest.mark.parametrize("stall_s", [0.15, 2.0])
def test_a_stall_that_is_made_up_for_is_no_gap(stall_s):
    stamps = chunked(1000, 100, 1e-3).reshape(-1, 100)
    stamps += (
        np.maximum(stamps[50, -1] + stall_s - stamps[:, -1:], 0) * (np.arange(200) >= 50)[:, None]
    )
    assert gaps(stamps.ravel()) == []


@pytest.mark.parametrize("true_rate", [910, 1090])
def test_an_off_nominal_rate_is_no_gap_and_times_find_their_samples(true_rate):
    timeline = fit_timeline([chunked(true_rate, 20, 1e-3)], 1000)
    assert timeline.gaps == []
    for sample in (1000, 12_345, 19_000):
        assert timeline.seconds(500 + sample / true_rate) * 1000 == pytest.approx(sample, abs=4)


def test_a_step_back_is_a_gap_and_a_reset():
    timeline = fit_timeline([np.arange(N) / 1000 - 3.0 * (np.arange(N) >= 7000)], 1000)
    assert timeline.gaps == timeline.resets == [7000]
    assert timeline.seconds(5.0, near=100) == pytest.approx(5.0)
    assert timeline.seconds(5.0, near=8000) == pytest.approx(8.0)


def test_the_clock_gives_back_even_stamps_and_an_event_loses_the_pause():
    stamps = np.arange(N) / 1000 + 30.0 * (np.arange(N) >= 7000)
    timeline = fit_timeline([stamps], 1000)
    np.testing.assert_allclose(timeline.clock(6990, 9000), stamps[6990:9000], atol=1e-9)
    event = timeline.event(6.0, 32.0, "long")
    assert (event.onset, event.duration) == pytest.approx((6.0, 2.0))


@pytest.mark.parametrize(
    ("rate", "decimals"), [(256, 3), (512, 4), (1000, 3), (2048, 3), (160, 6), (30_000, 6)]
)
def test_the_rate_of_rounded_times_with_a_pause(rate, decimals):
    times = np.round(np.arange(N) / rate + 5.0 * (np.arange(N) >= 9000), decimals)
    assert estimate_rate(times) == rate
    assert gaps(times, rate) == [9000]


def test_a_rate_that_is_not_whole_stays_so():
    assert estimate_rate(np.arange(N) / 1017.2526) == pytest.approx(1017.2526, rel=1e-9)
    assert estimate_rate(np.zeros(10)) is None


def bursty(seed, seconds=120, rate=125):
    """A radio delivers every half second or so, and a display loop passes on 5 samples a turn."""
    rng = np.random.default_rng(seed)
    deliveries = np.cumsum(rng.uniform(0.4, 0.6, 3 * seconds))
    taken = np.arange(4, seconds * rate, 5) / rate
    sent = deliveries[np.searchsorted(deliveries, taken)]
    turns = rng.uniform(0.02, 0.03, len(sent))
    turns[600:660] = 0.05  # the display is busy for three seconds
    for turn in range(1, len(sent)):
        sent[turn] = max(sent[turn], sent[turn - 1] + turns[turn])
    return (sent[:, None] - np.arange(5)[::-1] / rate).ravel()


@pytest.mark.parametrize("seed", range(3))
def test_a_sender_that_always_bursts_has_no_gaps_but_where_it_lost_samples(seed):
    stamps = bursty(seed)
    timeline = fit_timeline([stamps], 125)
    assert timeline.gaps == []
    assert effective_rate(timeline)[0] == pytest.approx(125, rel=0.005)
    assert gaps(np.delete(stamps, range(9000, 9125)), 125) == [9000]


def test_loss_never_becomes_a_habit():
    kept = np.arange(N) % 1000 < 900
    assert gaps(chunked(1000, 20, 1e-3)[kept]) == list(range(900, 18_000, 900))


def test_real_recordings_of_an_openbci_read_with_no_gap_and_no_warning(data):
    paths = sorted((data / "days").glob("*.xdf"))
    assert paths
    for path in paths:
        assert not rtbci.read(path).gaps
