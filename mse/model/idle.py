"""Settings that have no effect, because of others in the same file or of who reads it.

Each rule maps the keys of one kind of table to whether they are in force.
"""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mse.model.idle_in_worlds import idle_in_stock, idle_in_world, over_stocks, sole_weights
from mse.model.rates.fishing import GEAR, in_force
from mse.model.rates.grid import Grid
from mse.model.settings import processes
from mse.model.settings.gears import (
    Fleet,
    Gear,
    NumbersAtAge,
    Proportions,
    Regulation,
    Retention,
    Sampled,
    Selectivity,
    Survey,
    Total,
)
from mse.model.settings.parameters import (
    RANDOM_VARIATION,
    Deviation,
    EstimatedCorrelation,
    Parameter,
    Run,
    in_years,
    knots_of,
)
from mse.model.settings.quirks import StockSynthesis
from mse.model.settings.samples import AgeReader, Sampling, needs_of_samples
from mse.model.settings.schema import Model, Reporting
from mse.model.settings.space import is_own, stock_changes, without_stock
from mse.model.settings.spans import after, settings_in
from mse.settings import Settings

Needs = dict[str, bool]
#: The end of the place of a parameter in a list, which goes by the name of the list.
_LISTED = re.compile(r"\.\d+(\.female|\.male)?$")


@dataclass(frozen=True)
class _Reader:
    """A true stock or an estimator, with its years and size classes."""

    model: Model
    is_stock: bool
    years: np.ndarray
    edges: np.ndarray | None
    from_age_0: bool

    @cached_property
    def tables(self) -> dict[str, Any]:
        return dict(settings_in(self.model))

    def owner(self, place: str) -> Any:
        return self.tables.get(place.rpartition(".")[0])


def idle_keys(model: Model, grid: Grid, is_stock: bool) -> list[str]:
    """The places of the settings that differ from their defaults, and to no effect."""
    idle = over_stocks(model, lambda _, own: _idle_keys(own, grid, is_stock))
    return [*idle, *idle_in_world(model, grid.years, is_stock)]


def _idle_keys(model: Model, grid: Grid, is_stock: bool) -> list[str]:
    reader, idle = _Reader(model, is_stock, grid.years, grid.edges, grid.cohort_ages[0] == 0), []
    for place, table in reader.tables.items():
        rules = (rule for kind, rule in _RULES.items() if isinstance(table, kind))
        for key, used in (item for rule in rules for item in rule(table, place, reader).items()):
            if not used and is_changed(table, key):
                idle.append(f"{place}.{key}".lstrip("."))
    return [*idle, *idle_in_stock(model)]


def is_changed(table: Settings, key: str) -> bool:
    """Whether a setting is stated, and is not its default."""
    if key not in table.model_fields_set:
        return False
    default = type(table).model_fields[key].get_default(call_default_factory=True)
    return bool(getattr(table, key) != default)


def unasked(model: Model, asked: Collection[str]) -> list[str]:
    """The places of the parameters that are stated, but whose names are not among `asked`."""

    def of_stock(name: str, own: Model) -> list[str]:
        prefix, changes = f"stocks.{name}.", stock_changes(model.stocks.get(name, {}))
        names = [f"{n.removeprefix(prefix)}." for n in asked if n.startswith(prefix)]
        names += [f"{n}." for n in asked if not (name and is_own(n, changes))]
        names += [f"{place}." for place in sole_weights(own)]
        places = (_LISTED.sub("", p) for p, spec in settings_in(own) if isinstance(spec, Parameter))
        idle = [place for place in places if not any(n.startswith(f"{place}.") for n in names)]
        grows = own.structure != "age" or any(n.startswith("growth.rate.") for n in names)
        return [*idle, "growth.seasons"] if own.growth.seasons and not grows else idle

    return over_stocks(model, of_stock)


def outermost(model: Model, places: Iterable[str], resting: Iterable[str] = ()) -> list[str]:
    """Each place once, without those inside another, or in a gear that is `resting` or unused."""
    unused = [name for name in (*model.fleets, *model.surveys) if name not in model.gears]
    places = list(dict.fromkeys(places))
    gears = tuple(f"{model.path(name)}." for name in (*unused, *resting))
    outer = tuple(f"{place}." for place in places)
    return [p for p in places if not (p.startswith(outer) or without_stock(p).startswith(gears))]


def _variation(spec: Any, reader: _Reader) -> Needs:
    yearly = spec.varies not in ("constant", "blocks")
    needs = {"years": yearly, "hold_last": yearly, "degree": spec.varies == "trend"}
    fitted = spec.varies in RANDOM_VARIATION and not reader.is_stock
    return needs | {"emphasis": fitted, "method": fitted}


def _parameter(spec: Parameter, place: str, reader: _Reader) -> Needs:
    if spec.female is not None:
        own = "female", "male", "covariates", "changes"
        return {key: key in own for key in Parameter.model_fields}
    moves = spec.varies in (*RANDOM_VARIATION, "trend")
    steps = spec.varies in ("random-walk", "ar1")
    gaps = steps and bool((np.diff(knots_of(spec, reader.years)[0]) > 1).any())
    needs = _variation(spec, reader) | {"scale_gaps": gaps}
    needs["method"] |= spec.varies == "constant" and spec.estimated and not reader.is_stock
    if reader.is_stock:
        drawn = spec.draw is not None
        level = spec.varies != "free" and not (spec.draw and spec.draw.uniform)
        needs |= {"value": level, "bounds": moves or drawn}
        needs["scale"] = moves or drawn or bool(spec.covariates)
        return needs | dict.fromkeys(("estimate", "prior", "phase", "soft_bounds"), False)
    listed = spec.varies in ("blocks", "free")
    free = spec.estimated or (listed and not spec.values)
    needs |= {"values": spec.varies != "constant" and (spec.varies != "trend" or not free)}
    counted = reader.model.stock_synthesis.priors_of_fixed and spec.prior is not None
    needs |= {"prior": spec.estimated or (free and spec.varies == "blocks") or counted}
    needs |= {"phase": free, "soft_bounds": free}
    needs["scale"] = free or moves or bool(spec.covariates) or counted
    return needs | {"bounds": free or spec.varies != "constant" or counted}


def _run(run: Run, place: str, reader: _Reader) -> Needs:
    needs = dict.fromkeys(("bounds", "phase"), run.estimate and not reader.is_stock)
    needs["moves"] = reader.model.written_for is not None
    return needs | {"emphasis": not reader.is_stock, "sum_to_zero": run.estimate}


def _quirks(spec: StockSynthesis, place: str, reader: _Reader) -> Needs:
    model, fitted = reader.model, not reader.is_stock
    needs = dict.fromkeys(("damped_catch", "idle_priors", "priors_of_fixed", "ballpark"), fitted)
    needs |= dict.fromkeys(("omits_log_sd", "bare_dirichlet", "corrected_catchability"), fitted)
    persisting = any(getattr(own, "persistence", None) for own in reader.tables.values())
    return needs | {
        "added_spawners": model.recruitment.curve not in ("mean", "none"),
        "spawning_by_season_share": len(model.seasons) > 1,
        "moves_as_year_ends": model.movement is not None,
        "correlated_shocks": fitted and persisting,
        "regime_emphasis": fitted and model.initial.shift is not None,
    }


def _deviation(spec: Deviation, place: str, reader: _Reader) -> Needs:
    own = not reader.is_stock and (spec.value is not None or spec.estimate)
    return {"estimate": own, "prior": own}


def _selectivity(spec: Selectivity, place: str, reader: _Reader) -> Needs:
    shaped = spec.same_as is None and spec.form != "flat"
    specs = [*spec.parameters.values(), *(spec.values or ())]
    varies = any((own or s).by_year for s in specs for own in (None, s.female, s.male))
    varies |= bool(reader.model.regimes) or spec.by == "length"
    return {
        "form": spec.same_as is None,
        "by": shaped or bool(spec.adjustments or spec.within or spec.sex_ratio),
        "outside": spec.within is not None,
        "taper_below": shaped and spec.form != "free",
        "scale": shaped,
        "flat_from": shaped,
        "reference": shaped and spec.scaling == "reference",
        "scale_year": shaped and varies and spec.scaling in ("max", "reference"),
        "years": bool(re.search(r"\.periods\.\d+$", place)),
    } | _under_regulations(spec, place, reader)


def _under_regulations(spec: Selectivity, place: str, reader: _Reader) -> Needs:
    """A fleet's own curve is not used in the years in which a regulation gives it another gear."""
    fleet, name = reader.owner(place), place.removeprefix("fleets.").removesuffix(".selectivity")
    curves = (own for own in reader.tables.values() if isinstance(own, Selectivity))
    if not getattr(fleet, "regulations", None) or any(name in (c.same_as, c.times) for c in curves):
        return {}
    years = reader.years[in_force(fleet.regulations, reader.years)[GEAR] == 0]

    def seen(parts: list[Any]) -> bool:
        return any(
            in_years(own.years, years).any() or after(own.years, reader.years[-1]) for own in parts
        )

    return {"periods": seen(spec.periods), "adjustments": seen(spec.adjustments)}


def _retention(spec: Retention, place: str, reader: _Reader) -> Needs:
    return {"by": spec.form != "table"}


def _regulation(spec: Regulation, place: str, reader: _Reader) -> Needs:
    acts = spec.limits_size or spec.selectivity is not None
    return {"years": acts, "release_mortality": spec.limits_size}


def _sampled(spec: Sampled, place: str, reader: _Reader) -> Needs:
    return {"by_stock": reader.is_stock}


def _total(spec: Total, place: str, reader: _Reader) -> Needs:
    gear, key = reader.owner(place), place.rpartition(".")[2]
    discards = getattr(gear, "releases", False) and key not in ("index", "effort")
    # The settings of `catch` serve the discards of a fleet whose data have no landings.
    needs = {"dead_only": discards and (key != "catch" or not reader.is_stock)}
    if reader.is_stock:
        return needs | {"emphasis": False, "offset": False, "prefer_cv": False, "pooled": False}
    return needs | {"years": key != "catch" or gear.fishing != "exact"}


def _proportions(spec: Proportions, place: str, reader: _Reader) -> Needs:
    key, fitted = place.rpartition(".")[2], not reader.is_stock
    paired = key != "wild_share" and (reader.model.sexes == 2 if fitted else spec.by_sex)
    return {
        "emphasis": fitted,
        "rescale": fitted and key != "wild_share",
        "constant": fitted and spec.likelihood != "robust-multinomial",
        "likelihood": fitted or spec.likelihood != "robust-multinomial",
        "joint_sexes": paired,
        "plus_group": key not in ("size_composition", "stock_composition"),
    }


def _sampling(spec: Sampling, place: str, reader: _Reader) -> Needs:
    """An estimator knows the kind only from the data."""
    if not reader.is_stock:
        return {}
    fitted = "emphasis", "constant", "tails", "top_merged", "sexes_merged"
    return needs_of_samples(spec.kind or "", spec.sex) | dict.fromkeys(fitted, False)


def _age_reader(spec: AgeReader, place: str, reader: _Reader) -> Needs:
    named = {own.reader for own in reader.tables.values() if isinstance(own, Sampling)}
    used = not reader.is_stock or place.removeprefix("age_readers.") in named
    return dict.fromkeys(("means", "sds", "first_age"), used)


def _numbers_at_age(spec: NumbersAtAge, place: str, reader: _Reader) -> Needs:
    return {"emphasis": not reader.is_stock, "late": reader.is_stock, "parts": reader.is_stock}


def _estimated_correlation(spec: EstimatedCorrelation, place: str, reader: _Reader) -> Needs:
    return {"estimate": not reader.is_stock}


def _gear(gear: Gear, place: str, reader: _Reader) -> Needs:
    looks = isinstance(gear, Survey) or gear.index is not None or not reader.is_stock
    return {"timing": looks or bool(gear.samples), "min_size": looks}


def _survey(survey: Survey, place: str, reader: _Reader) -> Needs:
    keeper = reader.model.fleets.get(survey.retained_by or "")
    keeps = keeper is not None and keeper.releases
    analytic = not reader.is_stock and survey.at_age is None
    needs = {"analytic_catchability": analytic, "retained_by": keeps}
    needs |= {"catch_of": survey.at_age is None}
    seen: tuple[str, ...] = (
        ("timing", "min_size", "spawners", "retained_by") if survey.catch_of else ()
    )
    samples = survey.samples or any(isinstance(own, Proportions) for own in vars(survey).values())
    if survey.follows:
        seen = ("timing", "min_size", "spawners", "retained_by", "selectivity", "seasons")
        return needs | dict.fromkeys(seen if reader.is_stock and not samples else (), False)
    seen += ("area", "seasons", "availability") if seen and not samples else ()
    return needs | dict.fromkeys(seen, False)


def _fleet(fleet: Fleet, place: str, reader: _Reader) -> Needs:
    needs = dict.fromkeys(("intensity_by_sex", "unobserved", "unobserved_sd"), not reader.is_stock)
    if fleet.f_at_age is not None:
        needs = dict.fromkeys(needs, False)
    needs["fishing"] = fleet.effort is None or not reader.is_stock
    needs["soft_cap"] = fleet.fishing == "exact" and not reader.is_stock
    needs["soft_cap"] &= reader.model.catch_equation != "pope"
    needs["initial_catch"] = not reader.is_stock
    return needs | {"discard_mortality": fleet.retention is not None}


def _growth(spec: processes.Growth, place: str, reader: _Reader) -> Needs:
    sized, lined = reader.model.structure != "age", spec.form == "schnute" and spec.young_age > 0
    shape = {
        "size_at_zero": lined,
        "within_year": spec.by_two_sizes or is_changed(spec, "asymptotic_size"),
    }
    shape["within_year"] |= bool(reader.model.recruitment.settles)
    if not reader.is_stock:
        return shape | dict.fromkeys(("distribution", "data", "emphasis"), sized)
    sampled = spec.sample_size > 0 and spec.data != "unused"
    needs = dict.fromkeys(("sample_size", "sample_years", "years_at_liberty"), sampled)
    needs |= {"data": spec.sample_size > 0, "emphasis": False}
    return needs | shape | {"distribution": sized or sampled}


def _weight(spec: processes.Weight, place: str, reader: _Reader) -> Needs:
    return {"zeros": not reader.is_stock}


def _spawning(spec: processes.Spawning, place: str, reader: _Reader) -> Needs:
    sexed, eggs = reader.model.sexes == 2, reader.model.recruitment.on == "eggs"
    return {
        "female_share": sexed or not spec.count_males,
        "count_males": sexed or spec.female_share not in (None, 1.0) or not reader.is_stock,
        "eggs_per_weight": eggs,
        "eggs_intercept": eggs,
    }


def _recruitment(spec: processes.Recruitment, place: str, reader: _Reader) -> Needs:
    noisy = spec.varies in ("white-noise", "ar1", "sum-to-zero")
    # A study may give a fit another curve, which then counts the spawners as the fit does.
    spawned = spec.curve not in ("mean", "none") or not reader.is_stock
    unfished = spec.by_steepness or reader.model.mortality.at_zero_biomass is not None
    return _variation(spec, reader) | {
        "on": spawned,
        "lag": spawned,
        "at_spawning": spawned and spec.lag in (0, None) and (spec.lag == 0 or reader.from_age_0),
        "biology_year": unfished or not reader.is_stock,
        "sd": spec.varies in RANDOM_VARIATION,
        "bias_correction": noisy,
        "bias_top": noisy and spec.bias_correction,
        "log_sd_term": bool(spec.runs) and not reader.is_stock,
        "bias_ramp": noisy and spec.bias_correction,
        "log_expected_term": not reader.is_stock,
        "sizes": reader.model.structure != "age",
    }


def _recruit_sizes(spec: processes.RecruitSizes, place: str, reader: _Reader) -> Needs:
    # Grown recruits set out from the classes under the first, and one class has no distribution.
    edges = reader.edges
    single = spec.form == "grown" and edges is not None and edges[0] <= 1.5 * (edges[1] - edges[0])
    single |= spec.form == "gamma" and spec.classes == 1
    return {"classes": spec.form == "gamma", "mean": not single, "sd": not single}


def _stocking(spec: processes.Stocking, place: str, reader: _Reader) -> Needs:
    return {"fingerling_conversion": bool(spec.fingerlings) or not reader.is_stock}


def _initial(spec: processes.Initial, place: str, reader: _Reader) -> Needs:
    free, ages = reader.model.initial_form == "free", reader.model.ages
    by_age = free and reader.model.structure != "size"
    short = by_age and spec.oldest is not None and (ages is None or spec.oldest < ages[1])
    fitted = dict.fromkeys(("penalty", "diffuse", "walk_back"), not reader.is_stock)
    needs = {"by_sex": free, "oldest": by_age, "older": short}
    return needs | fitted | {"recruits": _may_start_depleted(reader.model)}


def _may_start_depleted(model: Model) -> bool:
    """Whether the first equilibrium can differ from the unfished one. A translation states it."""
    level, fleets = model.initial.fishing_mortality, model.fishing_fleets.values()
    fished = level.value != 0 or level.estimated or any(own.initial_f for own in fleets)
    changed = model.recruitment.biology_year != "first" or bool(model.stocks)
    translated = "stock_synthesis" in model.model_fields_set
    return translated or fished or changed


def _maturity(spec: processes.Maturity, place: str, reader: _Reader) -> Needs:
    ages = reader.model.ages
    if ages is None or "stock_synthesis" in reader.model.model_fields_set:
        return {}
    younger = max(spec.first_age - ages[0], 0)
    listed = spec.values is not None and reader.model.structure == "age" and spec.by != "size"
    return {"first_age": any((spec.values or ())[:younger]) if listed else younger > 0}


def _reporting(spec: Reporting, place: str, reader: _Reader) -> Needs:
    return {"f_weighting": spec.f_ages is not None}


def _model(model: Model, place: str, reader: _Reader) -> Needs:
    shared = any(isinstance(own, Deviation) and own.share for own in reader.tables.values())
    fitted = not reader.is_stock
    tables = reader.tables.values()
    moving = any(getattr(own, key, None) for own in tables for key in ("moves", "bias_ramp"))
    needs = dict.fromkeys(("reweighting", "method"), fitted)
    return needs | {"observation_share": shared, "written_for": fitted and moving}


_RULES: dict[type, Callable[[Any, str, _Reader], Needs]] = {
    Parameter: _parameter,
    Run: _run,
    processes.Maturity: _maturity,
    StockSynthesis: _quirks,
    Deviation: _deviation,
    Selectivity: _selectivity,
    Retention: _retention,
    Regulation: _regulation,
    Sampled: _sampled,
    Total: _total,
    Proportions: _proportions,
    Sampling: _sampling,
    AgeReader: _age_reader,
    NumbersAtAge: _numbers_at_age,
    EstimatedCorrelation: _estimated_correlation,
    Gear: _gear,
    Survey: _survey,
    Fleet: _fleet,
    processes.Growth: _growth,
    processes.Weight: _weight,
    processes.Spawning: _spawning,
    processes.Recruitment: _recruitment,
    processes.RecruitSizes: _recruit_sizes,
    processes.Stocking: _stocking,
    processes.Initial: _initial,
    Reporting: _reporting,
    Model: _model,
}
