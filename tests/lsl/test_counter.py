import numpy as np
import pytest

from rtbci.layout import Channel
from rtbci.lsl.counter import SampleCounter


def losses(values, size):
    counter, found = SampleCounter(0, 1000.0), {}
    for start in range(0, len(values), size):
        missing = counter.missing(values[start : start + size, None])
        found |= {start + row: n for row, n in missing.items()}
    return found


@pytest.mark.parametrize("size", [1, 7, 100, 1000])
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_a_leap_is_loss_wherever_the_chunks_end(size, dtype):
    values = np.delete(np.arange(1000), [100, 101, 102, 500]).astype(dtype)
    assert losses(values, size) == {100: 3, 497: 1}


@pytest.mark.parametrize(
    "values",
    [
        np.arange(2000) % 256,
        np.arange(32_000, 34_000).astype(np.int16),
        np.arange(2**24 - 1000, 2**24 + 1000).astype(np.float32),
        np.arange(0, 4000, 2),
        np.zeros(2000),
        np.r_[np.arange(100), np.nan, np.inf, np.arange(102, 300)],
        np.random.default_rng(0).integers(0, 9, 2000),
    ],
    ids=["wraps", "overflows", "inexact", "twos", "still", "not finite", "noise"],
)
def test_nothing_else_is_loss(values):
    assert losses(values, 37) == {}


def test_a_counter_is_known_by_name_or_type():
    assert SampleCounter.among([Channel("C3"), Channel("Sample Counter", "EEG")], 500)
    assert SampleCounter.among([Channel("x", "COUNTER")], 500)
    assert SampleCounter.among([Channel("C3"), Channel("STATUS")], 500) is None


@pytest.mark.parametrize("size", [1, 20])
def test_loss_shows_at_a_wrap_and_just_after_one_or_after_other_loss(size):
    values = np.delete(np.arange(2000) % 256, [260, 270, 511, 512, 768])
    assert losses(values, size) == {260: 1, 269: 1, 509: 2, 764: 1}
