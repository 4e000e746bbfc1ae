"""Running a loop on a thread for the length of a `with` block."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def in_background(run: Callable[[threading.Event], None]) -> Iterator[Future[None]]:
    """Call `run(stop)`. Leaving the block sets `stop`, waits, and raises what `run` raised."""
    stop = threading.Event()
    with ThreadPoolExecutor(1, "rtbci-background") as pool:
        future = pool.submit(run, stop)
        try:
            yield future
        finally:
            stop.set()
    future.result()
