"""A quota from a fit, and a forecast of what follows. A fit may be given as its folder."""

import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from mse.api.fits import PathName, loaded, read_data
from mse.data.observations import Observations
from mse.disk.paths import resolved
from mse.errors import InputError
from mse.harvest.advice.empirical import assumptions
from mse.harvest.advice.interim import InterimCatch
from mse.harvest.advice.quota import Advice, RuleLike, give_advice
from mse.harvest.advice.rho import Rho
from mse.harvest.advice.slips import slips
from mse.harvest.advice.warnings import advice_warnings, idle_requests
from mse.messages.fit import Fit
from mse.messages.production_fit import ProductionFit
from mse.messages.values import Quota
from mse.settings import validate

if TYPE_CHECKING:
    from mse.forecasting.result import Forecast


def advise(
    fit: Fit | ProductionFit | Observations | PathName,
    *,
    year: int | None = None,
    rule: RuleLike | None = None,
    interim_catch: InterimCatch | None = None,
    rho: Rho | None = None,
    **settings: Any,
) -> Quota:
    """The quota for `year`, by default two years after the last data.

    `rule` is a name or a table, as in a study; without it, the 65% / 20% rule. `settings` are the
    rule's, such as `max_mortality`, `min_ssbr` and `shares`. A rule that reads only data takes
    data in place of a fit.

    `interim_catch` is what is landed between the data and `year`: a total, or a table by fleet, or
    either by year. `rho` is Mohn's rho of SSB, or "retrospective" for the one in the fit's folder.
    Reasons to doubt the quota, and any unreported catch that it includes, come as warnings.
    """
    source = fit_or_data(fit, rule)
    advice = give_advice(
        source, year=year, rule=rule, interim_catch=interim_catch, rho=rho, **settings
    )
    _warn(doubts(source, advice))
    return advice.quota


def fit_or_data(
    given: Fit | ProductionFit | Observations | PathName, rule: object
) -> Fit | ProductionFit | Observations:
    """A path holds data if it holds no fit, and a rule was named that might do with them."""
    if isinstance(given, str | PathLike) and rule is not None:
        path = resolved(given)
        if path.exists() and not (path / "fit.json").exists():
            return read_data(given)
    return given if isinstance(given, Observations | ProductionFit) else loaded(given)


def doubts(source: Fit | ProductionFit | Observations, advice: Advice) -> list[str]:
    if isinstance(source, ProductionFit):
        return [*source.warnings, *slips(advice)]
    found = (
        [] if isinstance(source, Observations) else advice_warnings(source, advice, source.folder)
    )
    return found + slips(advice) + assumptions(advice) + idle_requests(source, advice)


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, stacklevel=3)


def forecast(
    fit: Fit | PathName,
    *,
    year: int | None = None,
    rule: RuleLike | None = None,
    interim_catch: InterimCatch | None = None,
    rho: Rho | None = None,
    years: int = 5,
    replicates: int = 200,
    seed: int = 1,
    uncertainty: bool | Literal["mcmc"] = True,
    recruits: Literal["recent", "curve"] = "recent",
    future: Mapping[str, Any] | None = None,
    options: Mapping[str, float | RuleLike] | None = None,
    limits: Mapping[str, float | list[float]] | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> "Forecast":
    """Catch options for `year`, and the stock through `years` quotas, the first that of `advise`.

    Each replicate draws the parameters (unless `uncertainty` is False) and the recruits, which
    vary about their "recent" mean or about the fit's "curve". With 0 `replicates` there is only
    the forecast without noise. `future` is as in a study of a fit.

    `options` adds rows to the table, each a total catch or a rule under its label. `limits` adds
    values of "ssb", "f" or "max_mortality". `out` is a folder for CSV files and the figure.
    """
    from mse.forecasting.result import check_folder, write_forecast
    from mse.forecasting.running import run_forecast
    from mse.forecasting.settings import Outlook

    asked = {"years": years, "replicates": replicates, "seed": seed, "uncertainty": uncertainty}
    tables = {"recruits": recruits, "future": future or {}, "limits": limits or {}}
    outlook = validate(Outlook, {**asked, **tables}, "forecast")
    if not isinstance(options, Mapping | None):
        raise InputError('forecast: at options: give a table, such as {"high": 500}.')
    if out is not None:
        check_folder(resolved(out), overwrite)
    if not isinstance(source := loaded(fit), Fit):
        raise InputError("A forecast needs a fit. Fit the data first, with mse.fit.")
    advice = give_advice(
        source, year=year, rule=rule, interim_catch=interim_catch, rho=rho, **settings
    )
    result, notes = run_forecast(source, advice, outlook, options or {})
    found = advice_warnings(source, advice, source.folder) + slips(advice) + assumptions(advice)
    _warn(found + notes)
    if out is not None:
        write_forecast(result, resolved(out))
    return result
