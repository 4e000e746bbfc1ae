"""Running a calibration's fits side by side. Each gives what it would alone."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_info, threadpool_limits

from rtbci.dsp.signals import Signals

Given = TypeVar("Given")
Result = TypeVar("Result")

_MOST_BYTES = 1 << 30  # for all fits together
_COPIES = 4  # of the features, that a fit holds
_FRAME_BYTES = 12_000  # and what its networks need


@contextmanager
def cores_from_blas() -> Iterator[int]:
    """Keep BLAS to one thread, as small matrices gain nothing from more. Gives how many it had.

    So `OMP_NUM_THREADS` limits a calibration, and a cohort's workers keep to their share.
    """
    had = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    with threadpool_limits(1):
        yield min(had, default=os.cpu_count() or 1)


def fits_at_once(signals: Signals, cores: int) -> int:
    """One more than the cores, as each waits for the GIL at times, if the memory allows it."""
    if cores == 1:
        return 1
    each_bytes = _COPIES * signals.levels.nbytes + _FRAME_BYTES * len(signals.levels)
    return max(1, min(cores + 1, _MOST_BYTES // each_bytes))


@contextmanager
def side_by_side(
    work: Callable[[Given], Result], givens: Sequence[Given], at_once: int
) -> Iterator[Iterator[Result]]:
    """The results in order, each as soon as it is ready. Leaving drops the work not yet begun."""
    if at_once == 1:
        yield map(work, givens)
        return
    # scikit-learn changes the warning filters for moments, which threads can leave in a muddle.
    with warnings.catch_warnings():
        pool = ThreadPoolExecutor(at_once, "rtbci-fitting")
        try:
            yield pool.map(work, givens)
        finally:
            pool.shutdown(cancel_futures=True)
