"""The records of a procedure's units, as one record of the total and of each part."""

from collections.abc import Sequence

import numpy as np

from mse.loop.recording import Record
from mse.loop.views.unit import Unit
from mse.results.store.variables import ESTIMATED, OF_UNITS

#: What is added over the units. Rates are not, and other checks are averaged.
_ADDED = {
    *(f"{source}_{name}" for source in ("estimated", "final") for name in ("ssb", "recruitment")),
    *("estimated_quota", "true_quota", "check_aic", "check_msy", "check_failed_peels"),
}
_DECIDED = ("estimated_", "final_", "check_", "true_quota", "stock_estimated_", "area_estimated_")


def combine(record: Record, units: Sequence[tuple[Unit, Record]]) -> None:
    """A total is known only in the years in which every unit has a value."""
    values, alone = record.values, len(units) == 1

    def each(name: str) -> np.ndarray:
        return np.array([own.values[name] for _, own in units])

    for name in (name for name in values if name.startswith(_DECIDED)):
        if units[0][0].sees_all and name not in ("estimated_quota", "true_quota"):
            values[name][...] = (
                np.nan if "quota" in name and not alone else units[0][1].values[name]
            )
        elif alone or name in _ADDED:
            values[name][...] = each(name).sum(axis=0)
        elif name.removesuffix("_se") in _ADDED:
            values[name][...] = np.linalg.norm(each(name), axis=0)
        elif name.startswith("check_"):
            values[name][...] = each(name).mean(axis=0)
    quotas = each("quota")
    values["quota"][:] = np.where(np.isnan(quotas).all(axis=0), np.nan, np.nansum(quotas, axis=0))
    values["status"][:] = each("status").max(axis=0)
    for name in ("converged", "hessian_checked"):
        values[name][:] = each(name).min(axis=0)
    if not any(unit.part and unit.part.stocks for unit, _ in units):
        values["estimated_selectivity"][:] = np.fmax.reduce(each("estimated_selectivity"))
    for unit, own in units:
        _place(record, unit, own)


def _place(record: Record, unit: Unit, own: Record) -> None:
    """Set a unit's own series in its row, and in that of an area or stock that is all of it."""
    values, part, axis, labels = record.values, unit.part, "", tuple[str, ...]()
    if part is not None and any(labels := part.stocks or part.areas):
        axis = "stock" if part.stocks else "area"
    rows = [record.axes[axis].index(label) for label in labels if label]
    for name in OF_UNITS:
        series = own.values[name]
        if name in ("ssb", "catch"):
            series = values[f"{axis}_{name}"][rows].sum(axis=0) if rows else values[name]
        elif name == "estimated_ssb" and rows and unit.sees_all:
            series = values[f"{axis}_{name}"][rows].sum(axis=0)
        values[f"unit_{name}"][record.axes["unit"].index(unit.name)] = series
    for name in ESTIMATED if len(rows) == 1 and not unit.sees_all else ():
        values[f"{axis}_estimated_{name}"][rows[0]] = own.values[f"estimated_{name}"]
