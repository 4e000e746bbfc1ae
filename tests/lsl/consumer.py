"""The far end of what rtbci sends: a plain pylsl inlet, and a command in a process of its own."""

import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rtbci.lsl.discovery import lsl
from rtbci.stream_description import parse_description
from tests.wire.support import until

PATIENCE_S = 60


class Consumer:
    def __init__(self, name):
        found = lsl().resolve_byprop("name", name, timeout=PATIENCE_S)[0]
        self._inlet = lsl().StreamInlet(found, recover=False, as_numpy=True)
        self.xml = self._inlet.info(PATIENCE_S).as_xml()
        self.info = parse_description(self.xml).layout()[0]
        self._inlet.open_stream(PATIENCE_S)
        self._chunks = []

    def take(self, n):
        """The first `n` samples and their stamps."""

        def enough():
            self._chunks.append(self._inlet.pull_chunk(0.02, 4096, min_samples=1))
            return sum(len(stamps) for _, stamps in self._chunks) >= n

        until(enough)
        return tuple(np.concatenate(part)[:n] for part in zip(*self._chunks, strict=True))


class Command:
    def __init__(self, *arguments, **options):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        self._final = None
        if sys.platform == "win32":
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        with self._log.open("wb") as log:
            line = [sys.executable, "-m", "rtbci", *map(str, arguments)]
            self.process = subprocess.Popen(line, stdout=log, stderr=log, **options)

    @property
    def said(self):
        return self._log.read_text() if self._final is None else self._final

    def await_text(self, pattern):
        until(lambda: re.search(pattern, self.said) or self.process.poll() is not None)
        match = re.search(pattern, self.said)
        assert match, self.said
        return match

    def wait(self):
        return self.process.wait(PATIENCE_S)

    def interrupt(self):
        windows = sys.platform == "win32"
        self.process.send_signal(signal.CTRL_BREAK_EVENT if windows else signal.SIGINT)
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._final = self.said
        self._folder.cleanup()
