"""What one replicate leaves behind, and what a sweep needs to know about a study."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from mse.errors import InputError


class Variable(NamedTuple):
    """A stored variable. `dims` follow (operating_model, procedure, replicate).

    The units "biomass", "numbers" and "size" stand for the study's own labels.
    """

    dims: tuple[str, ...]
    units: str
    description: str


STATUS = ("converged", "converged on a retry", "did not converge", "raised an error")
CURVE_POINTS = 24
YEARLY = ("year",)
ESTIMATED = {
    "ssb": ("biomass", "spawning stock biomass"),
    "recruitment": ("numbers", "recruits"),
    "f": ("per year", "fishing mortality, by default the highest of any age"),
    "m": ("per year", "natural mortality without lamprey, averaged over the spawners"),
}
REFERENCE_POINTS = {
    "unfished_ssb": ("biomass", "equilibrium spawning biomass, unfished"),
    "ssb_msy": ("biomass", "spawning biomass at MSY"),
    "f_msy": ("per year", "fishing mortality at MSY"),
    "msy": ("biomass", "maximum sustainable yield"),
}
_BASES = {"": "", "_mean": ", of mean recruitment", "_median": ", of median recruitment"}

VARIABLES: dict[str, Variable] = {
    **{name: Variable(YEARLY, unit, f"true {text}") for name, (unit, text) in ESTIMATED.items()},
    "biomass": Variable(YEARLY, "biomass", "true biomass at the start of the year"),
    "catch": Variable(YEARLY, "biomass", "true landings of all fleets"),
    "fleet_catch": Variable(("fleet", "year"), "biomass", "true landings of each fleet"),
    "fleet_effort": Variable(("fleet", "year"), "effort", "true effort; without effort data, F"),
    "fleet_catch_rate": Variable(("fleet", "year"), "per effort", "true landings over effort"),
    "fleet_discards": Variable(("fleet", "year"), "biomass", "true weight released, dead or alive"),
    "fleet_mean_size": Variable(("fleet", "year"), "size", "true mean size of the landed fish"),
    "quota": Variable(YEARLY, "biomass", "quota in force; NaN before management starts"),
    "shortfall": Variable(YEARLY, "biomass", "intended catch that the stock could not supply"),
    "max_mortality": Variable(YEARLY, "share", "true annual mortality of the worst-hit age"),
    "mean_size": Variable(YEARLY, "size", "true mean size in the stock; NaN if it has no sizes"),
    "converged": Variable(YEARLY, "flag", "1 or 0 in the quota year of an assessment, else NaN"),
    "status": Variable(YEARLY, "code", "; ".join(f"{i} {s}" for i, s in enumerate(STATUS))),
    "hessian_checked": Variable(YEARLY, "flag", "1 if that year's fit took the Hessian test"),
    **{
        f"estimated_{name}{suffix}": Variable(YEARLY, unit, f"{what} {text}, as last data year")
        for name, (unit, text) in ESTIMATED.items()
        for suffix, what in (("", "estimated"), ("_se", "standard error of"))
    },
    **{
        f"final_{name}": Variable(YEARLY, unit, f"{text}, from the last converged assessment")
        for name, (unit, text) in ESTIMATED.items()
    },
    "estimated_quota": Variable(YEARLY, "biomass", "the rule's quota, before caps and payback"),
    "estimated_quota_se": Variable(YEARLY, "biomass", "standard error of the rule's quota"),
    "true_quota": Variable(YEARLY, "biomass", "the rule's quota, had it known the truth"),
    **{
        f"{name}{suffix}": Variable((), unit, f"true {text}{basis}")
        for name, (unit, text) in REFERENCE_POINTS.items()
        for suffix, basis in _BASES.items()
    },
    "selectivity": Variable(("fleet", "age"), "share", "true F at age over its highest"),
    "estimated_selectivity": Variable(("fleet", "age"), "share", "the same, last assessment"),
    "curve_ssb": Variable(("point",), "biomass", "spawning biomass at which curves are stored"),
    "curve_recruitment": Variable(("point",), "numbers", "true stock-recruit curve"),
    "estimated_curve_recruitment": Variable(("point",), "numbers", "the same, last assessment"),
}
#: Stored only by a study with `keep_data`.
KEPT_DATA = {"observed": Variable(("series", "year"), "of the series", "simulated data")}
#: The axes that a study gains if an operating model has several stocks or areas.
PARTS = ("stock", "area", "unit")
_IN_PARTS = (
    *ESTIMATED,
    "biomass",
    "catch",
    "max_mortality",
    *(f"estimated_{n}" for n in ESTIMATED),
)
#: A unit is what a procedure assesses, and gives a quota, as one.
OF_UNITS = {
    **{name: VARIABLES[name] for name in ("ssb", "estimated_ssb", "catch", "quota", "converged")},
    "overshoot": Variable(YEARLY, "biomass", "reported landings over each fleet's quota"),
    "uncaught": Variable(YEARLY, "biomass", "quota that each fleet left"),
}
OF_PARTS = {
    f"{axis}_{name}": Variable((axis, *own.dims), own.units, f"by {axis}: {own.description}")
    for axis, variables in (
        ("stock", {name: VARIABLES[name] for name in (*_IN_PARTS, *REFERENCE_POINTS)}),
        ("area", {name: VARIABLES[name] for name in _IN_PARTS}),
        ("unit", OF_UNITS),
    )
    for name, own in variables.items()
}


@dataclass(frozen=True)
class Layout:
    """The shape of a study's results, apart from the number of replicates.

    `axes` holds the labels of operating_model, procedure, year, fleet, age and point, and of
    series if data are kept, and those of `PARTS` in a spatial study.
    `coordinates` maps a name to (axis, values): each factor, and `first_managed_year` and
    `last_managed_year` along operating_model, and `mortality_limit` along procedure.
    `variables` is `VARIABLES` plus the checks that the study records.
    `units` holds the labels of "biomass", "numbers" and "size".
    """

    axes: Mapping[str, list[Any]]
    coordinates: Mapping[str, tuple[str, list[Any]]]
    variables: Mapping[str, Variable]
    units: Mapping[str, str]


def check_factor_names(layout: Layout) -> None:
    """Refuse a factor that cannot be stored: its name becomes a folder and a coordinate."""
    taken = {name.lower() for name in (*layout.axes, *layout.variables, "replicate", "finished")}
    for name in layout.coordinates:
        if not re.fullmatch(r"[^\W_][\w-]*", name):
            raise InputError(
                f"factors.{name}: start the name with a letter, and use only letters, digits, "
                "'_' and '-'."
            )
        if name.lower() in taken:
            raise InputError(
                f"factors.{name}: the results already use this name. Rename the factor, for "
                f"example to '{name}_case'."
            )
        taken.add(name.lower())


class Experiment(Protocol):
    """A study that is ready to run. It can be pickled, and then reads no file."""

    @property
    def layout(self) -> Layout: ...

    @property
    def resolved(self) -> dict[str, Any]:
        """Every setting as JSON values, with `name`, `description`, `mode`, `seed`, `factors`
        (names) and `metrics`, but not the number of replicates."""
        ...

    def simulate(self, operating_model: int, replicate: int) -> dict[str, np.ndarray]:
        """One replicate of one truth under every procedure: (procedure, *dims) by variable."""
        ...


def variable_shapes(layout: Layout) -> dict[str, tuple[int, ...]]:
    """The shape of each variable in one replicate of one operating model."""
    return {
        name: tuple(len(layout.axes[axis]) for axis in ("procedure", *variable.dims))
        for name, variable in layout.variables.items()
    }
