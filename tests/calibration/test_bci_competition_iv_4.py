"""The script for BCI Competition IV set 4, on simulated files of that set's layout."""

import contextlib
import io

import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.stats import pearsonr

from calibration import bci_competition_iv_4 as script
from rtbci import load_model
from rtbci.simulation.simulator import simulate

CHANNELS, TRAIN = 16, 70_000


@pytest.fixture(scope="module")
def competition(tmp_path_factory):
    """The signal is in an amplifier's counts, and the glove is held for 40 ms and not zeroed."""
    folder = tmp_path_factory.mktemp("set4")
    data = simulate(100, n_channels=CHANNELS, mains_hz=60).read()
    signal = np.round(30 * data[:, :CHANNELS])
    glove = 6 * np.repeat(data[::40, CHANNELS : CHANNELS + 5], 40, axis=0) - 0.4
    arrays = {"train_data": signal[:TRAIN], "train_dg": glove[:TRAIN], "test_data": signal[TRAIN:]}
    savemat(folder / "sub1_comp.mat", arrays)
    (folder / "true_labels").mkdir()
    savemat(folder / "true_labels" / "sub1_testlabels.mat", {"test_dg": glove[TRAIN:]})
    with contextlib.redirect_stdout(io.StringIO()) as table:
        script.main([str(folder), "--out", str(folder / "out")])
    return folder / "out", table.getvalue(), signal[TRAIN:], glove[TRAIN:]


def test_the_score_is_the_mean_r_without_the_ring_finger(competition):
    out, table, _, truth = competition
    decoded = loadmat(out / "sub1_decoded.mat")["decoded_dg"]
    r = [pearsonr(decoded[:, finger], truth[:, finger]).statistic for finger in range(5)]
    name, *printed = table.splitlines()[-1].split()
    assert name == "mean"
    assert list(map(float, printed)) == pytest.approx([*r, (sum(r) - r[3]) / 4], abs=6e-4)
    assert float(printed[-1]) > 0.4


def test_no_decoded_sample_depends_on_a_later_one(competition):
    out, _, signal, _ = competition
    whole = loadmat(out / "sub1_decoded.mat")["decoded_dg"]
    cut_short = script.decode(load_model(out / "sub1.rtbci"), signal[:10_007])
    np.testing.assert_allclose(cut_short, whole[:10_007], atol=1e-9)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        (None, "holds no sub1_comp.mat"),
        ({"data": np.zeros((9, 4))}, "Cannot read train_data"),
        ({"train_data": np.zeros((9, 4)), "train_dg": np.zeros((5, 9))}, "calls for (9, 5)"),
    ],
)
def test_another_layout_is_refused(tmp_path, capsys, arrays, message):
    if arrays:
        savemat(tmp_path / "sub1_comp.mat", arrays)
    with pytest.raises(SystemExit, match="2"):
        script.main([str(tmp_path), "--out", str(tmp_path / "out")])
    assert message in capsys.readouterr().err
