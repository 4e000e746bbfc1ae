import json
import socket as sockets
import tempfile
import threading
import time

import numpy as np
import pytest
import zmq

from rtbci import Frame, InputError, Subscriber
from rtbci.cli import wire
from rtbci.wire.messages import DEFAULT_ENDPOINT, EpochMessage, SignalMessage, StatusMessage
from rtbci.wire.publisher import Publisher
from tests.wire.support import ANY_PORT, admit, until

BULKY = {"bulk": "x" * 4000}  # so that TCP's buffers fill soon


@pytest.fixture
def plain():
    """Makes SUB sockets as another language would."""
    with zmq.Context() as context:
        sockets = []

        def connect(publisher, prefix):
            socket = context.socket(zmq.SUB)
            socket.rcvtimeo, socket.linger = 20_000, 0
            socket.subscribe(prefix)
            socket.connect(publisher.endpoint)
            sockets.append(socket)
            return socket

        yield connect
        for socket in sockets:
            socket.close()


def epoch(result):
    return EpochMessage(analysis="matched", trigger="go", time=1.0, result=result)


def signal():
    return SignalMessage(time=0, channels=["a"], unit="uV", rate=250, traced=[0], traces=[[1.0]])


def test_a_message_is_one_frame_of_topic_space_and_strict_json(plain):
    with Publisher(ANY_PORT) as publisher:
        socket = plain(publisher, b"")
        admit(publisher, "frame", "epoch")
        publisher.send_frame(Frame(19, 0.019, True, moving=False, p_move=0.25))
        publisher.send(epoch({"values": np.array([1.0, np.nan, np.inf])}))
        publisher.send_frame(Frame(39, 0.039, False))
        parts = [socket.recv_multipart() for _ in range(3)]
    topics, bodies = zip(*(part.split(b" ", 1) for (part,) in parts), strict=True)
    first, second, third = (json.loads(body, parse_constant=pytest.fail) for body in bodies)
    assert topics == (b"frame", b"epoch", b"frame")
    assert first == {
        "sample": 19, "time": 0.019, "valid": True, "moving": False, "p_move": 0.25,
        "v": 1, "run": publisher.run, "seq": 0,
    }  # fmt: skip
    assert second["result"] == {"values": [1.0, None, None]}
    assert (second["seq"], third["seq"]) == (0, 1)


def test_the_signal_goes_only_to_those_who_name_it_and_while_they_stay(plain):
    with Publisher(ANY_PORT) as publisher:
        everything = plain(publisher, b"")
        admit(publisher, "status")
        assert not publisher.wanted("signal")
        display = plain(publisher, b"signal ")
        admit(publisher, "signal")
        publisher.send(signal())
        publisher.send(StatusMessage(state="running"))
        assert display.recv().startswith(b"signal {")
        assert everything.recv().startswith(b"status {")
        display.close()
        until(lambda: (publisher.poll(), not publisher.wanted("signal"))[1])


def test_one_subscriber_leaving_takes_nothing_from_another(plain):
    with Publisher(ANY_PORT) as publisher:
        leaver = plain(publisher, b"signal")
        leaver.subscribe(b"frame")
        admit(publisher, "signal", "frame")
        stayer = plain(publisher, b"")
        admit(publisher, "status")
        leaver.close()
        until(lambda: (publisher.poll(), not publisher.wanted("signal"))[1])
        publisher.send_frame(Frame(1, 0.0, True))
        assert publisher.wanted("frame")
        assert stayer.recv().startswith(b"frame {")


def test_a_subscriber_that_never_reads_holds_up_neither_sending_nor_closing(plain):
    with Publisher(ANY_PORT) as publisher:
        plain(publisher, b"")
        admit(publisher, "epoch")
        for _ in range(10_000):  # a send that waited would wait for ever
            publisher.send(epoch(BULKY))
    assert publisher.endpoint.startswith("tcp://127.0.0.1:")


def test_a_lossless_publisher_waits_for_a_slow_subscriber():
    publisher = Publisher(ANY_PORT, lossless=True)

    def send():
        with publisher:
            admit(publisher, "epoch", "status")
            for _ in range(8000):
                publisher.send(epoch(BULKY))
            publisher.send(StatusMessage(state="stopped"))

    with Subscriber(publisher.endpoint, "epoch", quiet_s=60) as subscriber:
        sender = threading.Thread(target=send)
        sender.start()
        time.sleep(0.4)
        assert [message.seq for message in subscriber] == list(range(8000))
        sender.join()


def test_a_port_in_use_is_an_input_error():
    with Publisher(ANY_PORT) as first, pytest.raises(InputError, match="choose another"):
        Publisher(first.endpoint)


@pytest.mark.parametrize(
    "endpoint", ["5555", "tcp://127.0.0.1", "tcp://127.0.0.1:99999", "udp://x"]
)
def test_what_is_no_endpoint_is_refused_with_an_example(endpoint):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        Publisher(endpoint)


def test_an_ipc_endpoint_never_replaces_a_file(tmp_path):
    (tmp_path / "model").write_text("precious")
    with pytest.raises(InputError, match="would delete"):
        Publisher(f"ipc://{tmp_path / 'model'}")
    assert (tmp_path / "model").read_text() == "precious"


def test_the_default_is_loopback():
    assert wire.DEFAULT_ENDPOINT == DEFAULT_ENDPOINT == "tcp://127.0.0.1:5555"


@pytest.mark.parametrize(
    ("dropped", "kept"), [(b"", b"frame "), (b"frame", b"frame "), (b"frame ", b"")]
)
def test_dropping_one_subscription_keeps_another_to_the_same_topic(dropped, kept):
    with Publisher(ANY_PORT) as publisher, zmq.Context() as context, context.socket(zmq.SUB) as sub:
        sub.linger = 0
        sub.connect(publisher.endpoint)
        sub.subscribe(dropped)
        sub.subscribe(kept)
        admit(publisher, "frame")
        sub.unsubscribe(dropped)
        sub.subscribe(b"signal ")
        admit(publisher, "signal")
        publisher.send_frame(Frame(1, 0.0, True))
        assert sub.poll(5000)


@pytest.mark.skipif(not zmq.has("ipc"), reason="no ipc here")
def test_an_ipc_path_is_taken_over_only_from_the_dead():
    with tempfile.TemporaryDirectory() as folder:  # pytest's own paths are too long for a socket
        with sockets.socket(sockets.AF_UNIX) as crashed:
            crashed.bind(f"{folder}/a")
        with Publisher(f"ipc://{folder}/a"), pytest.raises(InputError, match="in use"):
            Publisher(f"ipc://{folder}/a")


def test_without_ipc_the_remedy_is_named(monkeypatch):
    monkeypatch.setattr(zmq, "has", lambda _: False)
    for end in (Publisher, Subscriber):
        with pytest.raises(InputError, match=r"no ipc.*tcp://127"):
            end("ipc://frames")
