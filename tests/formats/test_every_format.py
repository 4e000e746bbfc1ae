"""What every reader promises, on generated files."""

import json
import tracemalloc

import numpy as np
import pytest

import rtbci
from rtbci import DataWarning, InputError
from rtbci.formats import recording as recordings
from rtbci.formats import spool
from rtbci.formats.tables import samples as table_samples
from rtbci.formats.timing import stamps
from tests.formats.writers import PATIENT, RATE, SAMPLES, counts


@pytest.fixture(params=SAMPLES)
def sample(request):
    return SAMPLES[request.param]


def test_gives_what_was_written(sample, tmp_path):
    recording = rtbci.read(sample.made(tmp_path))
    assert (recording.rate, recording.n_samples, recording.gaps) == (RATE, 1000, [])
    assert recording.channels == list(sample.names)
    assert recording.info.units == ("uV",) * 3
    assert all(recording.info.neural)
    onsets = [event.onset for event in recording.events if event.label == sample.label]
    assert onsets == [pytest.approx(1.0, abs=1e-5)]
    whole = recording.read()
    assert whole.dtype == np.float64 and whole.flags.c_contiguous and whole.flags.writeable
    np.testing.assert_allclose(whole, counts() / 4, atol=1e-9)
    for start, stop in [(0, 1), (999, 1000), (99, 101), (249, 751), (500, 500), (900, 2000)]:
        np.testing.assert_array_equal(recording.read(start, stop), whole[start:stop])
    np.testing.assert_array_equal(np.vstack([b.data for b in recording.blocks(37)]), whole)


def test_no_name_of_a_patient_gets_out(sample, tmp_path, cli):
    path = sample.made(tmp_path)
    said = [cli("info", path, *options) for options in ([], ["--json"], ["--stream", "wrong"])]
    assert json.loads(said[1].out)["n_samples"] == 1000
    assert PATIENT not in repr([said, rtbci.read(path)])


@pytest.mark.parametrize("lost_bytes", [75, 503])
def test_a_cut_off_file_gives_its_whole_part(sample, tmp_path, lost_bytes):
    path = sample.made(tmp_path)
    cut = path.with_suffix(sample.cut or sample.suffix)
    if sample.cut is None:
        cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 8 + lost_bytes])
        with pytest.raises(InputError, match="cut off"):
            rtbci.read(path)
        return
    cut.write_bytes(cut.read_bytes()[:-lost_bytes])
    with pytest.warns(DataWarning, match="cut off"):
        recording = rtbci.read(path)
    assert 700 < recording.n_samples < 1000
    np.testing.assert_allclose(recording.read(), counts()[: recording.n_samples] / 4, atol=1e-9)


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path):
    path = SAMPLES["edf"].made(tmp_path)
    recording = rtbci.read(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="ends too early"):
        recording.read()


def test_memory_is_flat_over_ten_times_the_length(sample, tmp_path, monkeypatch):
    # Small buffers stand in for long files.
    monkeypatch.setattr(recordings, "_VALUES_PER_READ", 3000)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 8192)
    monkeypatch.setattr(stamps, "_STAMPS_AT_ONCE", 1000)
    monkeypatch.setattr(table_samples, "_CELLS_A_BLOCK", 1000)
    monkeypatch.setattr("rtbci.formats.timing.time_column._FIRST_STAMPS", 1000)
    monkeypatch.setattr("rtbci.formats.arrays.variables._BLOCK_BYTES", 4096)
    monkeypatch.setattr("rtbci.formats.arrays.zip_members._BLOCK_BYTES", 4096)
    monkeypatch.setattr("rtbci.formats.brainvision._ASCII_BYTES_AT_ONCE", 4096)
    rtbci.read(sample.made(tmp_path))  # so that imports are not counted

    def peak(n_samples):
        path = sample.made(tmp_path, counts(n_samples))
        tracemalloc.start()
        try:
            assert sum(len(block.data) for block in rtbci.read(path).blocks()) == n_samples
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short, long = peak(1250), peak(12_500)
    assert long - short < 11_250 * 6, "it grows as much as holding the samples as int16 would"
