"""Frames as an LSL stream of numbers, for LabRecorder, BCI2000 and the like."""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rtbci.errors import InputError
from rtbci.lsl.discovery import lsl
from rtbci.lsl.outlets import open_outlet
from rtbci.service.taps.csv_writer import frame_columns
from rtbci.types import Frame

if TYPE_CHECKING:
    from rtbci.model import Model

FRAME_STREAM_TYPE = "Decoded"

_LINGER_S = 0.25  # liblsl discards whatever a consumer has not pulled when an outlet goes


def frame_numbers(frame: Frame) -> dict[str, float]:
    """A frame by the column names of CSV, but for `time`, which is the stamp.

    `movement` is the place of its label among `p_movement`, so 0 is rest.
    """
    labels = list(frame.p_movement or ())
    columns = frame_columns(frame)
    del columns["time"]
    return {key: labels.index(x) if isinstance(x, str) else x for key, x in columns.items()}


def frame_row(frame: Frame, columns: Sequence[str]) -> list[float]:
    """The values of `frame_numbers` in a fixed order."""
    numbers = frame_numbers(frame)
    return [numbers.get(column, math.nan) for column in columns]


def _columns_of(model: "Model") -> list[str]:
    from rtbci.pipeline import Pipeline  # numba, which a recorder can do without

    example = Pipeline(model).process(np.zeros((model.hop, len(model.channels))))[0]
    return list(frame_numbers(example))


class FrameOutlet:
    """One sample for each frame of `model`, stamped with the frame's time."""

    def __init__(self, name: str, model: "Model") -> None:
        self._columns = _columns_of(model)
        channels = [(label, "", "MISC") for label in self._columns]
        rate = model.rate / model.hop
        self._outlet = open_outlet(name, FRAME_STREAM_TYPE, rate, "double64", channels)
        self._last: Frame | None = None

    def check_model(self, model: "Model") -> None:
        """Raise InputError unless the frames of `model` have this stream's channels."""
        if _columns_of(model) != self._columns:
            raise InputError(
                "That model has other outputs, and the channels of --lsl-out cannot change. "
                "Start a new run with it."
            )

    def push(self, frames: Sequence[Frame]) -> None:
        """Send frames. liblsl queues them, so no consumer can make this wait."""
        for frame in frames:
            self._outlet.push_sample(frame_row(frame, self._columns), frame.time)
            self._last = frame

    def rest(self) -> None:
        """Repeat the last frame as a safe one, since LSL has no status to say that it is old."""
        if self._last is not None and self._last.valid:
            safe = self._last.invalidated(self._last)
            safe.time = max(safe.time, lsl().local_clock())
            self.push([safe])

    def close(self) -> None:
        """Leave consumers at rest, and withdraw the stream."""
        if self._outlet is not None:
            self.rest()
            if self._last is not None and self._outlet.have_consumers():
                time.sleep(_LINGER_S)
            self._outlet = None
