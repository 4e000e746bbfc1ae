import socket
import time

import pytest
import zmq

from rtbci import Frame, InputError, RunError, Subscriber
from rtbci.wire.messages import EpochMessage, EventMessage, FrameMessage, StatusMessage
from rtbci.wire.publisher import Publisher
from rtbci.wire.security import Access, make_keys
from rtbci.wire.subscriber import Gap, Quiet
from tests.wire.support import ANY_PORT, admit, until


@pytest.fixture
def publisher():
    with Publisher(ANY_PORT) as publisher:
        yield publisher


def test_messages_are_typed_and_iteration_ends_with_the_run(publisher):
    with Subscriber(publisher.endpoint, ["frame", "event"], quiet_s=60) as subscriber:
        admit(publisher, "frame", "event", "status")
        publisher.send_frame(Frame(19, 0.5, True, flexion={"thumb": 0.25}))
        publisher.send(EventMessage(kind="marker", time=0.4, label="go"))
        publisher.send(StatusMessage(state="stopped"))
        frame, event = subscriber
    assert isinstance(frame, FrameMessage)
    assert (frame.sample, frame.flexion, frame.moving) == (19, {"thumb": 0.25}, None)
    assert (event.topic, event.kind, event.label) == ("event", "marker", "go")


def test_every_message_is_either_received_or_reported_in_a_gap(publisher):
    bulky = EpochMessage(analysis="matched", trigger="go", time=0, result={"bulk": "x" * 4000})
    with Subscriber(publisher.endpoint, "epoch", quiet_s=60) as subscriber:
        admit(publisher, "epoch")
        for _ in range(10_000):
            publisher.send(bulky)
        items = []
        while not items or isinstance(items[-1], Gap) or items[-1].seq < 10_000:
            if (item := subscriber.receive(0.05)) is None:
                publisher.send(bulky)
            else:
                items.append(item)
    gaps = [item for item in items if isinstance(item, Gap)]
    assert {gap.of for gap in gaps} == {"epoch"}
    assert sum(gap.missed for gap in gaps) == subscriber.missed
    assert len(items) - len(gaps) + subscriber.missed == items[-1].seq + 1


def test_newest_skips_old_frames_and_keeps_every_event(publisher):
    with Subscriber(publisher.endpoint, newest=True, quiet_s=60) as subscriber:
        admit(publisher, "frame", "event", "status")
        for sample in range(500):
            publisher.send_frame(Frame(sample, 0.0, True))
            if sample % 100 == 0:
                publisher.send(EventMessage(kind="onset", time=0.0, sample=sample))
        publisher.send(StatusMessage(state="stopped"))
        time.sleep(0.1)
        items = list(subscriber)
    frames = [item.sample for item in items if item.topic == "frame"]
    assert frames[-1] == 499
    assert len(frames) + subscriber.skipped == 500
    assert len(frames) < 50
    assert [item.sample for item in items if item.topic == "event"] == [0, 100, 200, 300, 400]
    assert subscriber.missed == 0


def test_silence_is_reported_with_its_reason(publisher):
    with Subscriber(publisher.endpoint, "frame", quiet_s=0.1) as subscriber:
        admit(publisher, "frame")
        until(lambda: subscriber.receive().reason == "it is connected but silent")
        publisher.close()
        until(lambda: subscriber.receive().reason == "the connection is lost")
        quiet = subscriber.receive()
    assert isinstance(quiet, Quiet)
    assert quiet.seconds >= 0.3


def test_a_new_run_on_the_same_endpoint_is_no_gap(publisher):
    with Subscriber(publisher.endpoint, "frame", quiet_s=60) as subscriber:
        admit(publisher, "frame")
        publisher.send_frame(Frame(1, 0.0, True))
        before = subscriber.receive(20)
        publisher.close()
        with Publisher(publisher.endpoint) as second:
            for _ in range(5):
                second.send_frame(Frame(2, 0.0, True))  # before anyone is admitted
            until(lambda: (subscriber.receive(0), second.poll(), second.wanted("frame"))[2])
            second.send_frame(Frame(3, 0.0, True))
            after = subscriber.receive(20)
    assert (after.sample, after.seq, subscriber.missed) == (3, 5, 0)
    assert after.run != before.run


@pytest.mark.parametrize(
    "sent", [b"frame not json", b'frame {"sample":1,"time":0,"valid":true,"v":2}']
)
def test_what_is_not_our_wire_is_a_clear_error(sent):
    with zmq.Context() as context, context.socket(zmq.XPUB) as foreign:
        port = foreign.bind_to_random_port("tcp://127.0.0.1")
        with Subscriber(f"tcp://127.0.0.1:{port}", "frame", quiet_s=60) as subscriber:
            foreign.recv()
            foreign.send(sent)
            with pytest.raises(RunError, match="cannot be read"):
                subscriber.receive(20)


def test_an_unknown_topic_lists_the_topics(publisher):
    with pytest.raises(InputError, match=r"frames.*frame, event, epoch, status, signal"):
        Subscriber(publisher.endpoint, ["frames"])


def frame_from(publisher, subscriber):
    def attempt():
        publisher.poll()
        publisher.send_frame(Frame(1, 0.0, True))
        return subscriber.receive(0.02)

    return until(attempt)


def test_a_connection_that_died_without_closing_is_replaced(monkeypatch):
    monkeypatch.setattr("rtbci.wire.subscriber._REDIAL_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        endpoint = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        subscriber = Subscriber(endpoint, "frame", quiet_s=60)
        dead, _ = server.accept()
    with dead, subscriber:
        # A ZMTP 3.0 publisher's greeting and READY, and then nothing, as after a power cut.
        dead.sendall(b"\xff" + bytes(8) + b"\x7f\3\0" + b"NULL".ljust(52, b"\0"))
        dead.sendall(b"\4\x19\5READY\x0bSocket-Type\0\0\0\3PUB")
        with Publisher(endpoint) as rebooted:
            assert frame_from(rebooted, subscriber).run == rebooted.run


def test_a_refused_subscriber_tries_again(monkeypatch, tmp_path):
    monkeypatch.setattr("rtbci.wire.subscriber._REDIAL_S", 0.3)
    make_keys(tmp_path, ["server", "hand"])
    secret = tmp_path / "server.key_secret"
    keys = {"key": tmp_path / "hand.key_secret", "server_key": tmp_path / "server.key"}
    with Publisher(ANY_PORT, Access.load(secret, [tmp_path / "server.key"])) as strict:
        subscriber = Subscriber(strict.endpoint, "frame", quiet_s=60, **keys)
        until(lambda: (strict.poll(), subscriber.receive(0), strict.refused > 1)[2])
    with subscriber, Publisher(strict.endpoint, Access.load(secret, [tmp_path])) as restarted:
        assert frame_from(restarted, subscriber).run == restarted.run
