"""The part of the `status` message that a live run and a replay have in common."""

from typing import TYPE_CHECKING

from rtbci.service.counts import Counts
from rtbci.service.fanout import Fanout
from rtbci.text import listing
from rtbci.wire.messages import State, StatusMessage

if TYPE_CHECKING:
    from rtbci.service.decoding import Decoding


def common_status(
    state: State, counts: Counts, fanout: Fanout, decoding: "Decoding | None"
) -> StatusMessage:
    """A new message, to which the caller adds what it knows of the signal's source."""
    status = StatusMessage(
        state=state,
        problems=fanout.problems(),
        decoded_samples=counts.decoded_samples,
        skipped_samples=counts.skipped_samples,
        frames=counts.frames,
        invalid_frames=counts.invalid_frames,
        stale_frames=counts.stale_frames,
        stalls=counts.stalls,
        reconnects=counts.reconnects,
    )
    if fanout.publisher:
        status.refused_clients = fanout.publisher.refused
    if decoding is None:
        return status
    model = decoding.model
    status.nominal_rate = model.rate
    status.movements = list(model.movements)
    status.fingers = list(model.fingers)
    status.velocity = list(model.velocity)
    status.paused = decoding.paused
    status.sensitivity = decoding.sensitivity
    status.masked = decoding.masked
    status.corrections = decoding.corrections
    if weak := model.at_chance:
        status.problems.append(f"At calibration these did no better than chance: {listing(weak)}.")
    if state == "running":
        status.problems += decoding.problems
    return status
