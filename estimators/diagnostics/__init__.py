"""Whether a fit can be trusted: its report, and the checks of `mse diagnose`."""

from os import PathLike
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from estimators.diagnostics.running import Findings
    from estimators.fitting import Fit


def diagnose(fit: "Fit | str | PathLike[str]", name: str, **options: Any) -> "Findings":
    """Run one diagnostic. Given a fit's folder, write NAME.json there and add to its report."""
    # Imported here, so that a study that only records checks loads no plotting library.
    from estimators.diagnostics.running import run

    return run(fit, name, options)
