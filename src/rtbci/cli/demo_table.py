"""The demo's output: plain lines that read the same in a terminal and in a pipe."""

from collections.abc import Sequence

from rich.console import Console
from rich.text import Text

from rtbci.types import REST
from rtbci.wire.messages import EventMessage
from rtbci.workflows.demo.scoreboard import Arrival, Hand

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_1234567"


class DemoTable:
    """Prints to standard output, within 80 columns."""

    def __init__(self) -> None:
        self._console = Console(soft_wrap=True, highlight=False)
        self._bars = _PLAIN_BARS if self._console.options.ascii_only else _BARS
        self._events: list[str] = []

    def header(self) -> None:
        """The names of the columns."""
        self._print(("\n         simulated truth        received over ZeroMQ", "bold"))
        columns = "   time  finger  speed  hand    finger  speed  hand   p_move  latency  event"
        self._print((columns, "dim"))

    def note(self, event: EventMessage) -> None:
        """Show an onset or an offset on the next row."""
        self._events.append(event.kind)

    def row(self, arrival: Arrival, truth: str) -> None:
        """One frame beside the truth at its time."""
        decoded = arrival.movement if arrival.valid else "invalid"
        style = "dim" if decoded == REST else "green" if decoded == truth else "yellow"
        self._print(
            (f"{arrival.seconds:5.1f} s  ", "dim"),
            (self._hand(truth, arrival.true), "dim" if truth == REST else "cyan"),
            ("   " + self._hand(decoded, arrival.decoded), style),
            (f"{arrival.p_move:8.2f}", "green" if arrival.moving else "dim"),
            (f"{arrival.latency_ms:6.1f} ms", ""),
            (f"  {', '.join(self._events)}" if self._events else "", "bold"),
        )
        self._events.clear()

    def summary(self, seconds: float, figures: Sequence[tuple[str, str]]) -> None:
        """The closing figures."""
        self._print((f"\nSummary of {seconds:.1f} s of simulated signal", "bold"))
        for name, text in figures:
            self._print((f"  {name:9}", "cyan"), (text, ""))
        self._print(("The brain is simulated, so this says nothing of accuracy on a real one.", ""))

    def _hand(self, label: str, hand: Hand) -> str:
        top = len(self._bars) - 1
        bars = "".join(self._bars[min(max(round(bend * top), 0), top)] for bend in hand.flexion)
        return f"{label:8}{hand.speed:5.2f}  {bars}"

    def _print(self, *parts: tuple[str, str]) -> None:
        with self._console.capture() as line:
            self._console.print(Text.assemble(*parts))
        print(line.get(), end="", flush=True)  # Rich would make an error of a closed pipe
