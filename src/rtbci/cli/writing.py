"""The option of every command that writes a file. `rtbci.files` has the rule."""

from typing import Annotated

import typer

Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite",
        help="Replace an existing file even if it is no earlier output of this kind.",
    ),
]
