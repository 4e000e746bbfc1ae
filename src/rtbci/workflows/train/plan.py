"""What the options of `train` come to. All of it is checked before the subject is asked to move."""

import math
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from rtbci import layout
from rtbci.calibration.adapting.today import cue_labels
from rtbci.calibration.data.task import target_names, velocity_names
from rtbci.calibration.data.truth import IDLE_S, SCORING_SETTLE_S
from rtbci.calibration.recipe import Recipe, checked, load_recipe
from rtbci.calibration.sufficiency import MIN_SECONDS
from rtbci.channels import channel_key
from rtbci.directions import PLANE
from rtbci.errors import InputError
from rtbci.files import Kind, check_outputs
from rtbci.lsl.discovery import find_stream
from rtbci.lsl.inlet import LiveStream
from rtbci.model import Model
from rtbci.simulation.simulator import FINGERS, SPEED
from rtbci.text import printable, split_list
from rtbci.types import REST
from rtbci.workflows.train.schedule import CuedTrial, plan_trials

_TRIALS_IN_ALL, _TRIALS_OF_EACH, _MOST_TRIALS = 30, 6, 1000
_LATER_TRIALS = 9
_IDLE_S_A_TRIAL, _USUAL_IDLE_S, _LONGEST_IDLE_S = 2.0, 60.0, 600.0
_SHORTEST_S, _LONGEST_S = 1.5 * SCORING_SETTLE_S, 60.0


@dataclass(frozen=True)
class Files:
    """What a session leaves behind."""

    model: Path
    recording: Path
    report: Path
    live: Path
    overwrite: bool

    @classmethod
    def beside(
        cls, model: Path | None, overwrite: bool, inputs: Sequence[Path | None] = ()
    ) -> Self:
        """Files that can be written, named after `model` or else after the time."""
        model = model or Path(time.strftime("session-%Y%m%d-%H%M%S.rtbci"))
        check_outputs([(model, Kind.MODEL)], inputs, overwrite=True)
        if model.suffix.casefold() in (".xdf", ".html"):
            raise InputError(f"--out names the model. Write {model.with_suffix('.rtbci')}.")
        paths = (
            model,
            model.with_suffix(".xdf"),
            model.with_suffix(".html"),
            model.with_name(f"{model.stem}-live.xdf"),
        )
        # They are the record of one session, so none of them is replaced unasked.
        check_outputs([(path, Kind.RECORDING) for path in paths], inputs, overwrite)
        return cls(*paths, overwrite)


def cued_recipe(
    path: Path | None, simulate: bool, directions: bool = False, **options: str | None
) -> Recipe:
    """The recipe at `path`, with the `options` that were given laid over it, for cued trials."""
    recipe = load_recipe(path) if path else Recipe()
    given = {
        name: value.strip() if name == "speed" else tuple(split_list(value))
        for name, value in options.items()
        if value is not None
    }
    defaults = {"move": FINGERS, "speed": SPEED, "fingers": FINGERS} if simulate else {}
    if directions or recipe.directions:
        recipe = msgspec.structs.replace(recipe, directions=True)
        defaults = {"move": PLANE}
    unset = {
        name: value
        for name, value in ({"move": ("move",)} | defaults).items()
        if not getattr(recipe, name)
    }
    recipe = checked(msgspec.structs.replace(recipe, **unset | given, rest=(REST,), cued=True))
    velocity_names(recipe)  # labels that are no directions are refused before the first cue
    return recipe


def later_session(model: Model) -> tuple[Recipe, int]:
    """The model's own cues, and the rounds of them that take about a minute."""
    labels = cue_labels(model.description.task)
    recipe = Recipe(rest=(REST,), move=labels, cued=True)
    return recipe, max(2, round(_LATER_TRIALS / len(labels)))


def cued_trials(
    recipe: Recipe, rounds: int | None, move_s: float, rest_s: float
) -> list[CuedTrial]:
    """A new random schedule that is long enough to calibrate on."""
    if not all(_SHORTEST_S <= seconds <= _LONGEST_S for seconds in (move_s, rest_s)):
        raise InputError(
            f"Give --move-seconds and --rest-seconds from {_SHORTEST_S:g} to {_LONGEST_S:g}. The "
            f"first {SCORING_SETTLE_S:g} s after a cue is left to the subject's reaction."
        )
    n_labels = max(1, len(recipe.move))
    if rounds is None:
        rounds = max(_TRIALS_OF_EACH, math.ceil(_TRIALS_IN_ALL / n_labels))
    least = max(2, math.ceil(1.25 * MIN_SECONDS / (move_s + rest_s) / n_labels))
    if not least <= rounds <= _MOST_TRIALS:
        raise InputError(f"Give --trials from {least} to {_MOST_TRIALS}, not {rounds}.")
    return plan_trials(recipe.move, rounds, move_s, rest_s, np.random.default_rng())


def idle_seconds(asked: float | None, n_trials: int) -> float:
    """The length of the closing rest. By default it grows with the session."""
    if asked is None:
        seconds = min(_IDLE_S_A_TRIAL * n_trials, _USUAL_IDLE_S)
        return seconds if seconds > IDLE_S else 0.0
    if asked and not IDLE_S < asked <= _LONGEST_IDLE_S:
        raise InputError(
            f"Give --idle-seconds as 0, or above {IDLE_S:g} and to {_LONGEST_IDLE_S:g}."
        )
    return asked


def targets_in_signal(recipe: Recipe, kinematics: Sequence[str]) -> list[str]:
    """The recipe's target channels that none of the LSL streams `kinematics` holds."""
    elsewhere: set[str] = set()
    for name in kinematics:
        with closing(LiveStream(find_stream(name))) as stream:
            found = stream.description
        if found.channel_format == "string":
            raise InputError(
                f"{printable(name)} holds markers, which would cut the cues short. Give "
                "--kinematics streams of numbers only."
            )
        labels = layout.target_names(found.name, [channel.label for channel in found.channels])
        elsewhere.update(map(channel_key, labels))
    return [name for name in target_names(recipe) if channel_key(name) not in elsewhere]


def command_line(*words: object, **options: object) -> str:
    """An rtbci command to paste into a shell. Empty options are left out."""
    for name, value in options.items():
        if value is True:
            words += (f"--{name}",)
        elif value:
            words += (f"--{name}", ",".join(value) if isinstance(value, tuple) else value)
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["rtbci", *map(str, words)])
