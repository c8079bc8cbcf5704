"""A forecast: the advice, then the fit's conditioned operating model under the rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse import plugins
from mse.display import figure
from mse.forecasting.limits import limits_of
from mse.forecasting.options import Option, catch_options
from mse.forecasting.paths import follow
from mse.forecasting.result import Forecast
from mse.forecasting.settings import Outlook
from mse.forecasting.tables import Tables
from mse.harvest.advice.quota import Advice
from mse.harvest.advice.warnings import last_landings
from mse.harvest.pattern import PATTERN_YEARS
from mse.harvest.projection import MAX_F, RECRUITMENT_YEARS
from mse.harvest.reference import reference_points
from mse.harvest.series.renewal import unrenewed
from mse.messages.fit import Fit
from mse.messages.streams import Streams
from mse.study.schema import Future

#: A quota that this share of the replicates cannot supply is worth a warning.
OFTEN = 0.05


def run_forecast(
    fit: Fit, advice: Advice, outlook: Outlook, options: Mapping[str, Option]
) -> tuple[Forecast, list[str]]:
    """The forecast, and what a user should know of it."""
    last, last_catch = int(fit.observations.years[-1]), last_landings(fit)
    assert advice.assessment.population is not None
    msy = not reference_points(advice.assessment.population).msy_at_cap
    quotas = catch_options(advice, last_catch, msy, options)
    quiet = {"recruitment_sd": 0.0, "recruitment_residuals": "lognormal"}
    steady = _stock(fit, advice, outlook, outlook.future.model_copy(update=quiet), False)
    paths = [follow(steady.without_chance(), advice, quotas, last, outlook.years)]
    stock = _stock(fit, advice, outlook, outlook.future, outlook.uncertainty)
    for number in range(outlook.replicates):
        fishery = stock.start(Streams(outlook.seed, number))
        paths.append(follow(fishery, advice, quotas, last, outlook.years))
    given = {str(key): values for key, values in outlook.limits.items()}
    limits = [limits_of(path.points, advice.rule, given, msy) for path in paths]
    limits[0] = {name: limit for name, limit in limits[0].items() if 0 < limit.value < np.inf}
    years = np.arange(stock.years[0], advice.year + outlook.years)
    fleets = list(stock.model.fishing_fleets)
    tables = Tables(paths[0], paths[1:], limits, years, last, advice.year, fleets)
    forecast = Forecast(
        rule=advice.name,
        year=advice.year,
        quota=advice.quota,
        unit=fit.model.units.biomass,
        options=tables.options(quotas, last_catch),
        projection=tables.projection(),
        fleet_catch=tables.fleet_catch(),
        risks=tables.risks(),
        replicates=tables.replicates(),
    )
    sampled = range(last + 1, last + outlook.years)
    ended = unrenewed([advice.rule], steady.without_chance(), sampled)
    notes = [*stock.notes, *ended, *_unsupplied(forecast)]
    if msy and not advice.assessment.population.needs_spawners:
        notes.append("In the options and limits, Fmsy and Bmsy are only those of Fmax.")
    if outlook.recruits == "recent":
        notes += _under_its_past(forecast)
    return forecast, notes


def _stock(fit: Fit, advice: Advice, outlook: Outlook, future: Future, uncertainty: Any) -> Any:
    """Unless `future` says otherwise, it takes the last year's biology, as the rules do."""
    if "biology_years" not in future.model_fields_set:
        future = future.model_copy(update={"biology_years": 1})
    recent = getattr(advice.rule, "recruitment_years", RECRUITMENT_YEARS)
    last = int(fit.observations.years[-1])
    years = range(last + 1, advice.year + max(outlook.years, 2))
    under_quota = [y for y in years if y >= advice.year or y in advice.assessment.interim]
    return plugins.find("operating_model", "conditioned")(
        fit,
        future=future,
        uncertainty=uncertainty,
        managed_years=len(years),
        max_f=max(getattr(advice.rule, "max_f", MAX_F), MAX_F),
        label="forecast",
        abundance=1 / (1 + (advice.rho or 0.0)),
        recent_recruits=recent if outlook.recruits == "recent" else None,
        recent_bycatch=(getattr(advice.rule, "pattern_years", PATTERN_YEARS), under_quota),
    )


def _unsupplied(forecast: Forecast) -> list[str]:
    steady = forecast.projection.query("quantity == 'shortfall' and deterministic > 0").year
    drawn = forecast.replicates
    shares = (drawn.shortfall > 1e-3 * drawn.catch).groupby(drawn.year).mean()
    if len(often := shares[shares >= OFTEN]):
        return [
            f"In {often.index[0]}, {often.iloc[0]:.0%} of the replicates cannot supply their "
            "catch. They land what they can, and `shortfall` has the rest."
        ]
    return [f"In {year} the stock cannot supply its catch: see `shortfall`." for year in steady[:1]]


def _under_its_past(forecast: Forecast) -> list[str]:
    ssb = forecast.projection.query("quantity == 'ssb'")
    lowest = ssb.deterministic[ssb.stage == "fitted"].min()
    under = ssb[(ssb.stage == "managed") & (ssb.deterministic < lowest)]
    return [
        f"By {year} the SSB is under {figure(lowest)} {forecast.unit}, its lowest in the fit, yet "
        'recruits stay at their recent mean. Compare recruits = "curve".'
        for year in under.year[:1]
    ]
