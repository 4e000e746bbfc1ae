"""From a recipe and the recordings to the task: which labels and channels hold the truth."""

from collections.abc import Sequence

import numpy as np

from rtbci.calibration.recipe import Recipe
from rtbci.channels import find_channels
from rtbci.directions import axes_of
from rtbci.errors import InputError, warn
from rtbci.formats import Recording
from rtbci.labels import as_asked, label_key
from rtbci.model import Task
from rtbci.text import listing, printable
from rtbci.types import REST, Event

_SAME_LENGTH = 0.1  # cues last as long as each other, to this share; people's movements do not


def target_names(task: Task | Recipe) -> list[str]:
    """The channels that are decoded, in the order of the decoder's outputs."""
    return [*task.fingers, *task.velocity, *([task.speed] if task.speed is not None else [])]


def velocity_names(recipe: Recipe) -> tuple[str, ...]:
    """The keys of `velocity`: channels, or the axes of cued directions."""
    if recipe.directions and recipe.velocity:
        raise InputError("Velocity comes from --velocity or from --directions. Give one of them.")
    return axes_of(recipe.move) if recipe.directions else recipe.velocity


def resolve_task(recordings: Sequence[Recording], recipe: Recipe) -> Task:
    """Check the recipe's labels and channels against the recordings, and say if they are cued."""
    labels = sorted({e.label for recording in recordings for e in _events(recording, recipe)})
    if not (recipe.rest or recipe.move or target_names(recipe)):
        info = recordings[0].info
        others = [
            name for name, neural in zip(info.channels, info.neural, strict=True) if not neural
        ]
        raise InputError(
            "Say what to decode: events with --rest and --move, or channels with --speed, "
            f"--velocity or --fingers. The events are: {listing(labels)}. "
            f"The non-neural channels are: {listing([*others, *recordings[0].spare])}."
        )
    for recording in recordings:
        find_channels(target_names(recipe), recording.channels, recording.info.name)
    _check_labels(recipe, labels)
    for recording in recordings:
        _doubt_unlabelled(recording, recipe)
    cued = _looks_cued(recordings, recipe) if recipe.cued is None else recipe.cued
    return Task(
        recipe.rest,
        recipe.move,
        recipe.speed,
        recipe.fingers,
        cued,
        velocity=velocity_names(recipe),
        directions=recipe.directions,
    )


def _events(recording: Recording, recipe: Recipe) -> list[Event]:
    return as_asked(recording.events, [*recipe.rest, *recipe.move])


def _check_labels(recipe: Recipe, labels: Sequence[str]) -> None:
    known, given = set(map(label_key, labels)), [*recipe.rest, *recipe.move]
    if unknown := [label for label in given if label_key(label) not in known]:
        raise InputError(
            f"No event is called {listing(unknown)}. The events are: {listing(labels)}."
        )
    lists = {"--rest and --move": given, "--fingers": recipe.fingers, "--velocity": recipe.velocity}
    for options, names in lists.items():
        keys = list(map(label_key, names))
        if twice := [name for name in names if keys.count(label_key(name)) > 1]:
            raise InputError(f"{printable(twice[0])} is given twice in {options}. Give it once.")
    if len(recipe.move) > 1 and REST in map(label_key, recipe.move):
        raise InputError("A movement cannot be called rest. Give that label to --rest.")


def _doubt_unlabelled(recording: Recording, recipe: Recipe) -> None:
    """One file among several may be a baseline, or may have lost its events."""
    given = [*recipe.rest, *recipe.move]
    own = sorted({event.label for event in _events(recording, recipe)})
    if given and set(map(label_key, given)).isdisjoint(map(label_key, own)):
        state = "unknown" if recipe.rest and recipe.move else "rest" if recipe.move else "movement"
        warn(
            f"{printable(recording.info.name)} has none of the events {listing(given)}, so all of "
            f"it counts as {state}. Its events are: {listing(own)}."
        )


def _looks_cued(recordings: Sequence[Recording], recipe: Recipe) -> bool:
    """Markers without a length are cues, and so are events that all last equally long."""
    wanted = set(map(label_key, recipe.move or recipe.rest))
    events = [event for recording in recordings for event in _events(recording, recipe)]
    lengths = [e.duration for e in events if label_key(e.label) in wanted]
    if not lengths:
        return False
    usual = np.median(lengths)
    return bool(np.mean(np.abs(np.array(lengths) - usual) <= _SAME_LENGTH * usual) >= 0.8)
