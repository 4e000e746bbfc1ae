import csv
import io

import pytest

from rtbci import Frame
from rtbci.service.taps.csv_writer import CsvWriter


def rows(*frames):
    file = io.StringIO()
    CsvWriter(file).write(frames)
    return list(csv.DictReader(io.StringIO(file.getvalue())))


def test_columns_are_those_that_the_model_has():
    frame = Frame(19, 0.1 + 0.2, True, moving=False, flexion={"thumb": 0.5, "a,b": -1.0})
    assert rows(frame) == [
        {
            "sample": "19", "time": "0.30000000000000004", "valid": "1", "moving": "0",
            "flexion.thumb": "0.5", "flexion.a,b": "-1.0",
        }
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("label", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-2+3", "'-2+3"),
        ("-1", "-1"),
        ("\t=1\x1b[2J", "\\t=1\\x1b[2J"),
        ('poignet, "é"', 'poignet, "é"'),
    ],
)
def test_a_label_stays_text(label, cell):
    (row,) = rows(Frame(0, 0.0, True, movement=label, p_movement={label: 1.0}))
    assert row["movement"] == cell
    assert all(name.isprintable() and name[0].isalpha() for name in row)
