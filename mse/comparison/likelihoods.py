"""Whether the AIC and the objectives of fits are of the same thing.

AIC needs the same data, with the same weights and likelihoods. An objective also holds the priors
and penalties, so it needs the same of those. So does the AIC of a marginal likelihood, in which the
variation that is integrated out is no penalty.
"""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
import pandas as pd

from mse.comparison.entries import Entry
from mse.data.observations import Composition
from mse.data.samples import Samples
from mse.messages.fit import Fit
from mse.model.rates.predictions import settings_key
from mse.model.settings.gears import Proportions, Total
from mse.model.settings.parameters import RANDOM_VARIATION, Prior
from mse.model.settings.samples import Sampling, likelihoods_of
from mse.model.settings.spans import settings_in

#: By series, and then by what it is that may differ.
Basis = dict[str, dict[str, Any]]
_GROWTH, _SD = "growth", "standard deviation"
_MARGINAL = "the marginal likelihood"
_SHOWN = 3
_OF_VARIATION = {"varies", "sd", "autocorrelation", "emphasis", "years", "hold_last"}


def comparable_sets(entries: Sequence[Entry]) -> tuple[dict[str, int], list[str]]:
    """A number shared by the fits whose AIC can be compared, and notes on those that cannot."""
    bases = {e.name: _basis(e.fit, e.residuals) for e in entries if e.residuals is not None}
    sets, notes = dict[str, int](), list[str]()
    firsts: list[Entry] = []
    for entry in entries:
        if entry.name not in bases:
            notes.append(f"The objective and AIC of {entry.name} cannot be compared with others.")
            continue
        own = bases[entry.name]
        reasons = [_differences(bases[first.name], own) for first in firsts]
        if all(reasons):
            if firsts:
                others = ", ".join(name for name in sets)
                notes.append(
                    f"The objective and AIC of {entry.name} cannot be compared with those of "
                    f"{others}. It differs from {firsts[0].name} in {reasons[0]}."
                )
            firsts.append(entry)
            sets[entry.name] = len(firsts)
            continue
        first = firsts[reasons.index("")]
        sets[entry.name] = sets[first.name]
        notes += _within_a_set(first, entry, bases[first.name], own)
    return sets, notes


def _within_a_set(first: Entry, entry: Entry, theirs: Basis, own: Basis) -> list[str]:
    notes = []
    if _penalties(first.fit, theirs) != _penalties(entry.fit, own):
        notes.append(
            f"{first.name} and {entry.name} have other priors or penalties, so their objectives "
            "cannot be compared. Their AIC can, and so can the parts that are of data."
        )
    if other := [name for name in own if not _same(own[name].get(_SD), theirs[name].get(_SD))]:
        notes.append(
            f"{first.name} and {entry.name} assume other standard deviations for {_some(other)}. "
            "The likelihood includes them, so AIC judges that choice too."
        )
    return notes


def _some(names: Sequence[str]) -> str:
    more = len(names) - _SHOWN
    return ", ".join(names[:_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _differences(first: Basis, second: Basis) -> str:
    """Each series is named for the first thing in which it differs."""
    found: dict[str, list[str]] = {}
    for name in first | second:
        if name not in first or name not in second:
            found.setdefault("the use of", []).append(name)
            continue
        kinds = (k for k in first[name] if k != _SD and not _same(first[name][k], second[name][k]))
        if kind := next(kinds, None):
            found.setdefault(f"the {kind} of", []).append(name)
    return "; ".join(f"{kind} {_some(names)}" for kind, names in found.items())


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(_same, left, right))
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return left.shape == right.shape and np.allclose(left, right, 1e-7, 0.0, equal_nan=True)
    return type(left) is type(right) and bool(left == right)


def _basis(fit: Fit, residuals: pd.DataFrame) -> Basis:
    data, streams = fit.observations, dict[str, list[Any]]()
    every: tuple[Any, ...] = (*data.catches, *data.efforts, *data.indices, *data.compositions)
    for stream in every:
        streams.setdefault(stream.name, []).append(stream)
        if isinstance(stream, Composition) and stream.sex:
            streams.setdefault(f"{replace(stream, sex=None).name} by sex", []).append(stream)
    basis: Basis = {}
    for name, own in residuals.groupby("series", sort=False):
        rows, name = own.sort_values(["sex", "year"], kind="stable"), str(name)
        if rows["kind"].iloc[0] == "tags":
            basis[name] = _tags(fit, rows)
            continue
        if sampled := [own for own in data.samples if own.name == name]:
            basis[name] = _samples(fit, rows, sampled[0])
            continue
        at_age = rows["kind"].iloc[0] == "numbers"
        basis[name] = _numbers_at_age(fit, rows) if at_age else _series(fit, rows, streams[name])
    if _GROWTH in fit.components and data.growth is not None:
        spec, values = fit.model.growth, list(astuple(data.growth)[:4])
        form = [spec.data, spec.distribution if spec.data == "increments" else data.sizes]
        basis[_GROWTH] = {"data": values, "likelihood": form, "weight": spec.emphasis}
    if "integration" in fit.components:
        basis[_MARGINAL] = {"priors and penalties": _penalties(fit, basis)}
    return basis


def _tags(fit: Fit, rows: pd.DataFrame) -> dict[str, Any]:
    """Both of their likelihoods have all their constants, and so can be compared."""
    assert fit.model.tags is not None
    counts = rows.sort_values(["fleet", "year", "release_year"])[
        ["year", "release_year", "observed"]
    ]
    return {"data": counts.to_numpy(float), "weight": fit.model.tags.emphasis}


def _samples(fit: Fit, rows: pd.DataFrame, own: Samples) -> dict[str, Any]:
    spec = fit.model.gears[own.fleet].samples.get(own.label) or Sampling()
    plain = spec.likelihood != "dirichlet-multinomial" or fit.model.reweighting.francis
    sizes = rows["sample_size"].to_numpy(float) if plain else own.spread * spec.multiplier
    return {
        "years": np.unique(rows["year"]),
        "data": rows["observed"].to_numpy(float),
        "likelihood": [spec.likelihood or likelihoods_of(own.kind)[0], spec.degrees_of_freedom],
        "weight": [spec.emphasis, sizes],
        _SD: rows["sd"].to_numpy(float),
    }


def _numbers_at_age(fit: Fit, rows: pd.DataFrame) -> dict[str, Any]:
    """Their density has all its constants, so any variances and correlations can be compared."""
    spec = fit.model.gears[rows["fleet"].iloc[0]].at_age
    assert spec is not None
    return {
        "years": np.unique(rows["year"]),
        "data": rows[["year", "age", "observed"]].to_numpy(float),
        "weight": spec.emphasis,
    }


def _series(fit: Fit, rows: pd.DataFrame, streams: list[Any]) -> dict[str, Any]:
    stream, years = streams[0], np.unique(rows["year"])
    gear, used = fit.model.gears[stream.fleet], np.isin(fit.observations.years, years)
    spec = getattr(gear, settings_key(stream))
    if not isinstance(stream, Composition):
        spec = spec or Total()
        exact = rows["kind"].iloc[0] == "catch" and getattr(gear, "fishing", None) == "exact"
        return {
            "years": years,
            "data": stream.values[used],
            "likelihood": [spec.likelihood, spec.degrees_of_freedom, spec.offset, exact],
            "weight": spec.emphasis,
            _SD: spec.sd if spec.sd and spec.sd.value is None else rows["sd"].to_numpy(float),
        }
    spec = spec or Proportions()
    sizes: Any = rows["sample_size"].to_numpy(float)
    if spec.likelihood.startswith("dirichlet") and not fit.model.reweighting.francis:
        sizes = [own.sample_size[used] for own in streams]  # The table's rest on an estimate.
        sizes += [spec.sample_size, spec.max_sample_size, spec.multiplier]
    return {
        "years": years,
        "data": rows[["age", "size", "observed"]].to_numpy(float, na_value=np.nan),
        "likelihood": [spec.likelihood, spec.constant],
        "weight": [spec.emphasis, sizes],
    }


def _penalties(fit: Fit, basis: Basis) -> dict[str, Any]:
    """The parts of the objective that are not of data, and the settings behind them."""
    model, parts = fit.model, fit.components.keys() - basis.keys() - {"constraints", "tag returns"}
    if "integration" in parts:
        parts = {part for part in parts if not part.startswith("variation of ")}
    found: dict[str, Any] = {"parts": parts}
    found |= {"initial": model.initial.penalty, "reweighted": model.reweighting.recruitment_sd}
    for place, table in (*settings_in(model), ("recruitment", model.recruitment)):
        if isinstance(table, Prior):
            found[place] = table.model_dump()
        elif getattr(table, "varies", None) in RANDOM_VARIATION and (
            (getattr(table, "method", None) or model.method) != "laplace"
        ):
            found[place] = table.model_dump(include=_OF_VARIATION | {"log_expected_term"})
    return found
