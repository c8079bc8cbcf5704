"""The landings that a user knows of, between a fit's data and its quota year."""

import math
from collections.abc import Mapping
from numbers import Integral, Real

from mse.display import figure, listed
from mse.errors import InputError, suggest
from mse.harvest.pattern import PATTERN_YEARS
from mse.harvest.projection import RECRUITMENT_YEARS, fish_for, project
from mse.harvest.rules.direct import ConstantCatch
from mse.harvest.world.projection import fish_world_for, project_world
from mse.messages.values import Assessment
from mse.messages.world_population import WorldPopulation

Landings = float | Mapping[str, float]
#: The same landings in every interim year, or those of each year.
InterimCatch = Landings | Mapping[int, Landings]


def interim_landings(
    given: InterimCatch, assessment: Assessment, years: range
) -> dict[int, dict[str, float]]:
    """By year and fleet. A total is divided as the fleets have lately divided the catch."""
    if not years:
        raise InputError(
            f"interim_catch: no year lies between the data and the quota of {years.stop}. "
            "Remove it, or ask for a later year."
        )
    by_year: Mapping[object, object] = dict.fromkeys(years, given)
    if isinstance(given, Mapping) and any(isinstance(key, Integral) for key in given):
        by_year = dict(given.items())
    for year in by_year:
        if year not in years:
            raise InputError(
                f"interim_catch: {year!r} is not a year between the data and the quota. Give "
                f"{years[0]}{f' to {years[-1]}' * (len(years) > 1)}."
            )
    known = {y: _by_fleet(by_year[y], assessment, y) for y in years if y in by_year}
    _check_supply(assessment, known)
    return known


def _weight(value: object, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"interim_catch: {place} is {value!r}. Give a weight of 0 or more.")
    return float(value)


def _by_fleet(given: object, assessment: Assessment, year: int) -> dict[str, float]:
    population = assessment.population
    usual = ConstantCatch(catch=1.0).advise(assessment, year).by_fleet
    able = set(usual)
    if population is not None:
        able = set(population.landing) - population.closed(year)
    if not isinstance(given, Mapping):
        total = _weight(given, f"that of {year}")
        if total and not able:
            raise InputError(f"interim_catch: no fleet may land anything in {year}. Give 0.")
        return {name: total * share for name, share in usual.items()}
    landings = dict.fromkeys(usual, 0.0)
    for name, value in given.items():
        if name not in usual:
            hint = suggest(str(name), usual)
            raise InputError(f"interim_catch: there is no fleet '{name}'. {hint}")
        landings[name] = _weight(value, f"that of '{name}' in {year}")
        if landings[name] and name not in able:
            raise InputError(
                f"interim_catch: in the model, '{name}' lands nothing in {year}. Leave it out, "
                "or change its years or retention and fit again."
            )
    if missing := [name for name, share in usual.items() if share and name not in given]:
        raise InputError(
            f"interim_catch: {year} has none for {listed(missing)}. Give each fleet's, even if it "
            "is 0, or one total."
        )
    return landings


def _check_supply(assessment: Assessment, known: Mapping[int, Mapping[str, float]]) -> None:
    if (stock := assessment.production) is not None:
        for year in known:
            if not stock.biomass_in(year + 1, known) > 0:
                raise InputError(
                    f"interim_catch: the assessed stock cannot supply that of {year}. Give it in "
                    "the data's unit of weight."
                )
    if (population := assessment.population) is None:
        return
    for year, landings in known.items():
        years = RECRUITMENT_YEARS, known, PATTERN_YEARS
        if isinstance(population, WorldPopulation):
            waters, start = project_world(population, year, *years)
            regulated = population.in_year(year)
            landed = fish_world_for(waters, regulated, start, year, landings, PATTERN_YEARS)
        else:
            numbers = project(population, year, *years)
            _, landed = fish_for(population.in_year(year), numbers, year, landings, PATTERN_YEARS)
        if landed < (1 - 1e-6) * (total := sum(landings.values())):
            raise InputError(
                f"interim_catch: the assessed stock cannot supply {figure(total)} in {year}, but "
                f"only {figure(landed)}. Give it in the model's unit of weight."
            )
