import warnings
from contextlib import suppress

import numpy as np
import pytest
import scipy.io

import rtbci
from rtbci import DataWarning, Event, InputError
from tests.formats.writers import NAMES, SAMPLES, counts, mat73

MAT_SAVERS = {
    "mat": scipy.io.savemat,
    "mat-compressed": lambda path, content: scipy.io.savemat(path, content, do_compression=True),
    "mat73": mat73,
}


@pytest.fixture(params=["npz", *MAT_SAVERS])
def save(request, tmp_path):
    def saved(**content):
        if request.param == "npz":
            np.savez(tmp_path / "a.npz", **content)
            return tmp_path / "a.npz"
        MAT_SAVERS[request.param](tmp_path / "a.mat", content)
        return tmp_path / "a.mat"

    return saved


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<i2", ">f4", "<f8"])
@pytest.mark.parametrize("upright", [True, False])
def test_npy_in_any_layout(tmp_path, order, dtype, upright):
    np.save(tmp_path / "a.npy", np.array(counts() if upright else counts().T, dtype, order=order))
    recording = rtbci.read(tmp_path / "a.npy", rate=250)
    assert (recording.channels, recording.info.units) == (["ch1", "ch2", "ch3"], ("",) * 3)
    np.testing.assert_array_equal(recording.read(5, 600), counts()[5:600])


def test_npy_asks_for_its_rate_and_may_be_cut_off(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, counts())
    with pytest.raises(InputError, match="Give it with --rate"):
        rtbci.read(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(DataWarning, match="cut off"):
        np.testing.assert_array_equal(rtbci.read(path, rate=250).read(), counts()[:996])


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.savez(tmp_path / "a.npz", data=counts(), fs=250, channels=np.array([Trap()] * 3))
    assert rtbci.read(tmp_path / "a.npz").channels == ["ch1", "ch2", "ch3"]
    assert not (tmp_path / "sprung").exists()


def test_the_layout_of_bci_competition_iv(save):
    glove = counts(1000, 2) / 100
    path = save(train_data=counts(), train_dg=glove, test_data=counts(500, seed=1))
    with pytest.raises(InputError, match=r"(?s)--stream:.*train_data  1000 x 3"):
        rtbci.read(path, rate=1000)
    train = rtbci.read(path, stream="train_data", rate=1000)
    assert train.channels[3:] == ["train_dg1", "train_dg2"]
    assert train.info.neural == (True, True, True, False, False)
    np.testing.assert_array_equal(train.read(), np.hstack([counts(), glove]))
    assert rtbci.read(path, stream="TEST_DATA", rate=1000).read().shape == (500, 3)


def test_time_gives_the_rate_and_gaps_and_pulses_give_events(save):
    time, trigger = np.arange(1000) / 250 + (np.arange(1000) >= 600), np.zeros(1000)
    trigger[[250, 251, 750]] = 2, 2, 3
    recording = rtbci.read(save(ECoG=counts().T, Time=time, trigger=trigger, speed=time * 2))
    assert (recording.rate, recording.gaps, recording.channels[3:]) == (250, [600], ["speed"])
    assert recording.events == [Event(1, 0, "2"), Event(3, 0, "3")]
    np.testing.assert_array_equal(recording.read()[:, :3], counts())


def test_doubts_are_voiced(save):
    with pytest.raises(InputError, match="more than two dimensions"):
        rtbci.read(save(trials=np.ones((4, 50, 3)), y=np.arange(4), fs=100))
    with pytest.raises(InputError, match="sampled at 250 Hz, not 500"):
        rtbci.read(save(data=counts(), fs=250), rate=500)
    with pytest.warns(DataWarning, match="1 channel names, which do not fit"):
        rtbci.read(save(data=counts(), fs=250, channels="C3"))


@pytest.mark.parametrize("saver", MAT_SAVERS)
def test_a_fieldtrip_struct(tmp_path, saver):
    def cell(value):
        holder = np.empty(1, object)
        holder[0] = value
        return holder

    struct = {
        "label": np.array(["C3", "Cz", "Größe"], object),
        "trial": cell(counts().T / 4),
        "time": cell(np.arange(1000) / 250),
        "fsample": 250.0,
        "cfg": {"previous": {"rate": 1.0}},
    }
    MAT_SAVERS[saver](tmp_path / "a.mat", {"raw": struct})
    recording = rtbci.read(tmp_path / "a.mat")
    assert (recording.rate, recording.channels) == (250, ["C3", "Cz", "Größe"])
    np.testing.assert_array_equal(recording.read(), counts() / 4)


def test_an_eeglab_struct_with_times_in_milliseconds(tmp_path):
    places = np.array([(name, 1.0) for name in NAMES], [("labels", "O"), ("X", "O")])
    struct = {"data": counts().T, "srate": 250, "times": np.arange(1000) * 4.0, "chanlocs": places}
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": struct | {"icaweights": np.eye(3)}})
    recording = rtbci.read(tmp_path / "a.mat")
    assert (recording.rate, recording.channels, recording.gaps) == (250, NAMES, [])


def test_names_in_a_padded_character_matrix(tmp_path):
    content = {"data": counts(), "Fs": 250, "ch_names": ["C3", "Cz", "FC4"], "z": np.array([[1j]])}
    scipy.io.savemat(tmp_path / "a.mat", content)
    assert rtbci.read(tmp_path / "a.mat").channels == ["C3", "Cz", "FC4"]


@pytest.mark.parametrize("shape", ["upright", "lying"])
@pytest.mark.parametrize("how", ["npz", "npz-compressed", "mat", "mat-compressed", "struct"])
def test_an_archive_cut_anywhere_gives_its_whole_samples_or_says_why_not(tmp_path, how, shape):
    data, cue = counts(60), np.arange(60) // 20
    content = {"fs": 250, "cue": cue, "data": data if shape == "upright" else data.T.copy()}
    content |= {"names": NAMES, "glove": np.ones((60, 2))}
    path = tmp_path / ("a.npz" if "npz" in how else "a.mat")
    if "npz" in how:
        (np.savez if how == "npz" else np.savez_compressed)(path, **content)
    else:
        MAT_SAVERS.get(how, scipy.io.savemat)(path, {"s": content} if how == "struct" else content)
    whole, lengths = path.read_bytes(), []
    for size in range(7, len(whole) - 30, 29):
        path.write_bytes(whole[:size])
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                recording = rtbci.read(path)
            except InputError as error:
                assert not lengths and "Cannot read" in str(error)
                continue
        assert [warning for warning in said if "cut off" in str(warning.message)]
        np.testing.assert_array_equal(recording.read()[:, :3], data[: recording.n_samples])
        assert len(recording.events) > 0 or recording.n_samples <= 20
        lengths.append(recording.n_samples)
    assert lengths == sorted(lengths) and lengths[0] < 40 and lengths[-1] == 60


@pytest.mark.parametrize("name", ["npz", "npz-compressed", "mat-compressed"])
def test_a_flipped_bit_in_the_samples_is_refused_on_opening(tmp_path, name):
    path = SAMPLES[name].made(tmp_path, counts(20_000))
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    for at in rng.integers(300, len(whole) - 3000, 15):
        content = bytearray(whole)
        content[at] ^= 1 << int(rng.integers(8))
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            rtbci.read(path)


def test_no_flipped_bit_of_an_npz_changes_what_is_read(tmp_path):
    path = SAMPLES["npz"].made(tmp_path, counts(5))
    whole, right = path.read_bytes(), rtbci.read(path)
    samples = right.read()
    for at in range(0, len(whole), 3):
        content = bytearray(whole)
        content[at] ^= 1 << at % 8
        path.write_bytes(content)
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            recording = rtbci.read(path)
            assert recording.info == right.info
            np.testing.assert_array_equal(recording.read(), samples)
