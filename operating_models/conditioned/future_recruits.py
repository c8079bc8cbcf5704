"""How a fit's recruitment goes on: its curve, its level, and its variation about them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

from mse.biology.arrays import cells
from mse.biology.recruitment import (
    Curve,
    bias_share,
    curve_from_unfished,
    resistance_from_steepness,
)
from mse.messages.basis import Basis, fitted_basis, informed_years, is_random, spread
from mse.model.rates.schedules import Schedules
from operating_models.conditioned.future import FittedSource, by_block
from operating_models.parameters import autoregression, lag_one_correlation

FEWEST_YEARS = 3
#: Of runs of deviations, those under this share of the bias ramp are mostly their prior's zeros.
WELL_SEEN = 0.5
#: The range of steepness that a refitted curve may take.
STEEPNESS = {"beverton-holt": (0.201, 1.0), "ricker": (0.201, 20.0)}
#: How far, as a logarithm, unfished recruitment may lie from the recruits that were seen.
REACH = np.log(1e4)


@dataclass(frozen=True, eq=False)
class Recruitment:
    """`curve` is on the fit's own basis, and mean recruitment is `level` times as high.

    `residuals` are those of the years that stand for the future, and NaN in the others; `latest`
    is where the last fitted year stands among them.
    """

    curve: Curve
    basis: Basis
    level: np.ndarray | float
    residuals: np.ndarray
    latest: float = 0.0
    #: Those of a curve that was refitted.
    steepness: float | None = None
    unfished_spawners: float = np.nan
    #: Of a walk that was integrated out: the logarithm of its last value over the future's mean.
    walked_to: float | None = None

    @property
    def sd(self) -> float:
        return spread(self.residuals)

    @property
    def autocorrelation(self) -> float:
        return lag_one_correlation(self.residuals)


def fitted_recruitment(source: FittedSource, schedules: Schedules) -> Recruitment:
    """The fit's curve, or another fitted to its stock and recruits.

    The level is such that, at the fitted spawners, the curve sums to the fitted recruits.
    """
    history, future, spec = source.history, source.future, source.model.recruitment
    basis, informed = fitted_basis(spec, history), informed_years(spec, history)
    residuals, steepness = history.residuals, None
    if future.recruitment_curve is not None or future.steepness is not None:
        curve, residuals, steepness = _refitted(source, schedules.lag, basis, informed)
        informed = np.isfinite(residuals)
    else:
        curve = schedules.curve
    if not informed.any():
        return Recruitment(curve, basis, 1.0, np.full(source.fitted, np.nan))
    if not is_random(spec) and residuals is history.residuals and not future.recruitment_period:
        levels = by_block(spec.blocks, source.years, np.exp(residuals), [])
        return Recruitment(curve, basis, levels, np.full(source.fitted, np.nan))

    def level(years: np.ndarray) -> float:
        wild = history.wild[years]
        return float(wild.sum() / (wild * np.exp(-residuals[years])).sum())

    chosen = _period(source, informed)
    if future.recruitment_period:
        curve = curve.scaled(level(chosen) / level(informed))
    latest = residuals[-1] - residuals[chosen].mean() if informed[-1] else 0.0
    kept = np.where(chosen, residuals, np.nan)
    each = history.unfished_per_recruit
    unfished = np.nan if steepness is None else each * float(np.ravel(curve.equilibrium(each))[0])
    walks = spec.varies == "random-walk" and is_integrated(source) and informed[-1]
    walked_to = residuals[-1] - np.log(level(chosen)) if walks else None
    return Recruitment(curve, basis, level(informed), kept, latest, steepness, unfished, walked_to)


def is_integrated(source: FittedSource) -> bool:
    """Whether the variation of recruits was a random effect, with a density."""
    model, spec = source.model, source.model.recruitment
    has_density = "recruitment" in source.history.drift and spec.emphasis > 0
    return has_density and (spec.method or model.method) == "laplace"


def usual_variation(
    source: FittedSource, fitted: Recruitment, recent: int | None
) -> tuple[float, float]:
    """The sd and the autocorrelation of future recruits, where the study states none.

    A penalised fit gives the sd of its residuals alone. An integrated walk becomes the AR(1) that
    has the spread s of its residuals and its own step: step^2 = 2 s^2 (1 - autocorrelation).
    Recruits about the mean of some `recent` years are independent.
    """
    spec, future = source.model.recruitment, source.future
    if not is_integrated(source):
        return fitted.sd, 0.0
    rate = source.history.drift["recruitment"] / np.sqrt(spec.emphasis)
    if spec.varies == "random-walk":
        sd = max(spread(fitted.residuals[-(recent or 0) :]), rate / np.sqrt(2.0))
        return sd, 0.0 if recent else float(np.clip(1.0 - 0.5 * (rate / sd) ** 2, 0.0, 0.99))
    other = future.recruitment_curve or future.steepness or future.recruitment_period
    stated = spec.sd.by_year or (spec.sd.value is not None and not spec.sd.estimate)
    kept = source.correlation(source.own("recruitment.autocorrelation"), spec.autocorrelation)
    return fitted.sd if other or stated else rate, 0.0 if recent else kept


def _period(source: FittedSource, informed: np.ndarray) -> np.ndarray:
    period, years = source.future.recruitment_period, source.years[: source.fitted]
    if period is None:
        spec = source.model.recruitment
        seen = informed & (bias_share(years, spec.bias_ramp if spec.runs else None) >= WELL_SEEN)
        return seen if seen.sum() >= FEWEST_YEARS else informed
    first, last = (years[-1] - period + 1, years[-1]) if isinstance(period, int) else period
    chosen = informed & (years >= first) & (years <= last)
    if chosen.sum() < FEWEST_YEARS or first < years[0] or last > years[-1]:
        source.refuse(
            "future.recruitment_period",
            f"give fitted years that hold {FEWEST_YEARS} or more of the estimated year classes, "
            f"which run from {years[informed][0]} to {years[informed][-1]}.",
        )
    return chosen


def _refitted(
    source: FittedSource, lag: int, basis: Basis, informed: np.ndarray
) -> tuple[Curve, np.ndarray, float | None]:
    """The curve that `future` asks for, with its residuals and its steepness.

    Its unfished recruitment makes it sum to the fitted recruits, or on a median basis makes the
    log residuals sum to zero. A steepness that is not given leaves them the least variance.
    """
    history, future = source.history, source.future
    form = future.recruitment_curve or source.model.recruitment.curve
    if form not in STEEPNESS and future.recruitment_curve is None:
        form = "beverton-holt"
    usable = (informed if informed.any() else history.wild > 0).copy()
    usable[: 0 if form == "mean" else lag] = False
    if usable.sum() < FEWEST_YEARS:
        source.refuse("future", "the fit has too few wild year classes to refit a curve to.")
    plain = history.wild / source.recruit_factors()[: source.fitted]
    recruits, spawners = plain[usable], np.roll(history.spawners, lag)[usable]

    def misfit(curve: Curve) -> np.ndarray:
        return np.log(recruits) - np.log(np.ravel(curve.recruits(spawners)) + 1e-300)

    def gap(curve: Curve) -> float:
        if basis.name == "median":
            return float(misfit(curve).mean())
        return float(np.log(recruits.sum() / (recruits * np.exp(-misfit(curve))).sum()))

    def at(steepness: float) -> Curve | None:
        resistance = resistance_from_steepness(form, steepness)

        def curve(logs: float) -> Curve:
            unfished = recruits.mean() * np.exp(logs)
            return curve_from_unfished(form, unfished, history.unfished_per_recruit, resistance)

        if not gap(curve(-REACH)) > 0 > gap(curve(REACH)):
            return None
        return curve(brentq(lambda logs: gap(curve(logs)), -REACH, REACH, xtol=1e-12))

    steepness = future.steepness
    if form == "mean":
        found: Curve | None = Curve(form, {"mean": np.exp(gap(Curve(form, {"mean": 1.0})))})
    else:
        if steepness is not None and form == "beverton-holt" and steepness > 1:
            source.refuse("future.steepness", "that of a Beverton-Holt curve is at most 1.")
        steepness = steepness or _best(lambda h: _variance(at(h), misfit), *STEEPNESS[form])
        found = at(steepness)
    if found is None:
        tried = np.arange(21, 100 * STEEPNESS[form][1] + 1) / 100
        lowest = next((f"{h:g} or more" for h in tried if at(h) is not None), "another curve")
        source.refuse(
            "future.steepness",
            f"a {form} curve with a steepness of {steepness:.3g} cannot give as many recruits for "
            f"each spawner as the fit found. Give {lowest}.",
        )
    residuals = np.full(source.fitted, np.nan)
    residuals[usable] = misfit(found)
    parameters = {name: cells(value) for name, value in found.parameters.items()}
    return replace(found, parameters=parameters), residuals, steepness


def _variance(curve: Curve | None, misfit: Callable[[Curve], np.ndarray]) -> float:
    return 1e10 if curve is None else float(misfit(curve).var())


def _best(function: Callable[[float], float], low: float, high: float) -> float:
    """A coarse search finds the lowest valley, and Brent's method its floor."""
    tried = np.geomspace(low, high, 12)
    values = [function(value) for value in tried]
    best = int(np.argmin(values))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    floor = minimize_scalar(function, bounds=bounds, options={"xatol": 1e-6})
    return float(floor.x if floor.fun < values[best] else tried[best])


def year_class_strength(
    source: FittedSource, fitted: Recruitment, sd: float, kept: float
) -> np.ndarray:
    """Each year's recruits over the curve: the level, times an AR(1) variation of mean 1.

    Resampled residuals are picked by the quantiles of that AR(1), so they keep its persistence.
    """
    future, name = source.future, source.own("recruitment")
    shocks = np.sqrt(1.0 - kept**2) * source.normals(name)[source.fitted :]
    if future.recruitment_residuals == "lognormal":
        latest = fitted.latest if fitted.walked_to is None else fitted.walked_to + 0.5 * sd**2
        variation = np.exp(autoregression(sd * shocks, kept, latest) - 0.5 * sd**2)
    elif not fitted.sd:
        source.refuse("future.recruitment_residuals", "the fit has no residuals to resample.")
    else:
        pool = np.sort(fitted.residuals[np.isfinite(fitted.residuals)])
        pool -= pool.mean()
        rank = np.interp(fitted.latest, pool, np.arange(len(pool)) + 0.5)
        quantiles = ndtr(autoregression(shocks, kept, ndtri(rank / len(pool))))
        factors = np.exp(pool * sd / fitted.sd)
        picked = np.minimum((quantiles * len(pool)).astype(int), len(pool) - 1)
        variation = factors[picked] / factors.mean()
    strength = fitted.level * np.append(np.ones(source.fitted), variation)
    strength = strength * source.recruit_factors()
    return source.under_regimes(name, strength)
