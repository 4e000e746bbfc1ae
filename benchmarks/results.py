"""Figures beside their targets, and the command line of the benchmarks that take recordings."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import rtbci


@dataclass(frozen=True)
class Result:
    """One figure, and its target if it has one."""

    name: str
    value: float | None
    least: float | None = None
    most: float | None = None

    @property
    def met(self) -> bool:
        value = np.nan if self.value is None else self.value
        return (self.least is None or value >= self.least) and (
            self.most is None or value <= self.most
        )

    def __str__(self) -> str:
        bounds = [
            f"{op} {v:g}" for op, v in ((">=", self.least), ("<=", self.most)) if v is not None
        ]
        verdict = f"{bounds[0]:<8} {'met' if self.met else 'MISSED'}" if bounds else ""
        return f"  {self.name:<58} {np.nan if self.value is None else self.value:8.3f}  {verdict}"


def run_parts(description: str | None, parts: Sequence[Callable[[Path], Iterator[Result]]]) -> None:
    """Print each part's results, and exit with 1 if a target is missed."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of recordings")
    parser.add_argument("--only", choices=by_name, action="append")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rtbci.DataWarning)
    missed = 0
    for name in arguments.only or by_name:
        print(by_name[name].__doc__, flush=True)
        for result in by_name[name](arguments.data):
            print(result, flush=True)
            missed += not result.met
    print(f"Targets missed: {missed}")
    sys.exit(int(missed > 0))
