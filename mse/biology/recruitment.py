"""Stock-recruit curves, their equilibria, and the ramp of the bias correction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mse import plugins
from mse.biology.arrays import Array, during, is_zero


def constant(spawners: Array, mean: Array) -> Array:
    return mean


def ricker(spawners: Array, alpha: Array, beta: Array) -> Array:
    """R = alpha S exp(-beta S) (Truesdell and Bence 2016, eq. 1.12)."""
    return alpha * spawners * np.exp(-beta * spawners)


def beverton_holt(spawners: Array, inverse_alpha: Array, inverse_maximum: Array) -> Array:
    """R = alpha S / (1 + beta S), divided through by alpha so that a steepness of 1 works."""
    return spawners / (inverse_alpha + inverse_maximum * spawners + 1e-150)


CURVES: dict[str, Callable[..., Array]] = {
    "mean": constant,
    "none": constant,
    "ricker": ricker,
    "beverton-holt": beverton_holt,
}
FACTOR, ADDED = "scaled by", "added spawners"
#: The power of a factor on recruits that each parameter of these curves takes on.
_POWERS = {"mean": 1, "alpha": 1, "beta": 0, "inverse_alpha": -1, "inverse_maximum": -1}
_POWERS[ADDED] = 0


def _stocked_ricker(per_recruit: Array, stocked: Array, alpha: Array, beta: Array) -> Array:
    """Wild recruits at equilibrium, by Newton's method on ln R down from the curve's peak."""
    logs, crowding, stocked = np.log(alpha / beta) - 1.0, beta * per_recruit, stocked + 1e-30
    for _ in range(40):
        wild = np.exp(logs)
        gap = np.log(alpha * per_recruit * (wild + stocked)) - crowding * (wild + stocked) - logs
        logs = logs + np.maximum(gap / (stocked / (wild + stocked) + crowding * wild), -20.0)
    return np.exp(logs)


def _stocked_beverton_holt(
    per_recruit: Array, stocked: Array, inverse_alpha: Array, inverse_maximum: Array
) -> Array:
    """Wild recruits at equilibrium. The spawners are the positive root of a quadratic."""
    from_stocking = inverse_maximum * stocked * per_recruit
    half = 0.5 * (per_recruit + from_stocking - inverse_alpha)
    spawners = (half + np.sqrt(half**2 + from_stocking * inverse_alpha)) / inverse_maximum
    return beverton_holt(spawners, inverse_alpha, inverse_maximum)


_WITH_STOCKING: dict[str, Callable[..., Array]] = {
    "ricker": _stocked_ricker,
    "beverton-holt": _stocked_beverton_holt,
}


def find_curve(form: str) -> Callable[..., Array]:
    return plugins.find("recruitment", form, CURVES)


@dataclass(frozen=True)
class Curve:
    """A stock-recruit curve with the values of its function's arguments.

    A plug-in's recruits are multiplied by the parameter `FACTOR`, if it has been scaled. Any
    parameter `ADDED` is added to the spawners.
    """

    form: str
    parameters: Mapping[str, Array]

    @property
    def needs_spawners(self) -> bool:
        return self.form not in ("mean", "none")

    def during(self, years: slice) -> "Curve":
        return Curve(self.form, {k: during(v, years) for k, v in self.parameters.items()})

    def recruits(self, spawners: Array) -> Array:
        given = dict(self.parameters)
        spawners = spawners + given.pop(ADDED) if ADDED in given else spawners
        factor, recruits = given.pop(FACTOR, None), find_curve(self.form)(spawners, **given)
        return recruits if factor is None else recruits * factor

    @property
    def plain(self) -> "Curve":
        """Without any added spawners."""
        return Curve(self.form, {k: v for k, v in self.parameters.items() if k != ADDED})

    def scaled(self, factor: Array) -> "Curve":
        """The curve with `factor` times the recruits from any spawners."""
        given = self.parameters
        if self.form not in CURVES:
            return Curve(self.form, {**given, FACTOR: given.get(FACTOR, 1.0) * factor})
        return Curve(self.form, {k: v * factor ** _POWERS[k] for k, v in given.items()})

    def with_own_spawning(self, others: Array, each: Array, strength: Array) -> Array:
        """The R with R = strength x f(others + each x R), where recruits spawn as they enter.

        Newton's method on ln R, with the slope from a difference so that any curve will do.
        """
        if is_zero(each):
            return self.recruits(others) * strength

        def implied(logs: Array) -> Array:
            return np.log(self.recruits(others + each * np.exp(logs)) * strength + 1e-100)

        logs = np.log(self.recruits(others) * strength + 1e-100)
        for _ in range(10):
            now = implied(logs)
            slope = (implied(logs + 1e-5) - now) / 1e-5
            logs = logs + (now - logs) / np.maximum(1.0 - slope, 0.1)
        return np.exp(logs)

    def equilibrium(self, per_recruit: Array, stocked: Array = 0.0) -> Array:
        """The wild recruits R with R = f((R + stocked) x spawners per recruit); 0 in a collapse."""
        given = self.parameters
        if ADDED in given:
            return self.plain.equilibrium(per_recruit, stocked + given[ADDED] / per_recruit)
        if not self.needs_spawners:
            return given["mean"]
        if self.form == "ricker" and is_zero(stocked):
            recruits = np.log(given["alpha"] * per_recruit) / (given["beta"] * per_recruit)
        elif self.form == "beverton-holt" and is_zero(stocked):
            recruits = (1.0 - given["inverse_alpha"] / per_recruit) / given["inverse_maximum"]
        elif self.form in _WITH_STOCKING:
            recruits = _WITH_STOCKING[self.form](per_recruit, stocked, **given)
        else:
            recruits = 1.0 + stocked
            for _ in range(300):
                implied = self.recruits((recruits + stocked) * per_recruit)
                recruits = np.sqrt(recruits * implied + 1e-100)
        return np.maximum(recruits, 0.0)


def curve_from_alpha(form: str, alpha: Array, beta: Array) -> Curve:
    if form == "ricker":
        return Curve(form, {"alpha": alpha, "beta": beta})
    return Curve(form, {"inverse_alpha": 1.0 / alpha, "inverse_maximum": beta / alpha})


def curve_from_unfished(form: str, unfished: Array, per_recruit: Array, resistance: Array) -> Curve:
    """The curve through the unfished point (Holt, E.35 and E.36).

    `resistance` is 1 / compensation: recruits per spawner when unfished over their highest.
    """
    if form == "ricker":
        beta = -np.log(resistance) / (unfished * per_recruit)
        return Curve(form, {"alpha": 1.0 / (resistance * per_recruit), "beta": beta})
    inverse_maximum = (1.0 - resistance) / unfished
    return Curve(
        form, {"inverse_alpha": resistance * per_recruit, "inverse_maximum": inverse_maximum}
    )


def resistance_from_steepness(form: str, steepness: Array) -> Array:
    """1 / compensation, where steepness is recruitment at 20% of unfished spawners over R0."""
    return (5.0 * steepness) ** -1.25 if form == "ricker" else (1.0 - steepness) / (4.0 * steepness)


def bias_share(years: np.ndarray, ramp: tuple[float, ...] | None) -> np.ndarray:
    """The share of the lognormal bias correction in each year (Allen Akselrud and Punt, A.1.3)."""
    if ramp is None:
        return np.ones(1)
    none_until, full_from, full_until, none_from = ramp
    rising = (years - none_until) / max(full_from - none_until, 1e-9) + (years >= full_from)
    falling = (none_from - years) / max(none_from - full_until, 1e-9) + (years <= full_until)
    return np.clip(np.minimum(rising, falling), 0.0, 1.0)
