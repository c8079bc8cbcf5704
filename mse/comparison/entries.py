"""What one fit brings to a comparison: its figures, and the findings saved in its folder."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError, MseError
from mse.harvest.advice.quota import give_advice
from mse.harvest.advice.uncertainty import reference_table
from mse.harvest.advice.warnings import advice_warnings
from mse.messages.fit import Fit

SERIES = ("ssb", "f", "recruitment", "m")
REFERENCES = ("unfished_ssb", "ssb_msy", "msy", "f_msy", "f_at_ssbr_ratio")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


@dataclass(eq=False)
class Entry:
    """`values` is its row of the table, and `checks` has its results by series.

    `residuals` is None for a stored fit whose model has since been corrected.
    """

    name: str
    fit: Fit
    residuals: pd.DataFrame | None = None
    values: dict[str, Any] = field(default_factory=dict)
    checks: dict[str, dict[str, Any]] = field(default_factory=dict)
    predicted_years: tuple[int, ...] = ()
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def entry_of(name: str, fit: Fit) -> Entry:
    entry = Entry(name, fit, warnings=list(fit.warnings))
    try:
        series, count = fit.timeseries, len(fit.parameters)
        last = {key: float(series[key].iloc[-1]) for n in SERIES for key in (n, f"{n}_se")}
    except (KeyError, IndexError, ValueError):
        raise InputError(f"{name}: timeseries.csv has been changed. Fit it again.") from None
    years = fit.observations.years
    entry.values = {
        "structure": fit.model.structure,
        "first_year": int(years[0]),
        "last_year": int(years[-1]),
        "converged": fit.converged,
        "max_gradient": fit.max_gradient,
        "parameters": count,
        "objective": fit.objective,
        "aic": fit.aic,
        **last,
    }
    try:
        entry.residuals = fit.residuals
    except InputError:
        entry.notes.append(
            f"{name} was stored before its model changed. Its estimates are the stored ones, with "
            "no reference points or quota. Fit it again."
        )
    if not fit.converged:
        entry.notes.append(f"{name} did not converge. Do not use its estimates.")
    elif entry.residuals is not None:
        for what, add in (("reference points", _add_status), ("quota", _add_quota)):
            try:
                add(entry)
            except MseError as error:
                entry.notes.append(f"{name} has no {what}: {error}")
    for check, read in _READERS.items():
        _add_saved(entry, check, read)
    return entry


def _add_status(entry: Entry) -> None:
    """If yield has no peak there is no MSY."""
    values, points = entry.values, reference_table(entry.fit).set_index("quantity")
    has_msy = points["value"]["msy"] > 0 and points["se"].notna()["msy"]
    for key in (key for key in REFERENCES if has_msy or "msy" not in key):
        values |= {key: points["value"][key], f"{key}_se": points["se"][key]}
    if note := points["note"]["msy"]:
        about = f"MSY of {entry.name}: {note}."
        entry.notes.append(about if has_msy else f"{entry.name} has no MSY, as yield has no peak.")
    values["recruitment_basis"] = points["basis"].iloc[0]
    values["max_mortality"] = float(entry.fit.estimates["max_mortality"][-1])
    for own, reference in (("ssb", "unfished_ssb"), ("ssb", "ssb_msy"), ("f", "f_msy")):
        if values.get(reference, 0) > 0:
            values[f"{own}_over_{reference}"] = values[own] / values[reference]


def _add_quota(entry: Entry) -> None:
    advice = give_advice(entry.fit)
    entry.values |= {"quota": advice.quota.total, "limited_by": advice.quota.limited_by}
    entry.values["quota_year"] = advice.year
    entry.warnings += advice_warnings(entry.fit, advice, entry.fit.folder)


def _add_saved(entry: Entry, check: str, read: Callable[[Entry, Any], None]) -> None:
    if entry.fit.folder is None or not (path := entry.fit.folder / f"{check}.json").is_file():
        return
    try:
        read(entry, json.loads(path.read_text(encoding="utf-8")))
    except _DAMAGE:
        entry.notes.append(f"{path} cannot be read. Run that diagnostic again.")


def _number(value: Any) -> float:
    return np.nan if value is None else float(value)


def _retrospective(entry: Entry, found: Any) -> None:
    rho = {f"mohn_rho_{key}": _number(found["mohn_rho"][key]) for key in SERIES[:3]}
    entry.values |= rho | {"peels": len(found["peels"]) - int(found["failed"])}
    if found["failed"]:
        entry.notes.append(f"Mohn's rho of {entry.name} lacks {found['failed']} failed peels.")


def _by_series(entry: Entry, found: Any, check: str, **numbers: str) -> None:
    rows = {
        name: {column: _number(one[key]) for column, key in numbers.items()}
        | {check: str(one["verdict"])}
        for name, one in found["series"].items()
    }
    for name, row in rows.items():
        entry.checks.setdefault(name, {}).update(row)


def _hindcast(entry: Entry, found: Any) -> None:
    years = sorted(int(peel["last_year"]) + 1 for peel in found["peels"] if peel["converged"])
    joint = _number(found["joint"].get("abundance", {}).get("mase"))
    _by_series(entry, found, "hindcast", mase="mase", predictions="count")
    entry.values["mase"], entry.predicted_years = joint, tuple(years)


def _runs(entry: Entry, found: Any) -> None:
    _by_series(entry, found, "runs", runs_p="p_value", rmse="rmse")
    verdicts = [one["verdict"] for one in found["series"].values()]
    entry.values |= {f"runs_{verdict}": verdicts.count(verdict) for verdict in ("passed", "failed")}


_READERS = {"retrospective": _retrospective, "hindcast": _hindcast, "runs": _runs}
