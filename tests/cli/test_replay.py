import csv
import io
import os
import subprocess
import sys
import threading
import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from rtbci import Pipeline, Subscriber, load_model
from rtbci.service.replay import Replay
from rtbci.service.taps.outputs import CsvTap
from rtbci.wire.publisher import Publisher
from tests.wire.support import ANY_PORT

SECONDS = 10


@pytest.fixture(scope="module")
def model(model_path):
    return load_model(model_path)


@pytest.fixture(scope="module")
def short(session):
    events = [event for event in session.events if event.onset < SECONDS]
    return replace(session, n_samples=round(SECONDS * session.rate), events=events)


@pytest.fixture(scope="module")
def file(short, tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "short.npz"
    np.savez(path, data=short.read(), rate=short.rate, channels=short.channels, unit="uV")
    return path


def table(model, recording, **options):
    text = io.StringIO()
    Replay(model, recording, taps=[CsvTap(text)]).run(**options)
    return text.getvalue()


def published(model, recording, dawdle=0.0, **options):
    publisher = Publisher(ANY_PORT, lossless=True)

    def serve():
        with publisher:
            Replay(model, recording, publisher).run(**options)

    thread = threading.Thread(target=serve)
    thread.start()
    time.sleep(dawdle)  # a subscriber that comes late
    with Subscriber(publisher.endpoint, quiet_s=60) as subscriber:
        items = [(time.monotonic(), item) for item in subscriber]
    thread.join()
    return items


def test_the_csv_holds_the_frames_of_the_pipeline(cli, model_path, model, short, file, tmp_path):
    outcome = cli("replay", model_path, file, "--out", tmp_path / "out.csv")
    assert (outcome.code, outcome.out) == (0, "")
    text = (tmp_path / "out.csv").read_text()
    assert cli("replay", model_path, file, "--chunk", 333).out == text
    rows = list(csv.DictReader(io.StringIO(text)))
    frames = Pipeline(model).process(model.bind(short.info).apply(short.read()))
    for row, frame in zip(rows, frames, strict=True):
        assert (int(row["sample"]), float(row["time"])) == (frame.sample, frame.sample / short.rate)
        assert (row["valid"], row["moving"]) == (str(+frame.valid), str(+frame.moving))
        assert (float(row["speed"]), row["movement"]) == (frame.speed, frame.movement)
        assert float(row["flexion.thumb"]) == frame.flexion["thumb"]
        assert float(row["p_movement.rest"]) == frame.p_movement["rest"]


def test_neither_chunks_nor_the_future_nor_the_labels_change_a_frame(model, short):
    whole = table(model, short)
    assert table(model, short, chunk=7) == whole
    assert whole.startswith(table(model, replace(short, n_samples=4321), chunk=1))
    neural = model.bind(short.info).apply(short.read())
    assert table(model, type(short).from_array(neural, short.rate, model.channels)) == whole


def test_a_break_in_a_file_is_a_gap(model, short):
    rows = csv.DictReader(io.StringIO(table(model, replace(short, gaps=[5000]))))
    valid = {int(row["sample"]): row["valid"] == "1" for row in rows}
    assert valid[4999]
    assert not any(flag for sample, flag in valid.items() if 5000 <= sample < 5200)
    assert valid[max(valid)]


def test_a_late_subscriber_gets_everything(model, short):
    items = [item for _, item in published(model, short, dawdle=0.3)]
    frames = [item for item in items if item.topic == "frame"]
    assert [frame.seq for frame in frames] == list(range(short.n_samples // model.hop))
    events = [item for item in items if item.topic == "event"]
    assert [e.label for e in events if e.kind == "marker"] == [e.label for e in short.events]
    kinds = [e.kind for e in events if e.kind != "marker"]
    assert kinds == ["onset", "offset"] * max(1, len(kinds) // 2)
    assert (items[-1].state, items[-1].frames) == ("stopped", len(frames))


def test_a_paced_replay_is_never_ahead_of_the_recording(model, short):
    began = time.monotonic()
    assert (
        table(model, replace(short, n_samples=700), pace=True).count("\n") == 1 + 700 // model.hop
    )
    assert time.monotonic() - began >= 700 / short.rate


def test_memory_does_not_follow_the_length(model, session):
    data = session.read(0, 1000)

    def peak(n_samples):
        endless = replace(session, n_samples=n_samples, events=[])
        endless.fetch = lambda start, stop: data[np.arange(start, stop) % len(data)]
        with open(os.devnull, "w") as sink:
            replay = Replay(model, endless, taps=[CsvTap(sink)])
            tracemalloc.start()
            try:
                replay.run()
                return tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()

    assert peak(300_000) < 1.1 * peak(100_000)


def test_it_needs_no_lsl_and_no_heavy_library(model_path, file):
    script = (
        "import sys; from rtbci.cli.main import main\n"
        "sys.modules.update(dict.fromkeys(['pylsl', 'sklearn', 'matplotlib', 'scipy.signal']))\n"
        "main(sys.argv[1:])"
    )
    command = [sys.executable, "-c", script, "replay", model_path, file]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("sample,time,valid,moving,p_move,speed,movement,")


def test_the_first_run_after_an_install_says_that_it_compiles(model_path, file, tmp_path):
    command = [sys.executable, "-m", "rtbci", "replay", model_path, file]
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "absent")}
    with subprocess.Popen(command, env=empty_cache, stderr=subprocess.PIPE, text=True) as replay:
        first_line = replay.stderr.readline()
        replay.kill()
    assert first_line.startswith("Compiling for this processor, once after an install: 1 of")


def test_faults_in_the_input_are_named(cli, model_path, short, file, tmp_path):
    other, tiny = tmp_path / "other.npz", tmp_path / "tiny.npz"
    np.savez(other, data=short.read()[:, :2], rate=short.rate, channels=["C3", "C4"], unit="uV")
    np.savez(tiny, data=short.read(0, 5), rate=short.rate, channels=short.channels, unit="uV")
    for arguments, words in [
        ([other, "--out", tmp_path / "out.csv"], "C3, C4"),
        ([tmp_path / "absent.edf"], "absent.edf"),
        ([file, "--out", file], "is an input"),
        ([file, "--out", tmp_path / "no" / "out.csv"], "create the folder"),
        ([file, "--chunk", 0], "--chunk"),
        ([tiny], "tiny.npz"),
    ]:
        outcome = cli("replay", model_path, *arguments)
        assert (outcome.code, outcome.out) == (2, "")
        assert words in outcome.err
    assert not list(tmp_path.glob("*.csv"))
