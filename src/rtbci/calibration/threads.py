"""Running a calibration's fits side by side. Each gives what it would alone."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_info, threadpool_limits

from rtbci.dsp.signals import Signals

Given = TypeVar("Given")
Result = TypeVar("Result")

_MOST_BYTES = 1 << 30  # for all fits together
_COPIES = 4  # of the features, that a fit holds
_FRAME_BYTES = 12_000  # and what its networks need

_this_thread = threading.local()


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
    """The results in order, each as soon as it is ready. Leaving abandons the other work."""
    if at_once == 1:
        yield map(work, givens)
        return
    abandoned = threading.Event()
    # scikit-learn changes the warning filters for moments, which threads can leave in a muddle.
    with warnings.catch_warnings():
        pool = ThreadPoolExecutor(at_once, "rtbci-fitting", _heed, (abandoned,))
        try:
            yield pool.map(work, givens)
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, since Ctrl-C reaches the main thread alone."""
    abandoned = getattr(_this_thread, "abandoned", None)
    if abandoned and abandoned.is_set():
        raise CancelledError


def _heed(abandoned: threading.Event) -> None:
    _this_thread.abandoned = abandoned
