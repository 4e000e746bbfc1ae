"""`rtbci analyze`: the five published analyses."""

import typer

from rtbci.cli.commands.analyze import attenuation, interactions, matched, potentials, speed

analyze = typer.Typer(
    help="Run a published analysis on recordings, offline.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

analyze.command()(attenuation.attenuation)
analyze.command()(speed.speed)
analyze.command()(interactions.interactions)
analyze.command()(potentials.potentials)
analyze.command()(matched.matched)
