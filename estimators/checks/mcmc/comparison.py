"""PSIS-LOO, by ArviZ, for one fit and between fits. One point is one series in one year."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.special import log_softmax

from estimators.checks.editing import setting
from estimators.checks.mcmc.chains import load_arviz
from estimators.checks.refits import Report
from estimators.fitting import ModelFit
from estimators.objective.recorder import Series
from mse.errors import InputError

#: Over this Pareto k, the importance sampling of a point cannot be relied on.
DOUBTFUL_K = 0.7
#: The likelihoods of one family are densities of the same thing, and leave out the same terms.
_FAMILIES = {"gamma": "lognormal", "dirichlet-multinomial": "multinomial"}


def _series(fit: ModelFit) -> dict[str, Series]:
    """Exact landings are not data that the model predicts."""
    exact = {
        f"fleets.{k}.catch" for k, fleet in fit.model.fleets.items() if fleet.fishing == "exact"
    }
    return {one.name: one for one in fit.problem.objective.series if one.place not in exact}


def _basis(fit: ModelFit, series: Series) -> dict[str, Any]:
    """All that must be the same for two likelihoods of a series to be compared."""
    spec, data = setting(fit.model, series.place), fit.observations
    streams: tuple[Any, ...] = (*data.catches, *data.efforts, *data.indices, *data.compositions)
    own = [stream for stream in streams if stream.name in series.streams]
    used = fit.problem.output(fit.solution.x, ("used", series.name)) > 0
    shares = bool(series.classes) and series.kind != "numbers"
    form = getattr(spec, "likelihood", "multinomial" if shares else "lognormal")
    basis = {
        "years": data.years[used].tolist(),
        "values": [np.nan_to_num(stream.values[used]).tolist() for stream in own],
        "classes": series.classes,
        "kind of likelihood": _FAMILIES.get(form, form),
        "emphasis": getattr(spec, "emphasis", 1.0),
        "offset": getattr(spec, "offset", 0.0),
    }
    if shares and form != "dirichlet":
        usual = {"sample_size": None, "max_sample_size": None, "multiplier": 1.0}
        basis["sample sizes"] = [
            fit.problem.weights.get(series.name, 1.0),
            *(getattr(spec, key, value) for key, value in usual.items()),
            *(np.nan_to_num(stream.sample_size[used]).tolist() for stream in own),
        ]
    return basis


def check_comparable(fit: ModelFit, other: ModelFit, name: str) -> None:
    if other.posterior is None:
        raise InputError(f"{name}: this fit has no posterior. Run mcmc on it first.")
    if fit.problem.objective.samples or other.problem.objective.samples:
        raise InputError(f"{name}: PSIS-LOO leaves out the table sample_rows. Compare by AIC.")
    ours, theirs = _series(fit), _series(other)
    fix = "PSIS-LOO compares models of the same data, so fit both alike or leave out --compare."
    for missing in sorted(ours.keys() ^ theirs.keys()):
        raise InputError(f"{name}: only one of the two models fits '{missing}'. {fix}")
    for key, series in ours.items():
        basis = _basis(other, theirs[key])
        for what, value in _basis(fit, series).items():
            if value != basis.get(what):
                raise InputError(f"{name}: the fits differ in the {what} of '{key}'. {fix}")


def log_likelihood(fit: ModelFit) -> np.ndarray:
    """(draw, point), with the series in the order of their names."""
    assert fit.posterior is not None
    problem, names = fit.problem, sorted(_series(fit))
    used = problem.group(fit.solution.x, "used")
    rows = (problem.group(x, "pointwise") for x in fit.posterior)
    return -np.array([np.concatenate([row[n][used[n] > 0] for n in names]) for row in rows])


@contextmanager
def _quiet() -> Iterator[None]:
    """ArviZ warns of high Pareto k, which are counted and reported instead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _before_1() -> bool:
    """ArviZ 1 has other names, rounds unless told not to, and gives differences the other sign."""
    return bool(load_arviz().__version__.startswith("0."))


def loo(fit: ModelFit) -> Any:
    """ArviZ's result. The draws are thinned, and their relative efficiency is measured."""
    arviz, values = load_arviz(), log_likelihood(fit)[None]
    efficiency = min(float(arviz.ess(values.sum(axis=2), method="mean")) / values.shape[1], 1.0)
    with _quiet():
        groups = {"log_likelihood": {"data": values}}
        if _before_1():
            return arviz.loo(arviz.from_dict(**groups), pointwise=True, reff=efficiency)
        trace = arviz.from_dict(groups)
        like = trace["log_likelihood"]["data"]
        weights, k = zip(*(_smoothed(point, efficiency) for point in values[0].T), strict=True)
        return arviz.loo(
            trace,
            pointwise=True,
            reff=efficiency,
            log_weights=like.copy(data=np.transpose(weights)[None]),
            pareto_k=like.isel(chain=0, draw=0, drop=True).copy(data=np.array(k)),
        )


def _smoothed(point: np.ndarray, efficiency: float) -> tuple[np.ndarray, float]:
    """ArviZ 1 refuses a flat or short tail. Earlier ones leave it raw, with an infinite k."""
    from arviz_stats.base import array_stats

    try:
        weights, k = array_stats.psislw(point, r_eff=efficiency)
    except ValueError:
        return log_softmax(-point), np.inf
    return weights, float(k)


def loo_report(result: Any) -> Report:
    """The likelihoods leave out constants, so only differences in `elpd` have a meaning."""
    return {
        "elpd": result.elpd_loo if _before_1() else result.elpd,
        "p_loo": result.p_loo if _before_1() else result.p,
        "points": int(result.n_data_points),
        "doubtful_points": int((result.pareto_k > DOUBTFUL_K).sum()),
    }


def ranking(results: Mapping[str, Any]) -> list[Report]:
    """The best model first, each with its distance from the best and its stacking weight."""
    with _quiet():
        table = load_arviz().compare(dict(results), **({} if _before_1() else {"round_to": "none"}))
    return [
        {"fit": name, **loo_report(results[name])}
        | {"difference": abs(row.elpd_diff), "difference_se": row.dse, "weight": row.weight}
        for name, row in table.iterrows()
    ]
