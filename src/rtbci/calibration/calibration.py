"""From recordings and a recipe to a model, with figures that say how far to trust it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import msgspec
import numpy as np
from scipy import ndimage

from rtbci.calibration.data.collect import collect_signals
from rtbci.calibration.data.direction import doubt_direction
from rtbci.calibration.data.quality import Quality, check_pieces
from rtbci.calibration.data.repeats import excerpts_of, without_repeats
from rtbci.calibration.data.settings import (
    BETA_RANGE,
    N_BETA_RHYTHMS,
    PEAK_RANGE,
    check_rate,
    choose_settings,
)
from rtbci.calibration.data.source import Source, choose_channels, marked_bad, sample_pieces
from rtbci.calibration.data.task import resolve_task, target_names
from rtbci.calibration.data.truth import (
    Truth,
    idle_truth,
    read_truth,
    resting_level,
    resting_offsets,
    velocity_columns,
)
from rtbci.calibration.evaluation import Evaluation, names_of
from rtbci.calibration.fit.background import fit_background
from rtbci.calibration.fit.choice import choose_switch
from rtbci.calibration.fit.decoders import fit_decoders
from rtbci.calibration.fit.front import choose_front
from rtbci.calibration.fit.guard import find_limits
from rtbci.calibration.fit.signature import fit_signature
from rtbci.calibration.fit.velocity import without_other_movements
from rtbci.calibration.given import RecipeLike, as_recipe
from rtbci.calibration.progress import Progress, Stage
from rtbci.calibration.recipe import Recipe
from rtbci.calibration.scoring.figures import score
from rtbci.calibration.scoring.scored import Fitted
from rtbci.calibration.scoring.validation import cross_validate, split, truths_to_fit
from rtbci.calibration.sufficiency import check_enough
from rtbci.calibration.threads import cores_from_blas, fits_at_once, side_by_side
from rtbci.decoders.bank import Decoders
from rtbci.dsp.settings import Settings
from rtbci.dsp.signals import Signals
from rtbci.dsp.spectra import Peak, find_peak
from rtbci.errors import InputError
from rtbci.formats import Recording
from rtbci.formats.given import Recordings, as_recordings
from rtbci.model import Binding, Description, Model, Task
from rtbci.plugins import find_decoder, find_feature
from rtbci.stages import check_stages, fit_stages
from rtbci.text import listing
from rtbci.types import Bools, Floats

_MOST_PIECES, _MOST_VALUES = 120, 60_000_000  # of raw signal, for spectra and channel quality


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Fitted, Evaluation):
    """A model fitted on all the data. Its figures are cross-validated in time order."""


def calibrate(
    recordings: Recordings,
    recipe: RecipeLike,
    progress: Progress | None = None,
    *,
    idle: Recordings = (),
) -> Calibration:
    """Fit a model to recordings of one person, given in time order.

    Args:
        recordings: A `Recording`, a path or an MNE `Raw`, or a list of them.
        recipe: What to decode: a `Recipe`, the path of one, or a name from `rtbci recipes`.
        progress: Called with the name of the stage under way, and the share of it that is done.
        idle: Recordings in which the person only rests, with no task. They need no events. The
            switch learns to stay off in them, and its false activations there are measured.

    Raises:
        InputError: The recordings do not fit the recipe or each other, or hold too little.
    """
    recipe = as_recipe(recipe)
    recordings = as_recordings(recordings)
    recordings = [recording.including(target_names(recipe)) for recording in recordings]
    if not recordings:
        raise InputError("Give at least one recording.")
    recordings = without_repeats(recordings)
    task = resolve_task(recordings, recipe)
    idle = without_repeats(as_recordings(idle), after=recordings)
    with cores_from_blas() as cores:
        description, sources, quality, peak = _survey(recordings, idle, recipe, task, progress)
        settings, n_samples = description.settings, sum(s.recording.n_samples for s in sources)
        truths = [idle_truth(r, task, settings.hop) for r in idle]
        truths += [read_truth(r, task, settings.hop) for r in recordings]
        truth = Truth.joined(truths)
        excluded = [description.channels.index(name) for name in description.excluded]
        stage = Stage(progress, "Extracting features", 2 * n_samples)
        limits = find_limits(sources, settings, excluded, stage.advance)
        background = fit_background(sources, settings, limits)

        def collect(settings: Settings) -> Signals:
            return collect_signals(sources, settings, limits, background, stage.advance)

        signals = collect(settings)
        task, truth = _without_offsets(task, truth)
        has_switch = check_enough(truth, signals.trusted, task, settings.frame_rate)
        check_stages(recipe.epochs, has_switch)
        doubt_direction(signals, truth, task, settings)
        taught = without_other_movements(signals, truth, task, settings.frame_rate)
        settings, signals = choose_front(
            collect, settings, signals, taught, task, recipe, description.channels, excluded
        )
        choice = None
        if has_switch:
            choice = choose_switch(signals, taught, task, settings, recipe.confirm_with_gamma)
        if not (choice and choice.wide):
            settings, signals = _with_beta_alone(settings, signals)

        signature = fit_signature(signals, settings)

        def fit(known: Truth) -> Decoders:
            known = without_other_movements(signals, known, task, settings.frame_rate)
            decoders = fit_decoders(signals, known, task, settings, recipe, choice)
            return replace(decoders, signature=signature)

        folds = split(truth, settings.frame_rate)
        stage = Stage(progress, "Fitting and cross-validating", len(folds) + 1)
        at_once = 1 if recipe.decoders else fits_at_once(signals, cores)  # plug-ins: one thread
        with side_by_side(fit, truths_to_fit(truth, folds), at_once) as fitting:
            fitted = stage.counting(fitting)
            outputs = cross_validate(folds, fitted, signals, settings, len(task.fingers))
            scores = score(outputs, truth, task, settings.frame_rate, has_switch)
            decoders = next(fitted)
        ranges = [np.nanpercentile(values, [1, 99]).tolist() for values in truth.targets.T]
        description = msgspec.structs.replace(
            description,
            settings=settings,
            task=task,
            flexion_range={n: (r[0], r[1]) for n, r in zip(task.fingers, ranges, strict=False)},
            at_chance=tuple(scores.at_chance),
            longest_movement_s=_longest_movement_s(truth, settings.frame_rate),
            false_per_minute=recipe.false_per_minute,
            excerpts=excerpts_of([*idle, *recordings], description),
        )
        model = Model(description, limits, decoders, background)
    names = names_of(sources)
    return Calibration(model, scores, names, outputs, truth, recipe, quality, peak, signals)


def _survey(
    recordings: Sequence[Recording],
    idle: Sequence[Recording],
    recipe: Recipe,
    task: Task,
    progress: Progress | None,
) -> tuple[Description, list[Source], Quality, Peak]:
    """Choose the channels and the settings. No label has a say in them. Idle sources come first."""
    first, columns = recordings[0], choose_channels(recordings[0], recipe)
    names = tuple(first.info.channels[c] for c in columns)
    check_rate(first.rate)
    _check_plugins(recipe)
    excluded = marked_bad([*recordings, *idle], recipe, names)
    draft = Description(
        choose_settings(first.rate, names, excluded, recipe, 0.0, sum(BETA_RANGE) / 2),
        names,
        tuple(first.info.units[c] for c in columns),
        task,
        excluded={names[c]: reason for c, reason in excluded.items()},
        positions={name: first.positions[name] for name in names if _placed(first, name)},
        epochs=recipe.epochs,
        decoders=recipe.decoders,
    )
    sources = [Source(r, Binding(draft, r.info)) for r in (*idle, *recordings)]

    stage = Stage(progress, "Checking channels", 1)
    count = int(np.clip(_MOST_VALUES / (first.rate * len(names)), 10, _MOST_PIECES))
    quality = check_pieces(sample_pieces(sources, count), first.rate)
    stage.advance(1)
    excluded = dict(sorted({**quality.faults, **excluded}.items()))
    if len(excluded) == len(names):
        reasons = listing(f"{names[c]} ({reason})" for c, reason in excluded.items())
        raise InputError(f"No channel is left: {reasons}. Check the amplifier and the recording.")
    fit_stages(recipe.epochs, names, first.rate, [names[c] for c in excluded])
    peak = find_peak(quality.spectrum(), *PEAK_RANGE)
    mains_hz = quality.mains_hz if recipe.mains_hz is None else recipe.mains_hz
    beta_hz = recipe.beta_hz or (peak.hz if peak.clear else sum(BETA_RANGE) / 2)
    description = msgspec.structs.replace(
        draft,
        settings=choose_settings(first.rate, names, excluded, recipe, mains_hz, beta_hz),
        excluded={names[c]: reason for c, reason in excluded.items()},
    )
    return description, sources, quality, peak


def _with_beta_alone(settings: Settings, signals: Signals) -> tuple[Settings, Signals]:
    """The other rhythms serve a wide switch only, and would cost time live."""
    narrow = msgspec.structs.replace(settings, rhythms=settings.rhythms[:N_BETA_RHYTHMS])
    return narrow, signals._replace(rhythms=signals.rhythms[:, :N_BETA_RHYTHMS])


def _check_plugins(recipe: Recipe) -> None:
    """Fail now, and not after the long part or at the bedside."""
    for name in recipe.features:
        find_feature(name)
    for name in recipe.decoders:
        find_decoder(name)


def _placed(recording: Recording, name: str) -> bool:
    return name in recording.positions and bool(np.isfinite(recording.positions[name]).all())


def _longest_movement_s(truth: Truth, frame_rate: float) -> float:
    movements = ndimage.label(truth.label > 0)[0]
    return float(np.bincount(movements)[1:].max(initial=0) / frame_rate)


def _without_offsets(task: Task, truth: Truth) -> tuple[Task, Truth]:
    """The switch sets speed and velocity to 0 at rest, so a sensor's offset has to go."""
    offsets = [_offset(values, truth.label == 0) for values in truth.targets.T]
    if task.speed is not None:
        task = msgspec.structs.replace(task, speed_at_rest=offsets[-1])
    if any(of_velocity := offsets[velocity_columns(task)]):
        task = msgspec.structs.replace(task, velocity_at_rest=tuple(of_velocity))
    return task, replace(truth, targets=truth.targets - resting_offsets(task))


def _offset(values: Floats, rest: Bools) -> float:
    if not np.isfinite(values[rest]).any():
        return 0.0
    level = resting_level(values[rest])
    return level if abs(level) >= 0.05 * np.ptp(np.nanpercentile(values, [1, 99])) else 0.0
