"""Calibration and evaluation in a terminal: progress, figures and verdicts."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress as Bars
from rich.progress import TaskID

from rtbci.calibration import Adaptation, Evaluation
from rtbci.calibration.progress import Progress
from rtbci.calibration.scoring.comparison import compared_rows
from rtbci.calibration.scoring.summary import rows, verdicts
from rtbci.errors import warn


@contextmanager
def progress_display() -> Iterator[Progress]:
    """Bars on a terminal; elsewhere, one line as each stage begins."""
    console, stages = Console(stderr=True), dict[str, TaskID]()
    bars = Bars(console=console, transient=True, redirect_stdout=False)

    def show(stage: str, share: float) -> None:
        if stage not in stages:
            stages[stage] = bars.add_task(stage, total=1)
            if not console.is_terminal:
                print(f"{stage}...", file=sys.stderr, flush=True)
        bars.update(stages[stage], completed=share)

    if console.is_terminal:
        with bars:
            yield show
    else:
        yield show


def print_comparison(result: Adaptation) -> None:
    """The old and the new model's figures, on stdout."""
    table = [("On held-out parts of today's signal", "old", "new")]
    table += [(f"  {name}", old, new) for name, old, new in compared_rows(result.before, result)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, old, new in table:
        print(f"{name:<{widths[0]}}  {old:>{widths[1]}}  {new:>{widths[2]}}", flush=True)


def print_figures(result: Evaluation, heading: str) -> None:
    """The table of figures on stdout, and a warning for each decoder that is of no use."""
    table = [(heading, "", "chance"), *((f"  {row[0]}", *row[1:]) for row in rows(result))]
    width = max(len(row[0]) for row in table)
    value_width = max(6, *(len(row[1]) for row in table))
    for figure, value, chance in table:
        print(f"{figure:<{width}}  {value:>{value_width}}  {chance:>6}".rstrip(), flush=True)
    for verdict in verdicts(result):
        warn(verdict)
