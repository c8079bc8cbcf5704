"""Whether a stock-recruit curve and its reference points are of mean or median recruits."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from mse.messages.history import History
from mse.messages.population import Population
from mse.messages.world_population import WorldPopulation
from mse.model.settings.processes import Recruitment
from mse.model.settings.schema import Model

Name = Literal["mean", "median"]
NAMES: tuple[Name, Name] = ("mean", "median")
_NOISE = ("white-noise", "ar1", "sum-to-zero")


class Basis(NamedTuple):
    """What a model's curve is. `ratio` is mean over median recruitment.

    A world has the name and ratio of its first stock, and those of each in `stocks`.
    """

    name: Name = "mean"
    ratio: float = 1.0
    stocks: tuple[tuple[Name, float], ...] = ()

    def converted(self, population: Population, name: Name) -> Population:
        """The same stock with the curve of mean, or of median, recruitment."""
        if isinstance(population, WorldPopulation):
            pairs = zip(self.stocks or [self[:2]], population.stocks, strict=True)
            return population.with_curves([Basis(*b).converted(p, name).curve for b, p in pairs])
        if name == self.name or self.ratio == 1:
            return population
        factor = self.ratio if name == "mean" else 1.0 / self.ratio
        return population.with_curve(population.curve.scaled(factor))


def of_world(bases: Sequence[Basis]) -> Basis:
    return bases[0]._replace(stocks=tuple((own.name, own.ratio) for own in bases))


def is_random(spec: Recruitment) -> bool:
    """Whether each year class has a strength of its own."""
    return spec.curve != "none" and spec.varies not in ("constant", "blocks", "trend")


def informed_years(spec: Recruitment, history: History) -> np.ndarray:
    """The years in which a fit says how recruitment stood to its curve."""
    known = np.isfinite(history.residuals)
    return known & (np.abs(history.residuals) > 1e-12) if is_random(spec) else known


def spread(residuals: np.ndarray) -> float:
    known = residuals[np.isfinite(residuals)]
    return float(known.std(ddof=1)) if len(known) > 1 else 0.0


def fitted_basis(spec: Recruitment, history: History) -> Basis:
    """The ratio is exp(sd^2 / 2), with the sd that corrected the curve, or else the residuals'."""
    if not is_random(spec):
        return Basis()
    residuals = history.residuals[informed_years(spec, history)]
    if spec.varies in _NOISE and spec.bias_correction and "recruitment" in history.drift:
        return Basis("mean", float(np.exp(0.5 * history.drift["recruitment"] ** 2)))
    own_level = spec.curve != "mean" or "mean" in spec.model_fields_set
    if spec.varies not in _NOISE and not own_level:  # The curve is the mean of the recruits.
        return Basis("mean", float(np.exp(-residuals.mean())) if len(residuals) else 1.0)
    return Basis("median", float(np.exp(0.5 * spread(residuals) ** 2)))


def basis_of_fit(model: Model, history: History) -> Basis:
    """The same for any model."""
    if not model.is_world:
        return fitted_basis(model.recruitment, history)
    pairs = zip(model.stock_names, history.stocks, strict=True)
    return of_world([fitted_basis(model.of_stock(name).recruitment, own) for name, own in pairs])


def _median_with_booms(sd: float, chance: float, ratio: float) -> float:
    """Of a lognormal with median 1, which with this chance is `ratio` times as high."""
    if not sd:
        return ratio if chance > 0.5 else 1.0

    def excess(logs: float) -> float:
        return (1.0 - chance) * ndtr(logs / sd) + chance * ndtr((logs - np.log(ratio)) / sd) - 0.5

    return float(np.exp(brentq(excess, -sd, np.log(ratio) + sd, xtol=1e-14)))


def stated_basis(spec: Recruitment, sd: float) -> Basis:
    """That of a stock file whose recruitment has this sd. Booms keep the mean."""
    noisy = spec.varies in _NOISE and spec.curve != "none"
    sd, median = sd if noisy else 0.0, 1.0
    if spec.boom is not None:
        chance, ratio = spec.boom.probability, spec.boom.ratio
        median = _median_with_booms(sd, chance, ratio) / (1.0 - chance + chance * ratio)
    name: Name = "median" if noisy and not spec.bias_correction else "mean"
    return Basis(name, float(np.exp(0.5 * sd**2)) / (median if name == "mean" else 1.0))
