"""A fit's residuals and its covariance, as tidy tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from estimators.objective.fitted_samples import FittedRows
from estimators.objective.problem import Problem
from estimators.outputs.residuals import Fitted, fitted_series
from estimators.outputs.tags import tag_table
from estimators.search.solution import Solution
from mse.data.observations import Observations
from mse.data.samples import AGED, COMPOSITIONS

if TYPE_CHECKING:
    import pandas as pd

RESIDUAL_COLUMNS = (
    *("series", "fleet", "kind", "part", "sex", "year", "age", "size"),
    *("observed", "expected", "residual", "sd", "sample_size"),
)


_OF_ROWS = ("timing", "size_from", "size_to", "weight")


def residual_table(problem: Problem, x: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    data = problem.data.observations
    streams: dict[str, Any] = {
        stream.name: stream
        for group in (data.catches, data.efforts, data.indices, data.compositions)
        for stream in group
    }
    fitted = fitted_series(problem, x)
    frames = [
        pd.DataFrame(_columns(one, position, streams[name], data)).dropna(subset="observed")
        for one in fitted
        for position, name in enumerate(one.series.streams if one.rows is None else ())
    ]
    frames += [pd.DataFrame(_of_rows(one.rows)) for one in fitted if one.rows is not None]
    if len(tags := tag_table(problem, x)):
        frames.append(tags)
    table = pd.concat(frames, ignore_index=True)
    further = [name for name in ("stock", "release_year", *_OF_ROWS) if name in table]
    table = table.reindex(columns=[*RESIDUAL_COLUMNS, *further])
    return table.astype({"age": "Int64"})


def _columns(one: Fitted, position: int, stream: Any, data: Observations) -> dict[str, Any]:
    """Those of one stream of a series, which has a stream for each sex that it joins."""
    years, fishing = data.years, stream.fleet in data.fleets
    series, count = one.series, max(len(one.series.classes), 1)
    own = slice(position * count, (position + 1) * count)
    columns: dict[str, Any] = {"series": series.name, "fleet": series.gear, "kind": series.kind}
    if fishing and hasattr(stream, "part"):
        columns["part"] = stream.part
    if getattr(stream, "sex", None):
        columns["sex"] = stream.sex
    columns["year"] = np.repeat(years, count)
    if series.kind == "stock":
        columns["stock"] = np.tile(data.stocks, len(years))
    elif getattr(stream, "stock", None):
        columns["stock"] = stream.stock
    if series.classes and series.kind != "stock":
        columns["size" if series.kind == "size" else "age"] = np.tile(series.classes, len(years))
    arrays = {"observed": one.observed, "expected": one.expected, "residual": one.residuals}
    columns |= {name: np.atleast_2d(values)[own].T.ravel() for name, values in arrays.items()}
    if series.kind == "numbers":
        return columns | {"sd": one.spread.T.ravel()}
    spread = np.repeat(np.broadcast_to(one.spread, years.shape), count)
    return columns | {"sd" if one.is_total else "sample_size": spread}


def _of_rows(one: FittedRows) -> dict[str, Any]:
    """A line for each cell that was fitted, in the order of the data's rows."""
    own, order = one.samples, np.argsort(one.rows.rows)
    rows, cells = np.nonzero(np.isfinite(one.observed[:, order].T))
    rows, count = order[rows], max(len(own.edges), 1)
    columns: dict[str, Any] = {"series": own.name, "fleet": own.fleet, "kind": own.kind}
    columns |= {"part": own.part, "year": own.rows["year"][rows]}
    columns |= {"sex": np.array(own.sexes)[cells // count]} if own.sex else {}
    if own.edges:
        edges = np.array(own.edges)[cells % count]
        columns |= {"age": np.floor(edges)} if own.kind in AGED else {own.kind: edges}
    for key in _OF_ROWS[:3]:
        values = own.rows[key][rows]
        columns |= {key: values} if (np.isfinite(values) & (values > 0)).any() else {}
    spread = "sample_size" if own.kind in COMPOSITIONS else "sd"
    arrays = {"observed": one.observed, "expected": one.expected, "residual": one.residuals}
    arrays[spread] = np.broadcast_to(one.spread, one.observed.shape)
    return columns | {name: values[cells, rows] for name, values in arrays.items()}


def covariance_table(
    parameters: "pd.DataFrame", solution: Solution, chosen: np.ndarray | slice = slice(None)
) -> "pd.DataFrame":
    """On the natural scale, so that the diagonal is the square of each `se`."""
    import pandas as pd

    names, se = parameters["name"].to_numpy()[chosen], parameters["se"].to_numpy()[chosen]
    inverse = solution.inverse[chosen][:, chosen]
    spread = np.where(np.isnan(se), np.nan, np.sqrt(abs(inverse.diagonal())))
    correlation = np.clip(inverse / np.outer(spread, spread), -1.0, 1.0)
    return pd.DataFrame(
        {
            "parameter": np.repeat(names, len(names)),
            "other": np.tile(names, len(names)),
            "covariance": (correlation * np.outer(se, se)).ravel(),
            "correlation": correlation.ravel(),
        }
    )
