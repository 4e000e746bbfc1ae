"""Writing XDF on a thread of its own, so that no disk can hold up decoding."""

import threading
import time
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from rtbci.formats.xdf.writer import XdfWriter
from rtbci.types import Floats, Numbers

MAX_PENDING_BYTES = 256 << 20  # 17 s of 256 int16 channels at 30 kHz

_FLUSH_S = 0.2
_BOUNDARY_S = 10.0
_CLOSE_S = 30.0


class XdfSpool:
    """Takes streams and samples from any thread, and writes them five times a second.

    Nothing is written before `start`. When the disk fails, fills or falls too far behind,
    `failure` says so, the file keeps what it has, and all that follows is dropped.
    """

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        self.failure: str | None = None
        self.started = False
        self._writer = XdfWriter(path, overwrite)
        self._ids = count(1)
        self._lock = threading.Lock()
        self._ahead: list[Callable[[], None]] = []  # written in order, before the samples
        self._samples: dict[int, list[tuple[Numbers, Floats]]] = {}
        self._pending_bytes = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtbci-recorder", daemon=True)

    def start(self) -> None:
        """Begin to write, unless that has begun."""
        if not self.started:
            self.started = True
            self._thread.start()

    def add_stream(self, header: Element) -> int:
        """Begin a stream, and return its number."""
        stream = next(self._ids)
        self._put_ahead(partial(self._writer.add_stream, stream, header))
        return stream

    def add_offset(self, stream: int, stamp: float, offset: float) -> None:
        """Note that `stamp` plus `offset` is the local clock."""
        self._put_ahead(partial(self._writer.write_offset, stream, stamp, offset))

    def add_note(self, stream: int, values: Numbers, stamps: Floats) -> None:
        """Samples that must be in the file before any that are added after them."""
        self._put_ahead(partial(self._writer.write_samples, stream, values, stamps))

    def add_samples(self, stream: int, values: Numbers, stamps: Floats) -> None:
        """Take over `(samples, channels)` and their stamps. The caller must not change them."""
        with self._lock:
            self._pending_bytes += values.nbytes + stamps.nbytes
            if self._pending_bytes > MAX_PENDING_BYTES:
                self._fail("the disk is too slow")
            if self.failure is None:
                self._samples.setdefault(stream, []).append((values, stamps))

    def close(self) -> None:
        """Write what is in hand, and the footers."""
        self._closing.set()
        if self.started:
            self._thread.join(_CLOSE_S)
            if self._thread.is_alive():
                self._fail("the disk does not answer")

    def _put_ahead(self, write: Callable[[], None]) -> None:
        with self._lock:
            if self.failure is None:
                self._ahead.append(write)

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause

    def _run(self) -> None:
        try:
            try:
                self._write_until_closed()
            finally:
                self._writer.close()
        except OSError as error:
            self._fail(error.strerror or str(error))
        except Exception as error:  # a recording that ends must never end silently
            self._fail(repr(error))

    def _write_until_closed(self) -> None:
        boundary_at = time.monotonic() + _BOUNDARY_S
        while self.failure is None and not self._closing.wait(_FLUSH_S):
            self._flush()
            if time.monotonic() >= boundary_at:
                self._writer.write_boundary()
                boundary_at = time.monotonic() + _BOUNDARY_S
        self._flush()
        self._writer.write_footers()

    def _flush(self) -> None:
        with self._lock:
            ahead, samples = self._ahead, self._samples
            self._ahead, self._samples, self._pending_bytes = [], {}, 0
        for write in ahead:
            write()
        for stream, pieces in sorted(samples.items()):
            values, stamps = zip(*pieces, strict=True)
            self._writer.write_samples(stream, np.concatenate(values), np.concatenate(stamps))
