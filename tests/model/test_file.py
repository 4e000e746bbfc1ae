import os
import zipfile

import numpy as np
import pytest

from rtbci import InputError, Pipeline, load_model
from tests.decoders.support import signal_for
from tests.model.members import array_names, npy, read_members, with_json, write_members


def test_a_loaded_model_is_the_saved_one(calibration, session, model_path, tmp_path):
    model, loaded = calibration.model, load_model(str(model_path))
    assert loaded.description == model.description
    data = signal_for(model, session)[:8000]
    assert Pipeline(loaded).process(data) == Pipeline(model).process(data)
    loaded.save(tmp_path / "again.rtbci")
    assert (tmp_path / "again.rtbci").read_bytes() == model_path.read_bytes()


def test_the_file_is_json_and_plain_arrays(model_path):
    members = read_members(model_path)
    assert set(members) - set(array_names(members)) == {"model.json"}
    with np.load(model_path, allow_pickle=False) as arrays:
        assert {arrays[name].dtype.kind for name in array_names(members)} <= set("biuf")


def test_arrays_of_another_byte_order_and_layout_are_read(model_path, session, tmp_path):
    members = read_members(model_path)
    with np.load(model_path) as arrays:
        for name in array_names(members):
            swapped = arrays[name].astype(arrays[name].dtype.newbyteorder(), order="F")
            members[name] = npy(swapped)
    ours, theirs = load_model(model_path), load_model(write_members(tmp_path / "m", members))
    data = signal_for(ours, session)[:5000]
    assert Pipeline(theirs).process(data) == Pipeline(ours).process(data)


@pytest.mark.parametrize(
    ("owner", "step", "failure"),
    [(zipfile.ZipFile, "writestr", KeyboardInterrupt), (os, "fsync", OSError)],
)
def test_a_failed_write_keeps_the_old_file(
    calibration, tmp_path, monkeypatch, owner, step, failure
):
    def fail(*_):
        raise failure

    path = tmp_path / "hand.rtbci"
    path.write_bytes(b"the old model")
    with monkeypatch.context() as patch, pytest.raises(failure):
        patch.setattr(owner, step, fail)
        calibration.model.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"the old model"


def test_a_later_version_is_refused_whatever_it_holds(model_path, tmp_path):
    members = with_json(read_members(model_path), version=3, novelty=1) | {"new.npy": b"unknown"}
    with pytest.raises(InputError, match=r"version 3.*Upgrade rtbci"):
        load_model(write_members(tmp_path / "later.rtbci", members))


@pytest.mark.parametrize("version", [0, -1, 1.5, "1", True, None])
def test_a_version_that_never_was_is_damage(model_path, tmp_path, version):
    members = with_json(read_members(model_path), version=version)
    with pytest.raises(InputError, match="damaged"):
        load_model(write_members(tmp_path / "odd.rtbci", members))


def test_another_kind_of_file_is_named_as_such(tmp_path):
    np.savez(tmp_path / "recording.npz", data=np.zeros(3))
    (tmp_path / "empty").touch()
    for name in ("recording.npz", "empty"):
        with pytest.raises(InputError, match=f"{name} is not an rtbci model"):
            load_model(tmp_path / name)
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="no model file"):
            load_model(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_pickle_is_never_opened(model_path, tmp_path):
    members = read_members(model_path)
    members[array_names(members)[0]] = npy(np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(InputError, match="damaged"):
        load_model(write_members(tmp_path / "pickled.rtbci", members))
    assert not (tmp_path / "sprung").exists()
