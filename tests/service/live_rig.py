"""An amplifier on real LSL, and the service between it and a real ZeroMQ subscriber."""

import threading
import time
from itertools import pairwise

import numpy as np
import pylsl

from rtbci import Frame, Subscriber
from rtbci.service.live import LiveLoop
from rtbci.wire.messages import TOPICS
from rtbci.wire.publisher import Publisher
from tests.wire.support import ANY_PORT, until


class Amplifier:
    """Sends a recording's samples when asked to, with counted stamps. `at` is the next sample."""

    def __init__(self, name, recording, at=0):
        self.name, self.rate, self.at = name, recording.rate, at
        self.channels, self.data = recording.channels, recording.read()
        self.outlet = self.origin = None

    def switch_on(self, *, rate=None, labels=None, unit="microvolts", layout="double64"):
        labels = self.channels if labels is None else labels
        info = pylsl.StreamInfo(self.name, "EEG", len(labels), rate or self.rate, layout, "amp")
        info.set_channel_labels(list(labels))
        info.set_channel_units(unit)
        self.outlet, self.origin = pylsl.StreamOutlet(info), None
        return self

    def switch_off(self):
        self.outlet = None

    def take(self, seconds):
        """The next samples and their stamps, which begin when the first are taken."""
        if self.origin is None:
            assert self.outlet.wait_for_consumers(30)
            self.origin = pylsl.local_clock() - self.at / self.rate
        numbers = self.at + np.arange(round(seconds * self.rate))
        self.at += len(numbers)
        return self.data[numbers % len(self.data)], self.origin + numbers / self.rate

    def push(self, data, stamps):
        self.outlet.push_chunk(np.ascontiguousarray(data), stamps.tolist())

    def play(self, seconds, chunk_s=0.02):
        """Send in real time."""
        for _ in range(round(seconds / chunk_s)):
            data, stamps = self.take(chunk_s)
            time.sleep(max(0.0, stamps[-1] - pylsl.local_clock()))
            self.push(data, stamps)


class Listener:
    """Keeps all that a subscriber receives, with the LSL time of receipt in `received`."""

    def __init__(self, endpoint, topics=TOPICS[:-1]):
        self.items, self.received = [], []
        self._stop = threading.Event()
        self._subscriber = Subscriber(endpoint, topics, quiet_s=60)
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()

    def _listen(self):
        while not self._stop.is_set():
            if (item := self._subscriber.receive(0.02)) is not None:
                self.received.append(pylsl.local_clock())
                self.items.append(item)

    def of(self, topic):
        return [item for item in self.items[:] if item.topic == topic]

    def events(self, kind):
        return [event for event in self.of("event") if event.kind == kind]

    def status(self, condition=lambda _: True, **fields):
        """Wait until the latest status has these fields and meets the condition."""

        def latest():
            for status in self.of("status")[-1:]:
                if condition(status) and all(getattr(status, k) == v for k, v in fields.items()):
                    return status
            return None

        return until(latest)

    def frames_through(self, sample):
        """`decoded_frames`, once the one for `sample` or a later one has come."""
        until(lambda: any(frame.sample >= sample for frame in self.of("frame")[-1:]))
        return self.decoded_frames()

    def decoded_frames(self):
        """All frames but the safe repeats that mark where the signal stopped."""
        frames = self.of("frame")
        return frames[:1] + [b for a, b in pairwise(frames) if b.sample != a.sample]

    def close(self):
        self._stop.set()
        self._thread.join()
        self._subscriber.close()


class Run(Listener):
    """A service on a thread of its own, listened to."""

    def __init__(self, name, model=None, make=LiveLoop, topics=TOPICS[:-1], **options):
        self.publisher, self.said, self.error = Publisher(ANY_PORT), [], None
        options.setdefault("say", self.said.append)
        self.service = make(name, model, self.publisher, **options)
        self._end = threading.Event()
        super().__init__(self.publisher.endpoint, topics)
        until(lambda: (self.publisher.poll(), all(map(self.publisher.wanted, topics)))[1])
        self.thread = threading.Thread(target=self._serve)
        self.thread.start()

    def _serve(self):
        try:
            self.service.run(self._end)
        except Exception as error:
            self.error = error

    def feed(self, amplifier, seconds, spoil=lambda data, stamps: (data, stamps)):
        """Send faster than real time, but never more than the service has room for."""
        goal = self.taken()
        for _ in range(round(seconds / 0.1)):
            data, stamps = spoil(*amplifier.take(0.1))
            until(lambda goal=goal: self.error or self.taken() >= goal - amplifier.rate / 2)
            if len(data):
                amplifier.push(data, stamps)
            goal += len(data)
        until(lambda: self.error or self.taken() >= goal)

    def taken(self):
        status = self.service.status()
        return status.decoded_samples + status.skipped_samples

    def stop(self):
        self._end.set()
        self.thread.join()
        return self.status(state="stopped")

    def close(self):
        self._end.set()
        self.thread.join()
        super().close()
        self.publisher.close()


def decoded(frame):
    """What a frame says, apart from its time and its numbering on the wire."""
    return [getattr(frame, field) for field in Frame.__struct_fields__ if field != "time"]


def assert_safe(frames):
    """Every invalid frame is at rest, and holds the flexion of the frame before it."""
    for before, frame in pairwise(frames):
        if not frame.valid:
            assert (frame.moving, frame.speed, frame.movement) == (False, 0, "rest")
            assert frame.flexion == before.flexion


def between(frames, start, stop):
    """The frames whose sample is in this range; there must be some."""
    found = [frame for frame in frames if start <= frame.sample < stop]
    assert found
    return found
