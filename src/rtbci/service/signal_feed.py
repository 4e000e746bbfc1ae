"""Signal thinned for a display: a few channels, at a rate that a screen can show."""

from collections.abc import Sequence

import numpy as np

from rtbci.types import Block, Floats
from rtbci.wire.messages import SignalMessage

_TRACES = 8
_TRACE_RATE = 250.0


class SignalFeed:
    """Averages evenly spread channels down to about 250 Hz. Take a `message` often."""

    def __init__(self, channels: Sequence[str], unit: str, rate: float) -> None:
        self._channels, self._unit, self._rate = list(channels), unit, rate
        self._group = max(1, round(rate / _TRACE_RATE))
        spread = np.linspace(0, len(channels) - 1, min(_TRACES, len(channels)))
        self._traced = np.round(spread).astype(np.intp)
        self._held: list[Floats] = []
        self._time = 0.0

    def add(self, block: Block) -> None:
        """Take the next samples of all channels."""
        if n := len(block.data):
            self._held.append(block.data[:, self._traced].astype(np.float64))
            times = block.times
            self._time = (block.start + n - 1) / self._rate if times is None else times.item(-1)

    def clear(self) -> None:
        """Forget what has not been sent."""
        self._held = []

    def message(self) -> SignalMessage | None:
        """What has come since the last message, or None if that is too little to show."""
        points = sum(map(len, self._held)) // self._group
        if not points:
            return None
        held = np.concatenate(self._held)
        used = points * self._group
        self._held = [held[used:]]
        with np.errstate(invalid="ignore", over="ignore"):
            means = held[:used].reshape(points, self._group, -1).mean(axis=1)
        return SignalMessage(
            time=self._time,
            channels=self._channels,
            unit=self._unit,
            rate=self._rate / self._group,
            traced=self._traced.tolist(),
            traces=means.T.tolist(),
        )
