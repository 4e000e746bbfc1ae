from dataclasses import replace

import numpy as np
import pytest

from rtbci.formats.recording import Recording
from rtbci.lsl.discovery import lsl
from rtbci.lsl.player import GAP_S, Player
from rtbci.types import Event
from tests.lsl.consumer import Command, Consumer

DATA = np.random.default_rng(0).normal(0, 50, (300, 3))
EVENTS = [Event(0.0, 0.1, "rest"), Event(0.105, 0.1, "daumen ü"), Event(0.25, 0, "late")]
RECORDING = Recording.from_array(DATA, 1000, ["G1", "<G&2\x1b>", "thumb"], EVENTS)


def test_samples_kinematics_and_markers_go_out_on_one_clock_with_a_pause_at_each_break(stream_name):
    with Player(replace(RECORDING, gaps=[200]), stream_name, loop=True) as player:
        markers = Consumer(player.marker_name)
        signal = Consumer(stream_name)
        data, stamps = signal.take(310)
        assert lsl().local_clock() >= stamps[-1]
        labels, times = markers.take(4)
    np.testing.assert_array_equal(data, np.vstack([DATA, DATA[:10]]))
    steps = np.full(309, 0.001)
    steps[[199, 299]] += GAP_S
    np.testing.assert_allclose(np.diff(stamps), steps, atol=1e-6)
    assert [label.decode() for label in labels[:, 0]] == ["rest", "daumen ü", "late", "rest"]
    np.testing.assert_allclose(times, stamps[[0, 105, 250, 300]], rtol=0, atol=1e-6)
    assert signal.info.channels == ("G1", "<G&2\ufffd>", "thumb")
    assert signal.info.units == ("uV", "uV", "")
    assert signal.info.neural == (True, True, False)


def test_a_failure_of_the_source_reaches_the_caller(stream_name):
    def blocks():
        yield from RECORDING.blocks()
        raise OSError("the file is gone")

    player = Player(RECORDING.info, stream_name, blocks=blocks(), wait=False)
    with player, pytest.raises(OSError, match="gone"):
        player.join()


def test_the_command_waits_for_a_consumer_and_ends_with_the_file(stream_name, tmp_path):
    np.save(tmp_path / f"{stream_name}.npy", DATA)
    with Command("play", tmp_path / f"{stream_name}.npy", "--rate", 1000) as play:
        play.await_text("Waiting for a consumer")
        np.testing.assert_array_equal(Consumer(stream_name).take(300)[0], DATA)
        assert play.wait() == 0
    assert "Sent 300 samples" in play.said


@pytest.mark.parametrize(
    ("rate", "name", "message"), [(1000, "it's", "no quote"), (9e6, "fast", "values a second")]
)
def test_a_stream_that_lsl_cannot_carry_is_refused(cli, tmp_path, rate, name, message):
    np.save(tmp_path / "a.npy", np.hstack([DATA, DATA]))
    outcome = cli("play", tmp_path / "a.npy", "--rate", rate, "--name", name)
    assert outcome.code == 2
    assert message in outcome.err
