"""The shape of a text table of samples, judged from its first rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from rtbci import limits
from rtbci.channels import microvolts_per
from rtbci.errors import InputError
from rtbci.formats.tables.notation import MISSING, Notation, to_number
from rtbci.formats.tables.rows import COMMENT_MARKS, DELIMITERS, SECONDS_PER, is_comment
from rtbci.text_files import text_lines, tidy

_FIRST_LINES = 300
_FIRST_CHARACTERS = 1 << 20
_ROWS_JUDGED = 30
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|output rate|srate|sfreq|fs|abtastrate"
    r"|ausgabegeschwindigkeit)(?: ?[(\[]hz[)\]])?[\s:=,;\"]+(\d+(?:\.\d+|,\d{1,2}\b)?) ?(khz)?",
    re.IGNORECASE,
)

Line = tuple[int, str]  # its number, and its text with the line end


@dataclass(frozen=True)
class TableShape:
    """Where the samples start, and how their rows are laid out."""

    delimiter: str
    first_line: int
    headings: list[str]  # one a column, empty where there is none
    units: list[str]  # from a row of their own below the headings
    numeric: list[bool]
    notation: Notation
    titles: list[str]  # the lines above the samples, which may name a patient
    sample: list[list[str]]  # the first rows


def split_cells(text: str, delimiter: str) -> list[str]:
    """The cells of one line. They may still be padded."""
    if '"' in text:
        text = text.strip() if delimiter == " " else text.rstrip("\n")
        try:
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [text]
    return text.split() if delimiter == " " else text.rstrip("\n").split(delimiter)


def filled_lines(path: Path) -> Iterator[Line]:
    """The lines that hold more than separators."""
    return ((n, text) for n, text in enumerate(text_lines(path), 1) if text.strip(' \t,;|"\n\xa0'))


def first_lines(path: Path) -> list[Line]:
    """Enough lines to judge a table by."""
    lines, size = [], 0
    for line in filled_lines(path):
        lines.append(line)
        size += len(line[1])
        if len(lines) == _FIRST_LINES or (size > _FIRST_CHARACTERS and len(lines) > 4):
            break
    return lines


def find_shape(path: Path, lines: Sequence[Line]) -> TableShape:
    """The shape of the table that starts with `lines`."""
    plain = [line for line in lines if not is_comment(line[1])]
    delimiter = _delimiter([text for _, text in plain])
    rows = [(n, trimmed_cells(text, delimiter)) for n, text in plain]
    numeric = _numeric_columns([cells for _, cells in rows])
    above = _rows_above_samples([cells for _, cells in rows], numeric)
    if above == len(rows) or not any(numeric):
        raise InputError(
            f"{path} holds no rows of numbers. Give a table with one row a sample and one column "
            "a channel."
        )
    sample = [cells for _, cells in rows[above:]]
    titles = [text for n, text in lines if n < rows[above][0]]
    headings, units = _headings(titles, delimiter, numeric)
    if len(headings) == len(numeric) - 1 and counts_up(sample, 0):  # R numbers its rows so
        headings, units = ["", *headings], ["", *units]
    if 0 < len(headings) < len(numeric):
        raise InputError(
            f"{path} has {len(headings)} names above {len(numeric)} columns. Give each column a "
            "name. With commas between cells, write decimals with a point."
        )
    width = max(len(numeric), len(headings))
    limits.check_limit(width, limits.MAX_CHANNELS, "columns")
    numeric += _votes(sample, range(len(numeric), width))  # named, but mostly empty
    judged = (c for row in sample[:_ROWS_JUDGED] for c, n in zip(row, numeric, strict=False) if n)
    return TableShape(
        delimiter, rows[above][0], _padded(headings, width), _padded(units, width), numeric,
        Notation.of(judged, delimiter), titles, sample,
    )  # fmt: skip


def stated_rate(titles: Sequence[str]) -> float | None:
    """The rate in a line such as `Sample rate: 250 Hz` or `# fs=1000`."""
    for title in titles:
        if match := _RATE.search(tidy(title[:500])):
            return (to_number(match[1]) or 0.0) * (1000 if match[2] else 1) or None
    return None


def counts_up(rows: Sequence[list[str]], column: int) -> bool:
    """Whether a column numbers the rows."""
    values = [to_number("".join(row[column : column + 1])) or 0.0 for row in rows]
    steps = [later - value for value, later in pairwise(values)]
    return steps.count(1) > 0.9 * len(steps)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def trimmed_cells(text: str, delimiter: str) -> list[str]:
    """The cells of one line, with no padding and no empty ones at the end."""
    cells = [tidy(cell).strip() for cell in split_cells(text, delimiter)[: limits.MAX_CHANNELS + 2]]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(texts: Sequence[str]) -> str:
    """The one that gives the largest share of numbers in the last rows."""
    last = [text[:2000] for text in texts[len(texts) // 2 :][-_ROWS_JUDGED:]]

    def score(delimiter: str) -> float:
        rows = [split_cells(text, delimiter) for text in last]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return 0.0
        cells = [cell for row in rows for cell in row if cell.strip()]
        return sum(to_number(cell) is not None for cell in cells) / max(1, len(cells))

    best = max(DELIMITERS, key=score)
    if best == "," and _is_one_column(texts):
        return ";"
    return best


def _is_one_column(texts: Sequence[str]) -> bool:
    """Whether rows such as `12,5` stand under a single name."""
    words = [text for text in texts if to_number(text) is None]
    return len(words) == 1 and "," not in words[0] and words[0] is texts[0]


def _numeric_columns(rows: Sequence[list[str]]) -> list[bool]:
    """By the last rows, which are past any title: whether each column holds mostly numbers."""
    last = rows[len(rows) // 2 :][-_ROWS_JUDGED:]
    width = max(Counter(map(len, last)).most_common(1), default=(0, 0))[0]
    return _votes(last, range(width))


def _votes(rows: Sequence[list[str]], columns: range) -> list[bool]:
    votes = [0] * len(columns)
    for row in rows:
        for index, cell in enumerate(row[columns.start : columns.stop]):
            if cell.casefold() not in MISSING:
                votes[index] += 1 if to_number(cell) is not None else -1
    return [vote >= 0 for vote in votes]


def _rows_above_samples(rows: Sequence[list[str]], numeric: Sequence[bool]) -> int:
    """Rows with a slip or a hole count as samples only next to a sound one, as titles have both."""
    if len(rows) > 1 and _is_numbering(rows[0], rows[1]):
        return 1
    sound = (i for i, cells in enumerate(rows) if _is_sound(cells, numeric))
    above = next(sound, len(rows))
    while above and _is_flawed_sample(rows[above - 1], numeric):
        above -= 1
    return above


def _is_key(cells: Sequence[str]) -> bool:
    """Whether a row is like `Client:` and its value."""
    return bool(cells) and cells[0].endswith((":", "="))


def _values(cells: list[str], numeric: Sequence[bool]) -> list[str]:
    """The cells that should be numbers and are not missing."""
    return [c for c, n in zip(cells, numeric, strict=False) if n and c.casefold() not in MISSING]


def _is_sound(cells: list[str], numeric: Sequence[bool]) -> bool:
    values = _values(cells, numeric)
    is_full = not any(numeric[len(cells) :]) and not _is_key(cells)
    return is_full and bool(values) and all(to_number(cell) is not None for cell in values)


def _is_flawed_sample(cells: list[str], numeric: Sequence[bool]) -> bool:
    """Whole numbers may be the names of channels, but decimals are not."""
    values = _values(cells, numeric)
    numbers = [cell for cell in values if to_number(cell) is not None]
    if _is_key(cells) or _is_units(cells):
        return False
    if len(numbers) == len(values):
        return bool(values) or all(cell.casefold() in MISSING for cell in cells)
    return 2 * sum(not cell.isdigit() for cell in numbers) >= len(values)


def _is_numbering(cells: list[str], following: list[str]) -> bool:
    """Whether a first row only numbers the columns, as pandas does for an array."""
    own = cells[1:] if cells[:1] == [""] else cells
    counts = [[str(first + index) for index in range(len(own))] for first in (0, 1)]
    is_unlike = len(own) > 3 or not all(cell.isdigit() for cell in following)
    return len(own) > 1 and own in counts and is_unlike


def _headings(
    titles: Sequence[str], delimiter: str, numeric: Sequence[bool]
) -> tuple[list[str], list[str]]:
    """The last line above the samples that has a name for each column, and any units below it."""
    units: list[str] = []
    for text in reversed(titles):
        remark = is_comment(text)
        cells = trimmed_cells(text.lstrip(COMMENT_MARKS + " ") if remark else text, delimiter)
        if not units and _is_units(cells):
            units = [cell.strip("[]()-") for cell in cells]
        elif remark and len(cells) == len(numeric) > 1 and not re.search(r"[:=] ", text):
            return cells, units[: len(cells)]
        elif not remark and not _is_key(cells) and (len(cells) > 1 or len(numeric) == 1):
            spare = len(split_cells(text, delimiter)) >= len(numeric)  # separators, but no names
            return _padded(cells, spare * len(numeric)), units[: max(len(cells), len(numeric))]
    return [], units[: len(numeric)]


def _is_units(cells: Sequence[str]) -> bool:
    words = [cell.strip("[]()") for cell in cells if cell]
    known = [word for word in words if microvolts_per(word) or word in (*SECONDS_PER, "-")]
    return 2 * len(known) > len(words) and all(to_number(word) is None for word in words)
