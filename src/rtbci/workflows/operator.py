"""Whoever runs a workflow: what it is told, and how it ends what would run for ever."""

import threading
from contextlib import AbstractContextManager, nullcontext

from rtbci.calibration import Adaptation, Calibration
from rtbci.calibration.progress import Progress


class Operator:
    """Hears nothing and stops nothing. Override what you need; `cli.terminal` overrides all."""

    def say(self, line: str) -> None:
        """One line on what is happening."""

    def progress(self) -> AbstractContextManager[Progress]:
        """A callback for the stages of some long work, for as long as that lasts."""
        return nullcontext(lambda stage, share: None)

    def calibrated(self, result: Calibration) -> None:
        """A model has been fitted and saved."""

    def adapted(self, result: Adaptation) -> None:
        """A model has been adapted and saved."""

    def page_served(self, url: str) -> None:
        """The monitor's page is at `url`. Called on another thread."""

    def stopping(self) -> AbstractContextManager[threading.Event]:
        """An event that ends live decoding once it is set."""
        return nullcontext(threading.Event())
