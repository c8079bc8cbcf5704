"""The command `mse diagnose`."""

from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli.fits import Fit
from mse.cli.printing import say


def diagnose(
    fit: Fit,
    name: Annotated[
        str, Argument(metavar="NAME", help="retrospective, profile, jitter, sensitivity or mcmc.")
    ],
    peels: Annotated[int | None, Option(metavar="N", help="retrospective. Default: 5.")] = None,
) -> None:
    """Check a fit, and add the findings to its report."""
    options = {"peels": peels}
    mse.diagnose(fit, name, **{key: value for key, value in options.items() if value is not None})
    say(f"Wrote {fit / f'{name}.json'}\nReport: {fit / 'report.html'}")
