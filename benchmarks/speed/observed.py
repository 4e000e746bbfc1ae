"""rtbci with its compilations and collections logged: `python -m ... LOG ARGUMENTS`."""

import gc
import sys
from pathlib import Path
from typing import Any, TextIO

from numba.core import event

from rtbci.cli.main import main
from rtbci.lsl.discovery import lsl

COMPILATION, COLLECTION = "compilation", "collection"


class _Log(event.Listener):
    """Writes a line for each interruption: its kind, and its start and end on the LSL clock."""

    def __init__(self, file: TextIO, kind: str) -> None:
        self._file, self._kind, self._clock, self._began = file, kind, lsl().local_clock, 0.0

    def on_start(self, _: object) -> None:
        self._began = self._clock()

    def on_end(self, _: object) -> None:
        self._file.write(f"{self._kind} {self._began} {self._clock()}\n")

    def on_collection(self, phase: str, details: Any) -> None:
        (self.on_start if phase == "start" else self.on_end)(details)


def pauses_ms(log: Path, kind: str, start: float, stop: float) -> list[float]:
    """How long each interruption of one kind lasted that began between two times."""
    rows = (line.split() for line in log.read_text().splitlines())
    spans = ((float(began), float(ended)) for name, began, ended in rows if name == kind)
    return [1e3 * (ended - began) for began, ended in spans if start <= began <= stop]


if __name__ == "__main__":
    with open(sys.argv[1], "w", buffering=1) as log_file:
        # The lock is taken to load a kernel from the cache too, which stalls a loop as well.
        event.register("numba:compiler_lock", _Log(log_file, COMPILATION))
        gc.callbacks.append(_Log(log_file, COLLECTION).on_collection)
        try:
            main(sys.argv[2:])
        finally:
            gc.callbacks.clear()
