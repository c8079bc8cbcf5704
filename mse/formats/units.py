"""Checks that catch and weights are in units that can all be right.

No unit is stored, so only contradictions show. The factors are far beyond what growth or
selectivity can cause, and far under the 1,000 between grams, kilograms and tonnes.
"""

from collections.abc import Callable

import numpy as np

from mse.data.observations import Catch, Observations, TableKey
from mse.errors import InputError

MEAN_WEIGHT_FACTOR = 10.0
TABLE_FACTOR = 100.0
_FIX = "Nothing is converted: put both in units such that weight times numbers is the catch."

# The place of a value, from its table, fleet (if any), year (if any) and column (if any).
Locate = Callable[[str, str | None, int | None, str | None], str]


def check_units(data: Observations, locate: Locate) -> None:
    """Refuse weights that contradict each other or the catch."""
    with np.errstate(all="ignore"):
        for key, values in data.tables.items():
            if "weight" in key.name:
                _check_years(data, key, values, locate)
            if key.name == "catch_weight" and key.fleet in (None, *data.fleets):
                _check_against_stock(data, key, values, locate)
        for catch in data.catches:
            for means, column, what in _mean_weights(data, catch):
                _check_means(data, catch, means, (column, what), locate)


def _typical_ratio(values: np.ndarray, others: np.ndarray) -> float:
    ratios = (values / others)[(values > 0) & (others > 0)]
    return float(np.median(ratios)) if len(ratios) else 1.0


def _check_years(data: Observations, key: TableKey, values: np.ndarray, locate: Locate) -> None:
    usual = np.quantile(values, 0.5, axis=0, method="lower")
    for year, row in zip(data.years, values, strict=False):
        ratio = _typical_ratio(row, usual)
        if not 1 / TABLE_FACTOR < ratio < TABLE_FACTOR:
            raise InputError(
                f"{locate(key.name, key.fleet, year, None)}: the weights of {year} are {ratio:.3g} "
                "times those of other years, so the units differ. Use one unit in all years."
            )


def _check_against_stock(
    data: Observations, key: TableKey, values: np.ndarray, locate: Locate
) -> None:
    for other, stock in data.tables.items():
        comparable = (other.name, other.stock) == ("weight", key.stock)
        ratio = _typical_ratio(values, stock) if comparable else 1.0
        if not 1 / TABLE_FACTOR < ratio < TABLE_FACTOR:
            raise InputError(
                f"{locate(key.name, key.fleet, None, None)}: these catch weights are {ratio:.3g} "
                f"times the weights in {locate(other.name, other.fleet, None, None)}, so the units "
                f"cannot both be right. {_FIX}"
            )


def _mean_weights(data: Observations, catch: Catch) -> list[tuple[np.ndarray, str, str]]:
    """The weight of a caught fish, wherever the catch table gives or implies it."""
    found = []
    if catch.mean_weight is not None:
        found.append((catch.mean_weight, "mean_weight", "the mean weight"))
    for other in data.catches:
        same = all(
            getattr(other, k) == getattr(catch, k) for k in ("fleet", "part", "sex", "stock")
        )
        if same and (catch.unit, other.unit) == ("weight", "numbers"):
            found.append((catch.values / other.values, "catch", "catch in weight over numbers"))
    return found


def _check_means(
    data: Observations, catch: Catch, means: np.ndarray, label: tuple[str, str], locate: Locate
) -> None:
    names = ("catch_weight", "weight", "weight_at_size")
    for key, weights in data.tables.items():
        if key.name not in names or key.fleet not in (None, catch.fleet) or not weights.any():
            continue
        if key.stock not in (None, catch.stock):
            continue
        low, high = weights[weights > 0].min(), weights.max()
        odd = (means < low / MEAN_WEIGHT_FACTOR) | (means > high * MEAN_WEIGHT_FACTOR)
        for row in np.flatnonzero(odd & (means > 0) & np.isfinite(means) & (catch.values > 0)):
            raise InputError(
                f"{locate('catch', catch.fleet, data.years[row], label[0])}: {label[1]} is "
                f"{means[row]:.4g}, but fish weigh {low:.4g} to {high:.4g} in "
                f"{locate(key.name, key.fleet, None, None)}, so the units cannot both be right. "
                + _FIX
            )
