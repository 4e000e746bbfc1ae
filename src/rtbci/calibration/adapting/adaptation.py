"""From a model and today's recordings to a new model, with figures for the old and the new."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from rtbci.calibration.adapting.choice import choose_decoders, kept_notice
from rtbci.calibration.adapting.decoders import resting_frames
from rtbci.calibration.adapting.today import todays_task, todays_truth
from rtbci.calibration.data.collect import collect_signals
from rtbci.calibration.data.quality import check_pieces
from rtbci.calibration.data.repeats import excerpts_of, seen_before, without_repeats
from rtbci.calibration.data.source import Source, sample_pieces
from rtbci.calibration.data.task import target_names
from rtbci.calibration.data.truth import Truth, idle_truth
from rtbci.calibration.evaluation import Evaluation, decode_sources, names_of
from rtbci.calibration.fit.background import fit_background
from rtbci.calibration.fit.guard import find_limits
from rtbci.calibration.fit.signature import fit_signature
from rtbci.calibration.progress import Progress, Stage
from rtbci.calibration.scoring.comparison import old_is_better
from rtbci.calibration.scoring.figures import score
from rtbci.calibration.sufficiency import MIN_SECONDS
from rtbci.calibration.threads import cores_from_blas
from rtbci.channels import channel_key, select_channels
from rtbci.dsp.guard import Limits
from rtbci.errors import InputError, warn
from rtbci.formats import Recording
from rtbci.formats.given import Recordings, as_recordings
from rtbci.model import Model
from rtbci.model.given import ModelLike, as_model
from rtbci.text import listing

if TYPE_CHECKING:
    from rtbci.reporting import Report

_LEAST_REST_S = 3.0
_MOST_PIECES = 60
_RECOGNISED = 0.5  # of today's frames, that the old model takes for valid


@dataclass(frozen=True, eq=False, repr=False)
class Adaptation(Evaluation):
    """The new `model`, with cross-validated figures.

    Attributes:
        before: The old model's figures on the same frames.
        kept: Which of `switch`, `movement` and `kinematics` (speed, flexion and velocity) keep
            their old weights, because those did better than adapted ones.
    """

    before: Evaluation
    kept: tuple[str, ...] = ()

    @property
    def old_is_better(self) -> bool:
        """Whether the old model did better on today's recordings."""
        return old_is_better(self.before, self)

    def _report(self) -> "Report":
        from rtbci.calibration.report.page import adaptation_report

        report = adaptation_report(self.before, self)
        if self.kept:
            report.section("Decoders that were kept", kept_notice(self.kept))
        return report


def adapt(
    model: ModelLike,
    recordings: Recordings,
    progress: Progress | None = None,
    *,
    idle: Recordings = (),
    exclude: Sequence[str] = (),
) -> Adaptation:
    """Bring a model up to date with a short recording. It needs none of the earlier ones.

    Args:
        model: The old `Model`, or the path of one.
        recordings: Cued trials, practice or rest, from today, in time order.
        progress: Called with the name of the stage under way, and the share of it that is done.
        idle: Recordings in which the person only rests, whatever their events say.
        exclude: Patterns of channels to drop, besides those that are missing or faulty.

    Returns:
        The new model, and held-out figures for it and for the old one.

    Raises:
        InputError: The recordings do not fit the model, or hold too little.
    """
    model = as_model(model)
    names = target_names(model.description.task)
    recordings = without_repeats([r.including(names) for r in as_recordings(recordings)])
    idle = without_repeats(as_recordings(idle), after=recordings)
    everything = [*idle, *recordings]
    if not everything:
        raise InputError("Give at least one recording.")
    if seen_before(model, everything):
        warn("The old model was fitted on some of this signal, so its figures are too good.")
    settings, task = model.description.settings, todays_task(model, recordings)
    truths = [idle_truth(recording, task, model.hop) for recording in idle]
    truth = Truth.joined(truths + [todays_truth(r, model, task) for r in recordings])

    with cores_from_blas() as cores:
        old = _without(model, _missing(model, everything))
        sources = [Source(recording, old.bind(recording.info)) for recording in everything]
        new = _without(old, _unfit(old, sources, exclude))
        stage = Stage(progress, "Extracting features", 3 * sum(r.n_samples for r in everything))
        old_outputs = decode_sources(old, sources, stage.advance)
        excluded = [new.channels.index(name) for name in new.excluded]
        limits = _no_stricter(find_limits(sources, settings, excluded, stage.advance), old.limits)
        is_recognised = old_outputs.valid.mean() >= _RECOGNISED
        # The old background goes on matching the gains to those that the decoders were fitted at.
        background = old.background
        if not (is_recognised and background and background.gain_noise.item()):
            background = fit_background(sources, settings, limits)
        signals = collect_signals(sources, settings, limits, background, stage.advance)
        rest = resting_frames(signals, truth, task)
        _check_enough(model, signals.trusted.sum(), rest.sum())

        signature = fit_signature(signals, settings)
        if is_recognised:
            signature = signature or old.decoders.signature
        else:
            warn(
                "The old model takes most of this signal for a fault. Check that it is this "
                "person's, and wired as before: the new model will accept it as it is."
            )
        start = replace(old, decoders=replace(old.decoders, signature=signature))
        choice = choose_decoders(start, signals, truth, task, progress, cores)
        before = score(old_outputs, truth, task, settings.frame_rate, model.has_switch)
        excerpts = excerpts_of(everything, new.description)
        description = msgspec.structs.replace(new.description, excerpts=excerpts)
        new = Model(description, limits, choice.decoders, background)
    used = names_of(sources)
    evaluation = Evaluation(old, before, used, old_outputs, truth)
    return Adaptation(new, choice.scores, used, choice.outputs, truth, evaluation, choice.kept)


def _missing(model: Model, recordings: Sequence[Recording]) -> dict[str, str]:
    present = set.intersection(*(set(map(channel_key, r.channels)) for r in recordings))
    return {name: "missing" for name in model.channels if channel_key(name) not in present}


def _unfit(model: Model, sources: Sequence[Source], exclude: Sequence[str]) -> dict[str, str]:
    """The channels that are faulty today, or that a file or the user rules out."""
    channels = model.channels
    quality = check_pieces(sample_pieces(sources, _MOST_PIECES), model.rate)
    reasons: dict[str, str] = {channels[column]: fault for column, fault in quality.faults.items()}
    bad = {channel_key(name) for source in sources for name in source.recording.bad}
    reasons |= {name: "marked bad" for name in channels if channel_key(name) in bad}
    named = select_channels(exclude, channels, "The model")
    return reasons | {channels[column]: "excluded" for column in named}


def _without(model: Model, reasons: dict[str, str]) -> Model:
    """`model` with more channels left out, which it then estimates from their neighbours."""
    lost = {name: reason for name, reason in reasons.items() if name not in model.excluded}
    if not lost:
        return model
    what = listing(f"{name} ({reason})" for name, reason in lost.items())
    if 2 * len(lost) > len(model.channels) - len(model.excluded):
        raise InputError(
            f"Over half of the model's channels are lost: {what}. Check the montage, or "
            "calibrate anew."
        )
    warn(f"The new model does without {what}.")
    description = msgspec.structs.replace(
        model.description, excluded=model.description.excluded | lost
    )
    roughness = np.where(np.isin(model.channels, list(lost)), 0, model.limits.roughness)
    return replace(
        model, description=description, limits=replace(model.limits, roughness=roughness)
    )


def _no_stricter(today: Limits, old: Limits) -> Limits:
    """A short recording may lack the harmless artefacts that calibration saw."""
    return replace(
        today,
        ceiling=np.maximum(today.ceiling, old.ceiling),
        shared_ceiling=np.maximum(today.shared_ceiling, old.shared_ceiling),
    )


def _check_enough(model: Model, n_usable: int, n_resting: int) -> None:
    usable_s, rest_s = (n * model.hop / model.rate for n in (n_usable, n_resting))
    if usable_s < MIN_SECONDS or (model.has_switch and rest_s < _LEAST_REST_S):
        raise InputError(
            f"There are {usable_s:.1f} s of usable signal, and {rest_s:.1f} s of rest. Adapting "
            f"needs {MIN_SECONDS:g} and {_LEAST_REST_S:g} s at least. Record half a minute."
        )
