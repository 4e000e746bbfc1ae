"""`rtbci replay`."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from rtbci.cli import wire
from rtbci.cli.reading import Reader, with_reader
from rtbci.cli.stopping import interrupt_on_signals
from rtbci.cli.writing import Overwrite
from rtbci.errors import InputError, warn
from rtbci.files import Kind, atomic_write, check_outputs, naming_failure


@with_reader
def replay(
    model: wire.ModelFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any format.")],
    reader: Reader,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="CSV", help="Write the frames here; by default they go to stdout."
        ),
    ] = None,
    overwrite: Overwrite = False,
    chunk: Annotated[
        int | None,
        typer.Option(
            "--chunk", metavar="SAMPLES", min=1, help="Block size. It never changes the frames."
        ),
    ] = None,
    publish: Annotated[
        str | None,
        typer.Option(
            "--publish",
            metavar="ENDPOINT",
            help="Wait for a ZeroMQ subscriber and send it everything, in place of stdout.",
        ),
    ] = None,
    pace: Annotated[bool, typer.Option("--pace", help="Go at the speed of the recording.")] = False,
    key: wire.Key = None,
    allow: wire.Allow = None,
    insecure: wire.Insecure = False,
) -> None:
    """Decode a recording exactly as `run` would have decoded it live."""
    from rtbci.model import load_model
    from rtbci.service.replay import Replay
    from rtbci.service.taps.outputs import CsvTap
    from rtbci.service.taps.tap import Tap
    from rtbci.wire.publisher import Publisher
    from rtbci.wire.security import Access
    from rtbci.workflows.run import epoch_taps

    table = None if str(out) == "-" else out
    inputs = [model, *reader.inputs([file]), key, *wire.allowed(allow)]
    check_outputs([(table, Kind.FRAMES)], inputs, overwrite)
    loaded, recording = load_model(model), reader(file)
    loaded.bind(recording.info)
    if recording.n_samples < loaded.hop:
        raise InputError(f"{file} is shorter than one frame, which takes {loaded.hop} samples.")
    with interrupt_on_signals(), ExitStack() as stack:
        taps: list[Tap] = []
        publisher = None
        if publish:
            access = Access.load(key, wire.allowed(allow), insecure)
            publisher = stack.enter_context(Publisher(publish, access, lossless=True))
        if out or not publish:
            taps.append(CsvTap(stack.enter_context(_text_file(table, pace))))
        if publish:
            taps += epoch_taps(loaded, realtime=pace)
        player = Replay(loaded, recording, publisher, taps)
        if publisher:
            wire.say(f"Waiting for a subscriber on {publisher.endpoint}, such as `rtbci listen`.")
        player.run(chunk, pace)
    status = player.status()
    wire.say(f"Decoded {status.frames} frames, {status.invalid_frames} of them invalid.")
    if status.invalid_frames > status.frames / 2:
        warn("Most frames are invalid. Check the signal, and its unit, with `rtbci info`.")


@contextmanager
def _text_file(path: Path | None, promptly: bool) -> Iterator[TextIO]:
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", line_buffering=promptly)
        with naming_failure("the standard output"):
            yield sys.stdout
            sys.stdout.flush()
    else:
        with atomic_write(path, Kind.FRAMES, overwrite=True) as binary:
            text = io.TextIOWrapper(binary, encoding="utf-8", newline="", line_buffering=promptly)
            try:
                yield text
            finally:
                text.detach()
