"""Simulated signal, and frames as arrays, for the tests of the core."""

from functools import cache

import numpy as np

from rtbci import Pipeline, Recording
from rtbci.simulation.simulator import FINGERS, Simulator, simulate

_simulate = cache(simulate)


def narrow(seconds=60, seed=0, rate=500, n_channels=8, **options):
    """A session that calibrates quickly."""
    return _simulate(seconds, rate=rate, n_channels=n_channels, seed=seed, **options)


def scripted(seconds, movements, **options):
    """A session with a movement shortly after each `(time, duration, finger)`, and no other."""
    simulator, parts = Simulator(self_paced=False, **options), []
    rate = simulator.info.rate
    for time, duration, finger in movements:
        parts.append(simulator.read(round(time * rate) - simulator.n_samples))
        simulator.cue(finger, duration)
    parts.append(simulator.read(round(seconds * rate) - simulator.n_samples))
    return Recording.from_array(np.vstack(parts), rate, simulator.info.channels, simulator.events())


def edited(recording, data=None, channels=None, events=None):
    return Recording.from_array(
        recording.read() if data is None else data,
        recording.rate,
        channels or recording.channels,
        recording.events if events is None else events,
    )


def signal_for(model, recording):
    return model.bind(recording.info).apply(recording.read())


def decode(model, recording):
    return Pipeline(model).process(signal_for(model, recording))


def column(frames, field):
    values = [getattr(frame, field) for frame in frames]
    return np.array([list(v.values()) for v in values] if isinstance(values[0], dict) else values)


def true_labels(frames, recording):
    times, labels = column(frames, "time"), np.full(len(frames), "rest", dtype=object)
    for event in recording.events:
        if event.label in FINGERS:
            labels[(times >= event.onset) & (times < event.onset + event.duration)] = event.label
    return labels


def pearson(a, b):
    return np.corrcoef(a, b)[0, 1]
