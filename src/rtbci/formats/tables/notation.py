"""Numbers as spreadsheets write them: with a decimal point or comma, and groups of thousands."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from rtbci.text import printable
from rtbci.text_files import tidy

MISSING = {"", "n/a", "na", "nan", "null", "none", "-", "#n/a"}

_LONGEST = 400
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’\u00a0\u202f]\d{3})+(?:[.,]\d*)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")


def to_number(cell: str) -> float | None:
    """`cell` as a number, if it is one. `1,234` and `1.234` are both taken as decimals."""
    if len(cell) > _LONGEST:
        return None
    cell = tidy(cell).strip().replace("\u2212", "-")
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^\d.,+-]", "", cell)
    elif (match := _GROUPED.fullmatch(cell)) and not _DOUBTFUL.fullmatch(cell):
        cell = cell.replace(match[1], "")
    try:
        return None if cell.endswith(",") or "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


@dataclass(frozen=True)
class Notation:
    """The decimal mark of one file, which tells whether its `1,234` is a little over one."""

    has_decimal_comma: bool

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Notation":
        """Judge by those of `cells` that can be read in only one way."""
        marks = {
            match[1]
            for cell in cells
            if (match := _DECIMAL.fullmatch(cell[:_LONGEST])) and not _DOUBTFUL.fullmatch(cell)
        }
        return cls(marks == {","} or (not marks and delimiter == ";"))

    def number(self, cell: str) -> float:
        """The value; NaN if it is missing. A ValueError holds a clause that says what is wrong."""
        cell = cell.strip()
        if cell.casefold() in MISSING:
            return math.nan
        if (match := _DOUBTFUL.fullmatch(cell)) and (match[1] == ",") != self.has_decimal_comma:
            raise ValueError(
                f"{cell} could be a decimal or thousands. Write all numbers like 1234.5"
            )
        if (value := to_number(cell)) is None:
            # Words are not quoted, since a stray line of a header could hold a name.
            shown = "" if re.search(r"[^\W\d]{3}", cell) else f"'{printable(cell[:40])}' "
            raise ValueError(f"{shown}is not a number. Write it like 1234.5")
        return value
