"""Small tables as people save them: event lists, channel lists, electrode positions."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from rtbci.errors import InputError, warn
from rtbci.formats.tables.notation import Notation
from rtbci.limits import MAX_HEADER_BYTES
from rtbci.text_files import read_text, tidy

T = TypeVar("T")

DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = "#%"
SECONDS_PER = {
    **dict.fromkeys(("", "s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec"), 1e-3),
    **dict.fromkeys(("us", "μs"), 1e-6),
    "ns": 1e-9,
    "min": 60.0,
}

_MAX_TITLE_ROWS = 50
_UNIT_IN_NAME = re.compile(r"(.+?)\s*[(\[]([^()\[\]]{1,20})[)\]]")
_ROWS_JUDGED = 1000
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_END = "\uffff"


@dataclass(frozen=True)
class Row:
    """One row, with its cells under the names that the caller asked for."""

    path: Path
    line: int
    cells: Mapping[str, str]
    units: Mapping[str, str]  # from headings such as `onset (ms)`
    notation: Notation
    flaw: str = ""  # why its cells cannot be told apart

    def text(self, column: str) -> str:
        """The cell, or nothing where it is absent or `n/a`."""
        cell = self.cells.get(column, "")
        return "" if cell.casefold() == "n/a" else cell

    def number(self, column: str) -> float | None:
        """The cell as a finite number, or None where it is missing."""
        try:
            value = self.notation.number(self.cells.get(column, ""))
        except ValueError as problem:
            raise self.error(f"{column} {problem}") from None
        if math.isinf(value):
            raise self.error(f"{column} is infinite. Write it like 1234.5")
        return None if math.isnan(value) else value

    def error(self, problem: str) -> InputError:
        """An error that points at this row."""
        return InputError(f"{self.path}, line {self.line}: {problem}.")


def is_comment(text: str, marks: str = COMMENT_MARKS) -> bool:
    """Whether a line is a remark, and does not start with a spreadsheet's `#N/A` or `#DIV/0!`."""
    text = text.lstrip(' "')
    return text.startswith(tuple(marks)) and not _SPREADSHEET_ERROR.match(text)


def split_unit(heading: str) -> tuple[str, str]:
    """`C3 (uV)` or `C3 [uV]` as name and unit."""
    heading = tidy(heading)
    match = _UNIT_IN_NAME.fullmatch(heading.strip()[:300])
    return (match[1], match[2].strip()) if match else (heading.strip(), "")


def column_key(heading: str) -> str:
    """What the spellings of one heading share: `Trial Type` and `trial_type` give `trialtype`."""
    return re.sub(r"[\W_]", "", split_unit(heading)[0].casefold())


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[Sequence[str]]
) -> Iterator[Row]:
    """The rows below the first one that has a column from each group in `required`.

    `columns` gives, for each wanted column, the headings that may stand for it, best first.
    """
    return map(_sound, _all_rows(path, columns, required))


def read_sidecar(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Sequence[str]],
    parse: Callable[[Row], T],
) -> list[T]:
    """Each row, parsed, of a table that nobody asked for: its flaws must not refuse a recording."""
    parsed = []
    flawed = 0
    first_flaw = ""
    try:
        for row in _all_rows(path, columns, required):
            try:
                parsed.append(parse(_sound(row)))
            except InputError as error:
                flawed += 1
                first_flaw = first_flaw or str(error)
    except InputError as error:
        if not path.is_file() or path.stat().st_size > MAX_HEADER_BYTES:
            raise
        warn(f"{error} The table is not used.")
        return []
    if flawed:
        warn(f"{first_flaw} Rows with such flaws are left out: {flawed}.")
    return parsed


def _sound(row: Row) -> Row:
    if row.flaw:
        raise row.error(row.flaw)
    return row


def _all_rows(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[Sequence[str]]
) -> Iterator[Row]:
    text = read_text(path)
    for delimiter in DELIMITERS:
        lines = _lines(path, text, delimiter)
        for _, headings in islice(lines, _MAX_TITLE_ROWS):
            places = _places(headings, columns)
            if all(places.keys() & set(choices) for choices in required):
                return _rows(path, lines, headings, places, delimiter)
    wanted = " and ".join(columns[choices[0]][0] for choices in required)
    raise InputError(f"{path} has no row of column names with {wanted}. Add one above the values.")


def _lines(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = chain(io.StringIO(text), [_END])  # a quotation that is never closed swallows this too
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells[-1:] != [_END] and any(cell.endswith(_END) for cell in cells):
                raise csv.Error("the file ends within a quotation")
            cells = [cell.strip() for cell in cells]
            if any(cells) and cells != [_END]:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Check the quotation marks."
        ) from None


def _places(headings: Sequence[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    keys = [column_key(heading) for heading in headings[:1000]]
    places = {}
    for column, spellings in columns.items():
        found = [keys.index(key) for key in map(column_key, spellings) if key in keys]
        if found:
            places[column] = found[0]
    return places


def _rows(
    path: Path,
    lines: Iterator[tuple[int, list[str]]],
    headings: list[str],
    places: dict[str, int],
    delimiter: str,
) -> Iterator[Row]:
    units = {column: split_unit(headings[place])[1] for column, place in places.items()}
    first = list(islice(lines, _ROWS_JUDGED))
    below = [cell.strip("[]()").casefold() for cell in first[0][1]] if first else ["?"]
    if all(word in SECONDS_PER or word in ("-", "samples") for word in below):  # a row of units
        units |= {
            c: below[p] for c, p in places.items() if below[p : p + 1] not in ([], [""], ["-"])
        }
        del first[0]
    judged = (cell for _, cells in first for p in places.values() for cell in cells[p : p + 1])
    notation = Notation.of(judged, delimiter)
    for line, cells in chain(first, lines):
        if cells == headings or is_comment(cells[0], "#"):
            continue
        wanted = {column: cells[place] for column, place in places.items() if place < len(cells)}
        flaw = ""
        if any(cells[len(headings) :]):
            flaw = (
                f"there are {len(cells)} cells under {len(headings)} column names. "
                "Quote cells that hold the separator, and write decimals with a point"
            )
        yield Row(path, line, wanted, units, notation, flaw)
