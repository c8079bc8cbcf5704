"""Changes to the model and its fitting: numbers 21-115 of appendix A of Linton and Bence (2011)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from estimators.checks.editing import owner_of, setting
from estimators.checks.sensitivity.change import STEP, UP_AND_DOWN, Change
from estimators.fitting import ModelFit
from estimators.objective.blocks import Block
from estimators.outputs.rates import fitted_rates
from estimators.search.starts.curve_shapes import without_sex
from estimators.search.starts.starting_values import Start, default_start
from mse.model.settings.parameters import Parameter

DIRICHLET_SAMPLE_SIZE = 100.0
#: Linear fecundity is zero at this share of the mean spawner's weight. It is illustrative.
BARREN_WEIGHT = 0.25


def model_changes(fit: ModelFit) -> Iterator[Change]:
    start = default_start(fit.problem)
    for block, where in fit.problem.objective.blocks:
        yield from _bounds(fit, start, block, where)
    for block, where in fit.problem.objective.blocks:
        yield from _starts(start, block, where)
    yield from _emphasis(fit)
    yield from _natural_mortality(fit, start)
    for kind in (_fecundity, _recruitment, _catch_unit, _likelihoods):
        yield from kind(fit)


def _title(block: Block) -> str:
    return block.names[0].partition("[")[0]


def _scaled(working: np.ndarray, factors: Any, block: Block) -> np.ndarray:
    """Percentages are of the natural value, so they do not depend on the units."""
    return working + np.log(factors) if block.log else working * factors


def _possible(fit: ModelFit, block: Block) -> np.ndarray:
    """The working values outside which a parameter has no meaning."""
    most = 1.0 if fit.model.recruitment.curve == "beverton-holt" else np.inf
    limits = {"recruitment.steepness": (0.2001, most), "recruitment.compensation": (1.001, np.inf)}
    usual = (-np.inf if block.domain == "real" and not block.log else 0.0, np.inf)
    natural = np.array(limits.get(block.name, (0.0, 1.0) if block.domain == "share" else usual))
    with np.errstate(divide="ignore"):
        return np.log(natural) if block.log else natural


def _bounds(fit: ModelFit, start: Start, block: Block, where: slice) -> Iterator[Change]:
    now = start.bounds[:, where]
    outward = np.array([[-STEP], [STEP]]) * (1.0 if block.log else np.sign(now))
    for text, sign in (("widened", 1.0), ("narrowed", -1.0)):
        bounds = start.bounds.copy()
        bounds[:, where] = np.clip(
            _scaled(now, 1.0 + sign * outward, block), *_possible(fit, block)
        )
        if (bounds[0] < bounds[1]).all() and not np.array_equal(bounds, start.bounds):
            name = f"bounds of {_title(block)} {text} 20%"
            yield Change("bounds", name, start=Start(start.x, bounds))


def _starts(start: Start, block: Block, where: slice) -> Iterator[Change]:
    for text, factor in UP_AND_DOWN:
        x = start.x.copy()
        x[where] = np.clip(_scaled(x[where], factor, block), *start.bounds[:, where])
        if not np.array_equal(x, start.x):
            name = f"start of {_title(block)} {text}"
            yield Change("starting value", name, start=Start(x, start.bounds))


def _weighted_parts(fit: ModelFit) -> dict[tuple[str, ...], str]:
    """The settings that hold the emphasis of each part of the objective, with its name."""
    model, parts = fit.model, dict[tuple[str, ...], str]()
    places = {own.name: own.place for own in fit.problem.objective.fitted}
    exact = {f"fleets.{k}.catch" for k, fleet in model.fleets.items() if fleet.fishing == "exact"}
    places |= {"growth": "growth", "first year": "initial.penalty"}
    for part in fit.components:
        kind, _, name = part.partition(" of ")
        if part in places and places[part] not in exact:
            shared = list(places.values()).count(places[part]) > 1
            parts[places[part],] = places[part] if shared else part
        elif kind == "variation" and hasattr(setting(model, owner_of(model, name)), "emphasis"):
            parts[owner_of(model, name),] = f"variation of {owner_of(model, name)}"
        elif kind == "prior":
            parts[_priors(fit, name)] = part
    return {paths: name for paths, name in parts.items() if paths}


def _priors(fit: ModelFit, name: str) -> tuple[str, ...]:
    """A list has one for each class, and may serve both sexes."""
    places = (owner_of(fit.model, name), without_sex(name))
    path = next((place for place in places if setting(fit.model, place) is not None), name)
    specs = setting(fit.model, path)
    own = [f"{path}.{n}" for n in range(1, len(specs) + 1)] if isinstance(specs, list) else [path]
    return tuple(f"{p}.prior" for p in own if setting(fit.model, f"{p}.prior") is not None)


def _emphasis(fit: ModelFit) -> Iterator[Change]:
    for paths, name in _weighted_parts(fit).items():
        now = {path: getattr(setting(fit.model, path), "emphasis", 1.0) for path in paths}
        for text, factor in (("doubled", 2.0), ("halved", 0.5)):
            settings = {f"{path}.emphasis": factor * value for path, value in now.items()}
            yield Change("emphasis", f"emphasis on {name} {text}", settings)


def _natural_mortality(fit: ModelFit, start: Start) -> Iterator[Change]:
    """M is held at its start. Its fixed value, or the centre of its prior, moves by 20%."""
    held, assumed = {}, True
    for block, where in fit.problem.objective.blocks:
        level = without_sex(block.name) in ("mortality.rate", "mortality.multiplier")
        if level and block.role in ("level", "yearly"):
            value = np.exp(start.x[where][0]) if block.log else start.x[where][0]
            held[block.name] = {"replace": True, "value": float(value)}
            assumed = assumed and block.specs[0].prior is not None
    if held:
        yield Change("natural mortality", "M held at its starting value", held)
    factor: Parameter = fit.model.mortality.multiplier
    for text, scale in UP_AND_DOWN if assumed and not factor.estimated else ():
        name = f"{'prior median of M' if held else 'M'} {text}"
        settings = {"mortality.multiplier.value": scale * (factor.value or 1.0)}
        yield Change("natural mortality", name, settings)


def _fecundity(fit: ModelFit) -> Iterator[Change]:
    """Eggs in proportion to weight become a line in weight, or the reverse.

    The mean spawner keeps its eggs, so the curve's priors keep their meaning.
    """
    model, rates = fit.model, fitted_rates(fit.problem, fit.solution.x)
    if model.recruitment.curve in ("mean", "none"):
        return
    numbers = fit.problem.output(fit.solution.x, "numbers")
    spawners = (numbers * rates.collapse(rates.spawning_share)).sum()
    weight = (numbers * rates.ssb_per_fish).sum() / spawners
    per_weight = (numbers * rates.spawners_per_fish).sum() / spawners / weight
    linear = model.recruitment.on == "eggs" and model.spawning.eggs_intercept != 0
    barren = 0.0 if linear else BARREN_WEIGHT
    slope = float(per_weight / (1.0 - barren))
    line = {"eggs_per_weight": slope, "eggs_intercept": float(-slope * barren * weight)}
    name = "fecundity " + ("in proportion to weight" if linear else "linear in weight")
    yield Change("fecundity", name, {"spawning": line, "recruitment.on": "eggs"})


def _recruitment(fit: ModelFit) -> Iterator[Change]:
    spec = fit.model.recruitment
    if spec.curve == "none":
        return
    kept = {k: v for k, v in spec.table().items() if k in ("on", "lag", "biology_year", "sizes")}
    if spec.varies != "free":
        free = {"replace": True, **kept, "curve": "mean", "varies": "free"}
        settings = {"recruitment": free, "reweighting.recruitment_sd": False}
        yield Change("recruitment", "recruits as free parameters", settings)
    other = "ricker" if spec.curve == "beverton-holt" else "beverton-holt"
    curve: dict[str, Any] = {"curve": other}
    if spec.curve not in ("ricker", "beverton-holt"):
        curve |= {"mean": "unset", "parameters": "unset", "steepness": {}}
        curve |= {"varies": "white-noise"} if spec.varies == "free" else {}
    yield Change("recruitment", f"{other.title()} recruitment", {"recruitment": curve})


def _catch_unit(fit: ModelFit) -> Iterator[Change]:
    """Catch that is fitted in numbers is fitted in weight, or the reverse if there are means."""
    fleets = fit.model.fishing_fleets
    in_numbers = [name for name, fleet in fleets.items() if fleet.catch.mean_weight]
    weighed = [
        catch.fleet
        for catch in fit.observations.catches
        if catch.fleet in fleets and (catch.part, catch.unit) == ("landed", "weight")
        if catch.mean_weight is not None and (catch.mean_weight[catch.values > 0] > 0).all()
    ]
    settings = {"mean_weight": not in_numbers, "unit": "unset"}
    if chosen := in_numbers or weighed:
        name = f"catches fitted in {'weight' if in_numbers else 'numbers'}"
        yield Change("catch unit", name, {f"fleets.{fleet}.catch": settings for fleet in chosen})


def _likelihoods(fit: ModelFit) -> Iterator[Change]:
    """Gamma takes the place of lognormal and Dirichlet of multinomial, or the reverse."""
    dirichlet = {"likelihood": "dirichlet", "sample_size": DIRICHLET_SAMPLE_SIZE}
    dirichlet |= dict.fromkeys(("max_sample_size", "multiplier", "rescale", "dispersion"), "unset")
    swaps: dict[str, dict[str, Any]] = {}
    for series in fit.problem.objective.series:
        spec = setting(fit.model, series.place)
        now, change = getattr(spec, "likelihood", None), dict[str, Any]()
        if series.kind in ("age", "size"):
            change = {"likelihood": "multinomial"} if now == "dirichlet" else dict(dirichlet)
            change |= {} if getattr(spec, "constant", None) else {"constant": "unset"}
        elif series.kind not in ("wild", "numbers"):
            change = {"likelihood": "lognormal" if now == "gamma" else "gamma"}
            change |= {"degrees_of_freedom": "unset"} if now == "student-t" else {}
        what = {"catch": "catches", "index": "indices", "effort": "effort"}
        if change:
            form = str(change["likelihood"]).replace("dirichlet", "Dirichlet")
            name = f"{form} likelihood for {what.get(series.kind, 'compositions')}"
            swaps.setdefault(name, {})[series.place] = change
    for name, settings in swaps.items():
        yield Change("likelihood", name, settings)
