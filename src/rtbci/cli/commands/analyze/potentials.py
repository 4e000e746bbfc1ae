"""`rtbci analyze potentials`."""

from functools import partial
from typing import Annotated, Literal

import typer

from rtbci.cli.commands.analyze import shared
from rtbci.cli.commands.analyze.trial_options import Conditions, Focus, parse_numbers
from rtbci.text import split_list


@shared.analysis_command(reference="none")
def potentials(
    event: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The movements. Required.")
    ] = None,
    method: Annotated[
        Literal["pursuit", "wiener"], typer.Option(help="How single trials are denoised.")
    ] = "pursuit",
    window: Annotated[
        str, typer.Option(metavar="START,END", help="A trial, in seconds from its event.")
    ] = "-1.5,1",
    roi: Annotated[
        str, typer.Option(metavar="START,END", help="Where the potential lies.")
    ] = "-0.3,0.5",
    reject: Annotated[
        float | None,
        typer.Option(
            metavar="UV",
            help="Reject trials above this peak-to-peak on a frontal channel; 0 keeps all. "
            "[default: 35, or outliers only if that leaves too few]",
        ),
    ] = None,
    frontal: Annotated[
        str | None,
        typer.Option(metavar="PATTERNS", help="The frontal channels. [default: Fp, AF and F rows]"),
    ] = None,
    conditions: Conditions = None,
    group_size: Annotated[
        int, typer.Option(metavar="TRIALS", help="How many trials each small average has.")
    ] = 5,
    emg: Annotated[
        str | None,
        typer.Option(metavar="PATTERNS", help="The EMG channels. [default: those named so]"),
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="LABELS", help="The event that ends a movement.")
    ] = None,
    rest: Annotated[
        str | None,
        typer.Option(metavar="LABELS", help="Wiener: learn the noise from these events."),
    ] = None,
    focus: Focus = None,
    atoms: Annotated[
        int | None,
        typer.Option(metavar="N", help="Pursuit: atoms per trial. [default: 30 in 2.5 s]"),
    ] = None,
    refine_steps: Annotated[
        int, typer.Option(metavar="N", help="Pursuit: Nelder-Mead steps per atom.")
    ] = 20,
    roi_share: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Pursuit: the most of an atom's energy in the region."),
    ] = 0.05,
) -> shared.Analyse:
    """Movement-related potentials in single trials, by serial number and by condition."""
    from rtbci.analysis import analyze_potentials

    start, stop = parse_numbers(window, "--window", "-1.5,1", 2)
    first, last = parse_numbers(roi, "--roi", "-0.3,0.5", 2)
    return partial(
        analyze_potentials,
        events=split_list(event),
        method=method,
        window=(start, stop),
        roi=(first, last),
        reject_uv=reject,
        frontal=None if frontal is None else split_list(frontal),
        conditions=split_list(conditions),
        group_size=group_size,
        emg=None if emg is None else split_list(emg),
        end=split_list(end),
        rest=split_list(rest),
        focus=focus,
        atoms=atoms,
        refine_steps=refine_steps,
        roi_share=roi_share,
    )
