"""Taps that pass frames on: to a CSV file, and to an LSL outlet."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TextIO

from rtbci.service.taps.csv_writer import CsvWriter
from rtbci.service.taps.tap import Tap
from rtbci.types import Frame
from rtbci.wire.messages import State

if TYPE_CHECKING:
    from rtbci.model import Model
    from rtbci.service.taps.lsl_outlet import FrameOutlet


class CsvTap(Tap):
    """Writes as it is called, so it is for replay alone."""

    def __init__(self, file: TextIO) -> None:
        self._writer = CsvWriter(file)

    def on_frames(self, frames: Sequence[Frame]) -> None:
        self._writer.write(frames)


class OutletTap(Tap):
    """Sends frames into LSL, and a safe one whenever they stop."""

    def __init__(self, outlet: "FrameOutlet") -> None:
        self._outlet = outlet

    def on_frames(self, frames: Sequence[Frame]) -> None:
        self._outlet.push(frames)

    def on_skip(self, start: int, n: int) -> None:
        self._outlet.rest()

    def on_state(self, state: State) -> None:
        if state != "running":
            self._outlet.rest()

    def check_model(self, model: "Model") -> None:
        self._outlet.check_model(model)

    def close(self) -> None:
        self._outlet.close()
