"""The sampling that a stock file describes."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product

import numpy as np

from mse.data.observations import Catch, Composition, Effort, Index, Part, Sex
from mse.model.rates.predictions import covered, settings_key, timing_of
from mse.model.rates.schedules import Schedules
from mse.model.settings.gears import Fleet, NumbersAtAge, Proportions, Sampled, Total
from mse.model.settings.parameters import Deviation, in_years
from operating_models.parameters import StatedSource, TrueSource, lasting
from operating_models.sampling.errors import cv_of, sd_of
from operating_models.sampling.numbers_at_age import NumbersSampler, Rows
from operating_models.sampling.sample_rows import stated_rows
from operating_models.sampling.samplers import CompositionSampler, Planned, Sampler, total_sampler

#: The sd of a total that states none. The estimators assume the same.
LANDINGS_SD, OTHER_SD = Deviation(value=0.05), Deviation(value=0.3)
PARTS: dict[str, Part] = {"catch": "landed", "discards": "discarded", "total_catch": "total"}
KINDS = {"age_composition": "age", "size_composition": "size", "wild_share": "wild"}
KINDS["stock_composition"] = "stock"
#: The sample size given with numbers at age, for a model that reads them as a composition.
#: It is illustrative.
NOMINAL_SAMPLE = 100.0
EXACT_EFFORT = Total(sd=Deviation(value=0.0))


def stated_samplers(source: StatedSource, life: Schedules) -> list[Planned]:
    samplers: list[Planned] = []
    for name, gear in source.model.gears.items():
        place, before = source.model.path(name), len(samplers)
        if isinstance(gear, Fleet) and gear.catch.use is False:
            source.refuse(f"{place}.catch.use", "a stock reports every catch. Remove this key.")
        if isinstance(gear.timing, float) and not 0 <= gear.timing <= 1:
            source.refuse(f"{place}.timing", "give a fraction of the year from 0 to 1, or 'mean'.")
        by_age = [] if gear.at_age is None else list(_numbers(source, name, gear.at_age))
        taken = {settings_key(stream) for own in by_age for stream in own.streams}
        samplers.extend(by_age)
        for key in (*PARTS, "effort", "index", *KINDS):
            spec = getattr(gear, key, None)
            if key in taken:
                allowed = {"reported"} if key in PARTS else set()
                if spec is not None and spec.use is not False and not _only(spec, allowed):
                    source.refuse(f"{place}.{key}", "numbers_at_age takes its place. Remove one.")
                continue
            if key == "effort" and spec is None and getattr(gear, "fishing", None) == "effort":
                spec = EXACT_EFFORT
            if spec is not None and spec.use is not False:
                build = _compositions if key in KINDS else _totals
                samplers.extend(build(source, name, key, spec))
        samplers.extend(stated_rows(life, name))
        if len(samplers) == before:
            source.refuse(place, "this survey observes nothing. Add an index or a composition.")
    return samplers


def _only(spec: Sampled, keys: set[str]) -> bool:
    return bool(keys) and spec.model_fields_set <= keys


def late_streams(samplers: list[Sampler]) -> frozenset[str]:
    """The names of those whose values come in a year after the others'."""
    return frozenset(s.name for own in samplers if own.spec.late for s in own.streams)


def _sexes(spec: Sampled) -> tuple[Sex | None, ...]:
    return ("female", "male") if spec.by_sex else (None,)


def _stocks(source: StatedSource, place: str, spec: Sampled) -> list[str | None]:
    if spec.by_stock and not source.model.stocks:
        source.refuse(f"{place}.by_stock", "the file has no [stocks]. Remove this key.")
    return [*source.model.stocks] if spec.by_stock else [None]


def _totals(source: StatedSource, name: str, key: str, spec: Total) -> Iterator[Planned]:
    place, years = f"{source.model.path(name)}.{key}", source.years
    usual = LANDINGS_SD if key == "catch" else OTHER_SD
    cv = cv_of(spec.likelihood, source.sd(f"{place}.sd", spec.sd or usual))
    timing, unit = timing_of(source.model.gears[name], None), spec.unit or "weight"
    _check_total(source, place, key, spec)
    for stock, sex in product(_stocks(source, place, spec), _sexes(spec)):
        blank = np.full(len(years), np.nan)
        stream: Catch | Effort | Index
        if key == "effort":
            stream = Effort(name, blank)
        elif key == "index":
            when = None if isinstance(timing, str) else np.full(len(years), timing.item())
            stream = Index(name, blank, unit, sex, cv, when, stock=stock)
        else:
            mean_weight = blank if spec.mean_weight else None
            stream = Catch(name, blank, PARTS[key], unit, sex, cv, mean_weight, stock=stock)
        sd = sd_of(spec.likelihood, np.hypot(cv, spec.extra_cv))
        if spec.added_sd is not None:
            sd = sd + source.shared(f"{place}.added_sd", spec.added_sd).reshape(-1)
        yield partial(
            total_sampler, stream, spec, timing, sd=sd, sampled=in_years(spec.years, years)
        )


def _check_total(source: StatedSource, place: str, key: str, spec: Total) -> None:
    if key == "effort" and (spec.by_sex or spec.by_stock or spec.ages or spec.unit):
        source.refuse(place, "effort has no sex, stock, ages or unit. Remove that key.")
    if key not in PARTS and (spec.mean_weight or spec.dead_only or spec.reported != 1):
        source.refuse(
            place, "mean_weight, dead_only and reported are for catches. Remove that key."
        )
    if spec.added_sd is not None and spec.likelihood == "normal":
        source.refuse(f"{place}.added_sd", "a stock's normal error is relative. Raise sd instead.")
    if spec.mean_weight and spec.unit == "numbers":
        source.refuse(place, "mean_weight goes with a catch in weight. Remove it, or the unit.")


def _numbers(source: StatedSource, name: str, spec: NumbersAtAge) -> Iterator[Sampler]:
    place, years, grid = f"{source.model.path(name)}.numbers_at_age", source.years, source.grid
    if grid.ages is None or grid.structure == "size":
        source.refuse(place, "the stock has no ages. Use another structure, or remove this table.")
    if spec.by_stock:
        source.refuse(f"{place}.by_stock", "numbers at age are of all stocks. Use compositions.")
    if spec.weights is not None:
        source.refuse(f"{place}.weights", "a stock has no table of weights. Give sd by age.")
    gear = source.model.gears[name]
    is_fleet, timing = isinstance(gear, Fleet), timing_of(gear, None)
    if not is_fleet and spec.parts != ["landed"]:
        source.refuse(f"{place}.parts", "a survey has no discards. Remove parts.")
    blank = np.full((len(years), len(grid.ages)), np.nan)
    oldest = spec.plus_group if (spec.plus_group or np.inf) < grid.ages[-1] else None
    when = None if isinstance(timing, str) else np.full(len(years), timing.item())
    for part, sex in product(dict.fromkeys(spec.parts), _sexes(spec)):
        at_age = Composition(name, "age", blank, blank[:, 0], part, sex, None, oldest)
        total: Catch | Index = Index(name, blank[:, 0], "numbers", sex, None, when)
        if is_fleet:
            total = Catch(name, blank[:, 0], part, "numbers", sex)
        cells = np.broadcast_to(in_years(spec.years, years)[:, None], blank.shape)
        sizes = np.full(len(years), NOMINAL_SAMPLE)
        share = getattr(gear, settings_key(total), None) or Total()
        rows = Rows(at_age, cells, blank, reported=np.full(len(years), share.reported))
        yield NumbersSampler((rows,), (total,), spec, timing, sizes)


def _compositions(
    source: StatedSource, name: str, key: str, spec: Proportions
) -> Iterator[Sampler]:
    place, years, grid = f"{source.model.path(name)}.{key}", source.years, source.grid
    if spec.sample_size is None:
        source.refuse(place, "a stock needs the number of fish sampled. Add sample_size.")
    if name not in source.model.fleets and spec.parts != ["landed"]:
        source.refuse(f"{place}.parts", "a survey has no discards. Remove parts.")
    labels = grid.edges if KINDS[key] == "size" else grid.ages
    aged = KINDS[key] in ("age", "wild")
    if KINDS[key] == "stock":
        if len(source.model.stocks) < 2 or spec.by_stock:
            source.refuse(place, "this needs two or more [stocks], and no by_stock.")
        labels = np.arange(len(source.model.stocks))
    if labels is None or (aged and grid.structure == "size"):
        source.refuse(place, "the stock has no such classes. Add them, or remove this table.")
    stated = spec.sample_size * in_years(spec.years, years)
    blank = np.full((len(years), len(labels)), np.nan)
    younger = aged and (spec.plus_group or np.inf) < labels[-1]
    oldest = spec.plus_group if younger else None
    ranges, stocks = _size_ranges(source, place, key, spec), _stocks(source, place, spec)
    for stock, part, sizes in product(stocks, dict.fromkeys(spec.parts), ranges):
        streams = [
            Composition(name, KINDS[key], blank, blank[:, 0], part, sex, sizes, oldest, stock)  # type: ignore[arg-type]
            for sex in _sexes(spec)
        ]
        classes = covered(source, streams[0], spec, labels)
        joint = spec.joint_sexes and KINDS[key] != "wild"
        for together in [streams] if joint else [[stream] for stream in streams]:
            yield CompositionSampler(
                tuple(together),
                spec,
                timing_of(source.model.gears[name], None),
                classes,
                stated,
                effective_size(stated, spec, part),
                dispersion_of(source, place, spec),
            )


def effective_size(stated: np.ndarray, spec: Proportions, part: Part) -> np.ndarray:
    multiplier = spec.multiplier
    factor = multiplier.get(part, 1.0) if isinstance(multiplier, dict) else multiplier
    return np.minimum(stated, spec.max_sample_size or np.inf) * factor


def dispersion_of(source: TrueSource, place: str, spec: Proportions) -> np.ndarray:
    """The dispersion in each year. A Dirichlet that states none has 1."""
    unstated = spec.likelihood == "dirichlet" and "dispersion" not in spec.model_fields_set
    if unstated or not spec.likelihood.startswith("dirichlet"):
        return np.ones(len(source.years))
    values = source.shared(f"{place}.dispersion", spec.dispersion).reshape(-1)
    if not values.min() > 0:
        source.refuse(f"{place}.dispersion", "it must be over 0. Correct the value.")
    return lasting(values, len(source.years))


def _size_ranges(
    source: StatedSource, place: str, key: str, spec: Proportions
) -> list[tuple[float, float] | None]:
    """The ranges of age given size: from each listed size to the next, the last one open."""
    if spec.given_size is None:
        return [None]
    given, edges = spec.given_size, source.grid.edges
    if KINDS[key] != "age" or edges is None:
        source.refuse(f"{place}.given_size", "this is for age compositions of a stock with sizes.")
    on_edges = np.isclose(np.array(given)[:, None], edges).any(axis=1).all()
    if not given or not on_edges or any(a >= b for a, b in pairwise(given)):
        source.refuse(f"{place}.given_size", "list rising sizes, each the lower edge of a class.")
    return list(pairwise([*given, np.inf]))
