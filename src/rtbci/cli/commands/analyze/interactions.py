"""`rtbci analyze interactions`."""

from functools import partial
from typing import Annotated

import typer

from rtbci.cli.commands.analyze import shared
from rtbci.errors import InputError
from rtbci.text import printable, split_list


@shared.analysis_command(reference="average")
def interactions(
    move: Annotated[
        str | None,
        typer.Option(metavar="LABELS", help="One event for each finger. [default: as --fingers]"),
    ] = None,
    rest: Annotated[
        str | None,
        typer.Option(metavar="LABELS", help="Events of rest. [default: between the movements]"),
    ] = None,
    fingers: Annotated[
        str | None,
        typer.Option(metavar="CHANNELS", help="The glove's channels, in the order of --move."),
    ] = None,
    seed_finger: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="Whose electrode is the seed. [default: index]"),
    ] = None,
    trial: Annotated[
        float, typer.Option(metavar="SECONDS", help="How much of each block to take.")
    ] = 2.0,
    beta: Annotated[str, typer.Option(metavar="LOW-HIGH", help="The beta band, in Hz.")] = "12-20",
    mains: Annotated[
        float | None, typer.Option(metavar="HZ", help="[default: 50 or 60, from the spectrum]")
    ] = None,
    delays: Annotated[
        str, typer.Option(metavar="MS", help="Of the delayed correlation, each taken both ways.")
    ] = "50,100,200",
    least_r2: Annotated[
        float,
        typer.Option(metavar="R2", help="Keep features that tell a finger from rest so well."),
    ] = 0.1,
    folds: Annotated[int, typer.Option(metavar="N", help="Of the cross-validation.")] = 3,
    shuffles: Annotated[
        int, typer.Option(metavar="N", help="Of the labels, for the chance level; 0 for none.")
    ] = 99,
) -> shared.Analyse:
    """Whether amplitudes, coherence or correlation tell fingers apart."""
    from rtbci.analysis import analyze_interactions

    try:
        delays_ms = [float(delay) for delay in split_list(delays)]
    except ValueError:
        raise InputError(f"--delays {printable(delays)}: write it like 50,100,200.") from None
    return partial(
        analyze_interactions,
        move=split_list(move or fingers),
        rest=split_list(rest),
        fingers=split_list(fingers),
        seed_finger=seed_finger,
        trial_seconds=trial,
        beta_hz=shared.parse_band(beta, "--beta"),
        mains_hz=mains,
        delays_ms=delays_ms,
        least_r2=least_r2,
        n_folds=folds,
        n_shuffles=shuffles,
    )
