"""Files whose header, name or labels disagree with what they hold."""

import shutil

import edfio
import numpy as np
import pytest
import scipy.io

import rtbci
from rtbci import DataWarning, InputError
from tests.formats import writers
from tests.formats.writers import NAMES, RATE, SAMPLES, Xdf, counts, edf


def assert_is_whole(recording):
    assert recording.rate == RATE
    np.testing.assert_allclose(recording.read()[:, :3], counts() / 4, atol=1e-9)


def patched(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new))
    return path


def neural(recording):
    return [
        name for name, flag in zip(recording.channels, recording.info.neural, strict=True) if flag
    ]


@pytest.mark.parametrize("name", ["edf", "bdf", "xdf", "mat", "mat73", "nwb", "bci2000"])
@pytest.mark.parametrize("suffix", [".xdf", ".txt", ".rec"])
def test_content_counts_before_the_suffix(tmp_path, name, suffix):
    assert_is_whole(rtbci.read(SAMPLES[name].made(tmp_path).rename(tmp_path / f"other{suffix}")))


def test_a_dat_of_another_maker_is_not_called_damaged(tmp_path):
    counts().astype("f4").tofile(tmp_path / "a.dat")
    with pytest.raises(InputError, match="no format"):
        rtbci.read(tmp_path / "a.dat")


def test_an_edf_with_a_date_for_a_version_and_too_few_records(tmp_path):
    content = edf(tmp_path / "a.edf", counts()).read_bytes()
    (tmp_path / "a.edf").write_bytes(b"20200101" + content[8:236] + b"2       " + content[244:])
    with pytest.warns(DataWarning, match="states 2 records, but holds 4"):
        assert_is_whole(rtbci.read(tmp_path / "a.edf"))


@pytest.mark.parametrize("layout", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_with_more_samples_than_it_states(tmp_path, layout):
    path = writers.brainvision(tmp_path / "a.vhdr", counts(), layout)
    with pytest.warns(DataWarning, match="holds 1,000 samples, but its header states 600"):
        assert_is_whole(rtbci.read(patched(path, b"Points=1000", b"Points=600")))


@pytest.mark.parametrize("given", ["a.vhdr", "a.eeg"])
def test_a_renamed_brainvision_set_is_not_mixed_with_another(tmp_path, given):
    writers.brainvision(tmp_path / "a.vhdr", counts())
    shutil.copy(writers.brainvision(tmp_path / "b.vhdr", counts(seed=1)), tmp_path / "a.vhdr")
    with pytest.warns(DataWarning, match="names another recording's"):
        assert_is_whole(rtbci.read(tmp_path / given))


def test_a_name_with_a_space_before_a_row_of_ascii(tmp_path):
    path = writers.brainvision(tmp_path / "a.vhdr", counts(), "VECTORIZED", "ASCII")
    patched(path, b"Ch2=Cz", b"Ch2=EEG 2")
    patched(path, b"[Binary Infos]", b"[ASCII Infos]\nSkipColumns=1")
    rows = zip(["C3", "EEG 2", "C4"], (tmp_path / "a.eeg").read_text().splitlines(), strict=True)
    (tmp_path / "a.eeg").write_text("".join(f"{name} {row}\n" for name, row in rows))
    assert_is_whole(rtbci.read(path))


def test_nwb_with_the_channels_first(tmp_path):
    path = writers.nwb(tmp_path / "a.nwb", counts().T)
    with pytest.warns(DataWarning, match="transposed"):
        assert_is_whole(rtbci.read(path))


@pytest.mark.parametrize(("layout", "stored"), [("int16", counts()), ("float32", counts() / 4)])
def test_a_scaling_factor_applies_to_integers_only(tmp_path, layout, stored):
    file = Xdf().stream(1, "amp", "EEG", RATE, layout, NAMES, "uV")
    xml = file.parts.pop()[7:].replace(b"</unit>", b"</unit><scaling_factor>.25</scaling_factor>")
    file.chunk(2, xml).signal(1, stored, np.arange(1000) / RATE)
    assert_is_whole(rtbci.read(file.write(tmp_path / "a.xdf")))


def test_an_amplifier_that_was_sent_with_no_rate(tmp_path):
    file = Xdf().stream(1, "amp", "EEG", 0, "float32", NAMES, "uV")
    path = file.signal(1, counts() / 4, np.arange(1000) / RATE).write(tmp_path / "a.xdf")
    assert_is_whole(rtbci.read(path, rate=RATE))
    with pytest.warns(DataWarning, match="stamps show 250 Hz"):
        assert_is_whole(rtbci.read(path))


def test_times_in_milliseconds_with_no_unit(tmp_path):
    rows = np.column_stack([np.arange(1000) / 2.048, counts()])
    np.savetxt(tmp_path / "a.csv", rows, "%.4f", ",", header="Time,C3,Cz,C4", comments="")
    with pytest.warns(DataWarning, match="taken as 2048 Hz"):
        assert rtbci.read(tmp_path / "a.csv").rate == 2048


def test_a_counter_that_skips_is_a_gap(tmp_path):
    counter = (np.arange(1000) + 30 * (np.arange(1000) >= 500)) % 128
    rows = np.column_stack([counts(), counter])
    np.savetxt(tmp_path / "a.csv", rows, "%d", ",", header="C3,Cz,C4,Counter", comments="")
    recording = rtbci.read(tmp_path / "a.csv", rate=RATE)
    assert (recording.gaps, neural(recording)) == ([500], NAMES)


def test_brainflow_with_no_headings(tmp_path):
    index = np.arange(1000)
    rows = np.column_stack([index % 256, counts(), 1.6e9 + index / RATE, 3 * (index == 250)])
    np.savetxt(tmp_path / "a.csv", rows, "%.3f", "\t")
    with pytest.warns(DataWarning, match="no headings"):
        recording = rtbci.read(tmp_path / "a.csv", rate=RATE)
    assert (neural(recording), recording.events) == (
        ["ch2", "ch3", "ch4"],
        [rtbci.Event(1, 0, "3")],
    )


def test_fieldtrip(tmp_path):
    data = {"label": np.array(NAMES, object), "fsample": RATE, "elec": {"unit": "cm"}}
    scipy.io.savemat(tmp_path / "a.mat", {"data": data | {"trial": counts().T / 4}})
    assert neural(rtbci.read(tmp_path / "a.mat")) == NAMES
    trials = np.empty(4, object)
    trials[:] = np.split(counts().T, 4, axis=1)
    data |= {"trial": trials, "sampleinfo": np.ones((4, 2))}
    scipy.io.savemat(tmp_path / "a.mat", {"data": data})
    with pytest.raises(InputError, match="separate trials"):
        rtbci.read(tmp_path / "a.mat")


def test_kinds_in_a_clinical_edf(tmp_path):
    names = ["EEG ACC1", "POL LA1", "POL DC01", "POL $A1", "EEG EKG1"]
    values = counts()[:, 0] / 4
    extra = [edfio.EdfSignal(values, RATE, label=name, physical_dimension="uV") for name in names]
    assert neural(rtbci.read(edf(tmp_path / "a.edf", counts(), extra=extra))) == NAMES + names[:2]


@pytest.mark.parametrize("code_page", ["utf-8", "cp1252", "cp437", "cp932", "gbk"])
def test_microvolts_in_any_code_page(tmp_path, code_page):
    unit = ("μV" if code_page in ("cp932", "gbk") else "µV").encode(code_page).ljust(8)
    recording = rtbci.read(patched(edf(tmp_path / "a.edf", counts()), b"uV      ", unit))
    assert recording.info.units == ("uV",) * 3


def test_no_neural_channel_is_never_silent(tmp_path):
    path = patched(edf(tmp_path / "a.edf", counts()), b"uV      ", b".V      ")
    with pytest.warns(DataWarning, match=r"No channel .* unit \(\.V\).*--unit"):
        rtbci.read(path)
    assert neural(rtbci.read(path, unit="uV")) == NAMES


def test_constant_channels_say_nothing_of_the_scale(tmp_path):
    data = np.column_stack([counts(), np.full((1000, 4), 0.1)])
    np.savez(tmp_path / "a.npz", data=data, fs=RATE, unit="uV")
    assert len(neural(rtbci.read(tmp_path / "a.npz"))) == 7  # and warnings are errors


def test_a_sidecar_that_cannot_be_read_does_not_refuse_the_recording(tmp_path):
    (tmp_path / "a_channels.tsv").write_text("what\tever\n")
    with pytest.warns(DataWarning, match="table is not used"):
        assert_is_whole(rtbci.read(edf(tmp_path / "a.edf", counts())))
