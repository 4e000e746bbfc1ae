"""A model of format version 2. It must give these frames in every later release: never remake it.

The signal is simulated. The model has a wide switch, dwell and refractory times, a bipolar
reference, a background and a signature. `frames.csv` is its replay of `signal.npz`.
"""

from pathlib import Path

import pytest

from tests.compatibility.test_version_1 import rows

FILES = Path(__file__).parent / "v2"


def test_the_model_gives_the_frames_that_it_gave(cli, tmp_path):
    out = tmp_path / "frames.csv"
    inputs = FILES / "wide.rtbci", FILES / "signal.npz"
    assert cli("replay", *inputs, "--unit", "uV", "--out", out).code == 0
    assert {frame["moving"] for frame in rows(out)} == {"0", "1"}
    for frame, expected in zip(rows(out), rows(FILES / "frames.csv"), strict=True):
        assert frame["movement"] == expected.pop("movement")
        numbers = {name: float(value) for name, value in expected.items()}
        assert {name: float(frame[name]) for name in numbers} == pytest.approx(numbers, abs=1e-5)
