"""The command `mse compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.printing import say
from mse.cli.scripts import PlugIns
from mse.cli.studies import Overwrite


def compare(
    fits: Annotated[list[Path], Argument(metavar="FIT FIT...", help="Folders that mse fit wrote.")],
    name: Annotated[
        list[str] | None,
        Option("--name", metavar="NAME", help="Once for each fit, in order. Default: its folder."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a page, figures and CSV files there.")
    ] = None,
    overwrite: Overwrite = False,
    plug_in: PlugIns = None,
) -> None:
    """Lay fits side by side, and say what cannot be compared."""
    from mse.comparison.result import PAGE

    say(str(mse.compare(fits, names=name or None, out=out, overwrite=overwrite)))
    if out is not None:
        say(f"Report: {out / PAGE}")
