"""The user's corrections, the check of the scale, and files that are no recordings."""

import os

import numpy as np
import pytest

import rtbci
from rtbci import DataWarning, InputError
from tests.formats.writers import bci2000, counts


@pytest.fixture
def saved(tmp_path):
    def save(factor=1.0, unit="uV"):
        names = ["G1", "G2", "force"]
        np.savez(tmp_path / "a.npz", data=counts() * factor, fs=250, channels=names, unit=unit)
        return tmp_path / "a.npz"

    return save


@pytest.mark.parametrize(("factor", "advice"), [(1e-6, "1e\\+06"), (1e6, "1e-06")])
def test_an_implausible_scale_gets_a_warning_whose_advice_works(saved, factor, advice):
    with pytest.warns(DataWarning, match=f"implausible.*--scale {advice}"):
        rtbci.read(saved(factor))
    data = rtbci.read(saved(factor), scale=1 / factor).read()
    np.testing.assert_allclose(data, counts() * [1, 1, factor])


@pytest.mark.parametrize(
    ("options", "gains", "units"),
    [
        ({}, [1, 1, 1], ("", "", "")),
        ({"unit": "µV"}, [1, 1, 1], ("uV", "uV", "")),
        ({"scale": 0.25}, [0.25, 0.25, 1], ("uV", "uV", "")),
        ({"scale": "g2=2,0.5"}, [0.5, 2, 1], ("uV", "uV", "")),
        ({"unit": {"G*": "uV", "FORCE": "V"}}, [1, 1, 1e6], ("uV", "uV", "uV")),
    ],
)
def test_units_and_scales(saved, options, gains, units):
    recording = rtbci.read(saved(unit="raw"), **options)
    assert recording.info.units == units
    np.testing.assert_allclose(recording.read(), counts() * gains)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "furlong"}, "is no voltage"),
        ({"scale": "0,25"}, "Write decimals with a point"),
        ({"scale": 0}, "is no factor"),
        ({"scale": "H*=2"}, "Its channels are: G1, G2, force"),
        ({"names": "a,b"}, "has 3 channels, but --names gives 2"),
        ({"rate": float("nan")}, "is no sampling rate"),
        ({"events": "absent.csv"}, "There is no file absent.csv"),
    ],
)
def test_a_wrong_correction_is_refused(saved, options, message):
    with pytest.raises(InputError, match=message):
        rtbci.read(saved(), **options)


def test_given_names_decide_what_is_neural(saved):
    with pytest.warns(DataWarning, match="Status .* changes too often"):
        assert rtbci.read(saved(), names="C3, Status, C4").info.neural == (True, False, True)


def test_the_content_counts_for_more_than_the_suffix(tmp_path):
    assert rtbci.read(bci2000(tmp_path / "run.bin", counts())).format == "BCI2000"


def test_what_is_no_recording(tmp_path):
    (tmp_path / "empty.edf").touch()
    (tmp_path / "notes.docx").write_bytes(b"PK notes")
    (tmp_path / "notes.edf").write_text("some notes " * 99)
    messages = {
        "absent.edf": "There is no file",
        "": "is a folder",
        "empty.edf": "is empty",
        "notes.docx": "no format that rtbci reads",
        "notes.edf": "does not start as an EDF",
    }
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.edf")
        messages["pipe.edf"] = "not a regular file"
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            rtbci.read(tmp_path / name)
