"""A stored fit whose model now gives other numbers. It keeps its estimates, and serves no more."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from estimators.fitting import SERIES, ModelFit
from mse.data.observations import Observations
from mse.display import Rows
from mse.errors import InputError
from mse.model.settings.schema import Model

if TYPE_CHECKING:
    import pandas as pd

#: Stored and present values are the same within this share, or this much of the objective.
TOLERANCE = 1e-6


def stored_table(path: Path, *columns: str) -> "pd.DataFrame | None":
    """One of a fit's CSV files; None if it is gone, or no longer has those columns."""
    import pandas as pd

    try:
        table = pd.read_csv(path)
    except (OSError, ValueError):
        return None
    return table if set(columns) <= set(table.columns) else None


def difference(fit: ModelFit, summary: dict[str, Any], series: "pd.DataFrame | None") -> str:
    """How a fit, rebuilt at its stored estimates, differs from what was stored; "" if not."""
    then = np.nan if summary["objective"] is None else summary["objective"]
    if np.isfinite(then) and not np.isclose(fit.objective, then, TOLERANCE**1.5, TOLERANCE):
        return f"its objective was {then:.3f}, and is now {fit.objective:.3f}"
    now = fit.problem.group(fit.solution.x, "series")
    for name in SERIES if series is not None and np.isfinite(then) else ():
        assert series is not None
        old = series[name].to_numpy()
        if old.dtype.kind not in "fi" or old.shape != now[name].shape:  # Edited since.
            continue
        if not np.allclose(now[name], old, TOLERANCE, 0.0, equal_nan=True):
            return f"its {name} is no longer that of timeseries.csv"
    if summary["converged"] and not fit.converged:
        return f"it no longer counts as converged ({fit.warnings[0].rstrip('.')})"
    return ""


class OutdatedFit(ModelFit):
    """The estimates as they were stored. Whatever needs the model itself asks for a new fit."""

    def __init__(
        self, folder: Path, summary: dict[str, Any], model: Model, data: Observations, why: str
    ) -> None:
        message = (
            f"{folder}: a correction, or a changed plug-in, has changed this fit's model: {why}. "
            "Its estimates are the stored ones, and give no advice. Fit it again: "
            f'mse fit "{folder / "data"}" --model "{folder / "model.toml"}" --out NEW_FOLDER'
        )
        tables = {name: stored_table(folder / f"{name}.csv") for name in _TABLES}
        vars(self).update(
            {name: table for name, table in tables.items() if table is not None},
            folder=folder,
            warnings=(message, *summary["warnings"]),
            components={name: _number(value) for name, value in summary["components"].items()},
            aic=_number(summary["aic"]),
            unused=(),
            _stored=(summary, model, data),
        )

    def _summary(self) -> tuple[str, Rows]:
        return f"Fit: objective {self.objective:.3f}, to be fitted again", ()

    def __getattr__(self, name: str) -> Any:
        if name in ("problem", "solution"):
            self._refuse()
        raise AttributeError(name)

    def _refuse(self) -> NoReturn:
        raise InputError(self.warnings[0])

    @property
    def model(self) -> Model:
        return self._stored[1]

    @property
    def observations(self) -> Observations:
        return self._stored[2]

    @property
    def converged(self) -> bool:
        return bool(self._stored[0]["converged"])

    @property
    def objective(self) -> float:
        return _number(self._stored[0]["objective"])

    @property
    def max_gradient(self) -> float:
        return _number(self._stored[0]["max_gradient"])


_TABLES = ("timeseries", "parameters")


def _number(value: float | None) -> float:
    return np.nan if value is None else float(value)
