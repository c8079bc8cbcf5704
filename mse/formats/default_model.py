"""A first model for a data set that comes without one. docs/data.md lists its choices.

Every figure here is illustrative. The priors are weak: they keep a first fit finite where the
data say little, as about an age that was never caught.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.data.observations import Observations, TableKey
from mse.errors import InputError
from mse.formats.default_world import with_world, world_guesses
from mse.formats.lowestoft.parts import CATCH_SD, FLEET, is_split

Table = dict[str, Any]

RECRUITMENT_SD = 0.8
LARGEST_SAMPLE = 100.0
CATCHABILITY_STEP_SD = 0.1
F_STEP_SD = 0.3
SELECTIVITY_STEP_SD = 0.1
FLAT_BEYOND = 0.95  # selectivity is level from the age by which this share of a sample is reached


def default_model(observations: Observations, structure: str | None = None) -> Table:
    """The table of a model that suits the data, for `mse.model.files.build_model`."""
    data = observations
    structure = structure or _structure(data)
    if structure not in ("age", "size", "age-size"):
        raise InputError(f"There is no structure '{structure}'. Use one of: age, size, age-size.")
    if (structure != "size" and data.ages is None) or (structure != "age" and data.sizes is None):
        needed = "ages" if structure != "size" and data.ages is None else "size classes"
        raise InputError(
            f"{data.source}: a model with structure '{structure}' needs {needed}, and no table "
            "has any. Add compositions, weight and maturity."
        )
    if not (data.indices or data.efforts or data.compositions or data.samples):
        raise InputError(
            f"{data.source}: catch alone does not tell the size of a stock. Add a table index, "
            "age_composition or size_composition, or a column effort."
        )
    streams: tuple[Any, ...] = (*data.catches, *data.indices, *data.compositions, *data.tables)
    model = {
        "description": "A first model, chosen from the data. Its settings are illustrative.",
        "structure": structure,
        "sexes": 2 if any(stream.sex for stream in (*streams, *data.samples)) else None,
        "units": {"biomass": "weight x numbers"} if _all_in_numbers(data) else None,
        "mortality": _mortality(data, structure),
        "growth": _growth(data, structure),
        "recruitment": _recruitment(data, structure),
        "initial": _initial(structure),
        "fleets": {name: _fleet(data, name, structure) for name in data.fleets},
        "surveys": {name: _gear(data, name, structure) for name in data.surveys},
    }
    return with_world({key: value for key, value in model.items() if value}, data)


def default_guesses(data: Observations, model: Table) -> Iterator[str]:
    """Notes on the choices of the default model that can move its estimates the most."""
    chosen = f"The model chosen for {data.source}"
    if not any(key.name == "natural_mortality" for key in data.tables):
        yield f"{chosen} guesses that M is near 0.2. Add a table natural_mortality, or edit it."
    if data.stocking:
        yield f"{chosen} leaves out the stocking. Add a [stocking] table to the model to use it."
    yield from (f"{chosen} {text}" for text in world_guesses(model, data))
    kinds = _kinds(model["structure"])
    if not any(
        _mean_shares(data, g, k) is not None for g in (*data.fleets, *data.surveys) for k in kinds
    ):
        yield (
            f"{chosen} has no compositions to fit, so its selectivity is a guess and the size of "
            "the stock may be far off. State each selectivity, and give a catchability a prior."
        )


def lowestoft_model(data: Observations) -> Table:
    """The default model, in which a survey without ages is an index of spawning biomass."""
    model = default_model(data, "age")
    model["units"] = {
        "biomass": "catch numbers x weights, usually tonnes",
        "numbers": "units of the catch numbers, usually thousands",
    }
    given = {key.name for key in data.tables}
    if "natural_before_spawning" in given and "fishing_before_spawning" not in given:
        model["spawning"] = {"fishing_timing": 0.0}
    for name in data.surveys:
        if _mean_shares(data, name, "age") is None:
            model["surveys"][name] = {"spawners": True, "selectivity": {"form": "flat"}}
    return model


def _structure(data: Observations) -> str:
    kinds = {own.kind for own in data.compositions} | {own.kind for own in data.samples}
    by_size = data.sizes is not None and (data.ages is None or kinds & {"age", "size"} == {"size"})
    if not by_size:
        return "age"
    has_tables = {"weight_at_size", "maturity_at_size"} <= {key.name for key in data.tables}
    return "size" if has_tables or data.ages is None else "age-size"


def _all_in_numbers(data: Observations) -> bool:
    """If so, SSB and quotas, which are weights, are not in the units of the catch."""
    return all(catch.unit == "numbers" for catch in data.catches)


def _prior(median: float, sd: float) -> Table:
    return {"prior": {"median": float(f"{median:.3g}"), "sd": sd}}


# Biology


def _mortality(data: Observations, structure: str) -> Table | None:
    given = [table for key, table in data.tables.items() if key.name == "natural_mortality"]
    if not given:
        return {"rate": _prior(0.2, 0.1)}
    return {"rate": float(np.median(given[0]))} if structure == "size" else None


def _growth(data: Observations, structure: str) -> Table | None:
    if structure == "age" or data.sizes is None:
        return None
    span = data.sizes[-1] - data.sizes[0]
    sd = 0.3 if data.growth is None else 1.0
    return {
        "asymptotic_size": _prior(data.sizes[-1], sd / 3),
        "rate": _prior(0.2, sd),
        "variance_intercept": _prior((0.05 * span) ** 2, 2 * sd),
        **({"data": "tags"} if data.growth is not None and data.growth.years.max() > 1 else {}),
    }


def _recruitment(data: Observations, structure: str) -> Table:
    table: Table = {"curve": "mean", "sd": RECRUITMENT_SD}
    if structure != "age" and data.sizes is not None:
        span = data.sizes[-1] - data.sizes[0]
        sampled = [_mean_shares(data, name, "size") for name in (*data.fleets, *data.surveys)]
        smallest = [_class_at(data.sizes, shares, 0.02) for shares in sampled if shares is not None]
        mean = min(smallest, default=data.sizes[0]) + 0.05 * span
        table["sizes"] = {"mean": _prior(mean, 0.2), "sd": _prior(0.07 * span, 0.3)}
    return table


def _initial(structure: str) -> Table:
    if structure == "age":
        return {"form": "free", "penalty": {"sd": 1.5}}
    return {"form": "equilibrium", "fishing_mortality": _prior(0.2, 1.0)}


# Fleets and surveys


def _mean_shares(data: Observations, name: str, kind: str) -> np.ndarray | None:
    """A gear's mean composition, NaN in the classes that it never reports; None if it has none."""
    rows = [
        row / np.nansum(row)
        for stream in data.compositions
        if (stream.fleet, stream.kind, stream.size_range) == (name, kind, None)
        for row, size in zip(stream.values, stream.sample_size, strict=True)
        if size > 0 and np.nansum(row) > 0
    ]
    if not rows:
        return None
    return np.where(np.isnan(rows).all(axis=0), np.nan, np.nansum(rows, axis=0) / len(rows))


def _class_at(classes: np.ndarray, shares: np.ndarray, quantile: float) -> float:
    return float(classes[np.argmax(np.nancumsum(shares) >= quantile)])


def _kinds(structure: str) -> list[str]:
    """The kinds of composition that a structure fits, the one that shapes selectivity first."""
    return {"age": ["age"], "size": ["size"]}.get(structure, ["size", "age"])


def _own_selectivity(data: Observations, name: str, structure: str) -> Table | None:
    for kind in _kinds(structure):
        shares = _mean_shares(data, name, kind)
        if shares is not None and kind == "age" and data.ages is not None:
            return _free_at_age(data.ages, shares)
        if shares is not None and data.sizes is not None:
            return {"form": "logistic", "by": "size", **_logistic(data.sizes, shares)}
    return None


def _free_at_age(ages: np.ndarray, shares: np.ndarray) -> Table:
    """A value for each age, up to one that is fixed at 1 and serves all older ages too."""
    top = int(_class_at(ages, shares, FLAT_BEYOND))
    if top == ages[-1] and not np.isnan(shares[-2]):
        top -= 1  # a plus group with its own value cannot be told from a change in mortality
    values = [0.0 if np.isnan(share) else _prior(0.5, 2.0) for share in shares[ages < top]]
    return {"form": "free", "by": "age", "flat_from": top, "values": [*values, 1.0]}


def _logistic(classes: np.ndarray, shares: np.ndarray) -> Table:
    low, middle, high = (_class_at(classes, shares, quantile) for quantile in (0.05, 0.3, 0.5))
    step = float(np.diff(classes).min())
    return {
        "inflection": _prior(middle + step / 2, 0.3),
        "slope": _prior(4 / max(high - low, step), 1.0),
    }


def _selectivity(data: Observations, name: str, structure: str) -> Table:
    """Its own if it has compositions; else another part's or fleet's that has; else maturity."""
    own = _own_selectivity(data, name, structure)
    if own is not None:
        return own
    parts = [
        own for own in (*data.fleets, *data.surveys) if data.whole_of(own) == data.whole_of(name)
    ]
    for fleet in (*parts, *sorted(data.fleets)):
        if _own_selectivity(data, fleet, structure) is not None:
            return {"same_as": fleet}
    for table, by in (("maturity", "age"), ("maturity_at_size", "size")):
        maturity = data.tables.get(TableKey(table), data.tables.get(TableKey(table, sex="female")))
        if maturity is not None and by in _kinds(structure):
            return {"form": "free", "by": by, "values": maturity.mean(axis=0).round(3).tolist()}
    return {"form": "flat"}


def _gear(data: Observations, name: str, structure: str) -> Table:
    table: Table = {"selectivity": _selectivity(data, name, structure)}
    streams = [stream for stream in data.compositions if stream.fleet == name]
    for kind in _kinds(structure):
        own = [stream for stream in streams if stream.kind == kind]
        parts = list(dict.fromkeys(stream.part for stream in own))
        if own:
            extra = {} if parts == ["landed"] else {"parts": parts}
            table[f"{kind}_composition"] = {"max_sample_size": LARGEST_SAMPLE, **extra}
    if any(stream.kind == "wild" for stream in streams):
        table["wild_share"] = {"use": False}
    shares, indexed = _mean_shares(data, name, "age"), any(i.fleet == name for i in data.indices)
    pooled = any(stream.plus_group is not None for stream in streams)
    if (
        indexed
        and not pooled
        and structure != "size"
        and shares is not None
        and data.ages is not None
    ):
        covered = data.ages[~np.isnan(shares)]
        if len(covered) < len(data.ages):
            table["index"] = {"ages": [int(covered[0]), int(covered[-1])]}
    if (
        name not in data.fleets
        and not indexed
        and not any(s.kind in (*_kinds(structure), "stock") for s in streams)
    ):
        return {"use": False}
    return table


def _has_effort(data: Observations, name: str) -> bool:
    """Whether effort is known in every year, and is positive whenever fish were caught."""
    caught = np.any([catch.values > 0 for catch in data.catches if catch.fleet == name], axis=0)
    return any(
        effort.fleet == name and (effort.values >= 0).all() and (effort.values[caught] > 0).all()
        for effort in data.efforts
    )


def _drifting(values: list[Any]) -> list[Any]:
    """A random walk for each estimated age. Only a survey of ages can tell it from the stock."""
    walk = {"varies": "random-walk", "sd": SELECTIVITY_STEP_SD}
    return [value | walk if isinstance(value, dict) else value for value in values]


def _fleet(data: Observations, name: str, structure: str) -> Table:
    table = _gear(data, name, structure)
    aged_survey = any(_mean_shares(data, survey, "age") is not None for survey in data.surveys)
    if aged_survey and "flat_from" in table["selectivity"]:
        table["selectivity"]["values"] = _drifting(table["selectivity"]["values"])
    if _has_effort(data, name):
        table["fishing"] = "effort"
        table["catchability"] = {"varies": "random-walk", "sd": CATCHABILITY_STEP_SD}
    else:
        table["fishing"] = "free"
        if not (data.indices or data.efforts):  # nothing else holds the F of the last years
            table["intensity"] = {"varies": "random-walk", "sd": F_STEP_SD}
    if name == FLEET and is_split(data):
        table["total_catch"] = {"sd": CATCH_SD}
    retention = _retention(data, name, structure)
    return table if retention is None else {**table, "retention": retention}


def _retention(data: Observations, name: str, structure: str) -> Table | None:
    """A curve if compositions show what is kept, and else one share for all classes."""
    parts = {catch.part for catch in data.catches if catch.fleet == name}
    own = ("retention", name), ("retention", None)
    sampled = {s.part for s in data.compositions if s.fleet == name and s.kind in _kinds(structure)}
    if structure != "size" and any(key[:2] in own for key in data.tables):
        return {"form": "table"}
    if parts | sampled in ({"landed"}, {"total"}):
        return None
    for kind in _kinds(structure) if len(sampled) > 1 else ():
        classes, shares = data.ages if kind == "age" else data.sizes, _mean_shares(data, name, kind)
        if classes is not None and shares is not None:
            return {"by": kind, **_logistic(classes, shares)}
    share = 0.0 if parts == {"discarded"} else _prior(0.8, 2.0)
    return {"inflection": 0.0, "slope": 100.0, "asymptote": share}
