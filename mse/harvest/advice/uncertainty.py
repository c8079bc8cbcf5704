"""Standard errors of quotas and reference points, by the delta method."""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.harvest.pattern import PATTERN_YEARS, open_years
from mse.harvest.reference import reference_points
from mse.messages.basis import NAMES, basis_of_fit
from mse.messages.fit import Fit
from mse.messages.population import Population
from mse.messages.values import Assessment
from mse.messages.world_population import WorldPopulation
from mse.model.settings.spans import after, listing

if TYPE_CHECKING:
    import pandas as pd

#: In standard errors: short enough to be linear, long enough to outweigh the solvers' tolerance.
STEP = 1e-3


def standard_error(assessment: Assessment, function: Callable[[Population], Any]) -> Any:
    """The standard error of a number, or an array, computed from the assessed population.

    It is NaN if the assessment has no covariance.
    """
    if assessment.population is None:
        return float("nan")
    centre = np.asarray(function(assessment.population), dtype=float)
    variance = np.full(centre.shape, np.nan if assessment.perturbed is None else 0.0)
    for population in assessment.perturbed(STEP) if assessment.perturbed else ():
        variance += ((np.asarray(function(population), dtype=float) - centre) / STEP) ** 2
    return np.sqrt(variance) if centre.ndim else float(np.sqrt(variance))


def reference_table(fit: Fit, ssbr_ratio: float = 0.4, stock: str | None = None) -> "pd.DataFrame":
    """A fit's reference points, one a row: `quantity`, `value`, `se`, `description` and `note`.

    `basis` says whether the value is of mean or median recruitment, and `mean` and `median` give
    both. In a world they are those of the named `stock`, or of all together.
    """
    import pandas as pd

    assessment = fit.assessment()
    assert assessment.population is not None
    points = asdict(reference_points(assessment.population, ssbr_ratio, stock))
    parts, chosen = [assessment.population], [0]
    if isinstance(world := assessment.population, WorldPopulation):
        chosen = list(range(len(world.parts))) if stock is None else [world.layout.position(stock)]
        parts = [world.stocks[at] for at in chosen]
    descriptions = _descriptions(ssbr_ratio)

    def values(population: Population) -> list[float]:
        moved = reference_points(population, ssbr_ratio, stock)
        return [getattr(moved, name) for name in descriptions]

    table = pd.DataFrame({"quantity": list(descriptions)})
    table["value"] = [points[name] for name in descriptions]
    table["se"] = standard_error(assessment, values)
    table["description"] = list(descriptions.values())
    table["note"] = ""
    of_msy = table["quantity"].str.contains("msy")
    if points["msy_at_cap"]:
        table.loc[of_msy, "note"] = "yield still rises at the highest F tried, so this is at that F"
        table.loc[of_msy, "se"] = np.nan
    elif not all(own.needs_spawners for own in parts):
        table.loc[of_msy, "note"] = "recruitment does not depend on spawners, so this is at Fmax"
    table.loc[table["value"].isna(), "note"] = "not reached by any F tried"
    if note := _recent_years(assessment.population):
        table.loc[table["quantity"].isin(["recent_f", "ssbr", "yield_per_recruit"]), "note"] = note
    basis = basis_of_fit(fit.model, fit.history())
    names = {basis.stocks[at][0] for at in chosen} if basis.stocks else {basis.name}
    table["basis"] = " and ".join(sorted(names))
    for name in NAMES:
        table[name] = values(basis.converted(assessment.population, name))
    return table


def _recent_years(population: Population) -> str:
    """A note, if the recent F is not that of all the fleets in the last years."""
    years, fleets = population.grid.years, population.landing
    used, notes = years[open_years(population, fleets)[-PATTERN_YEARS:]], []
    if not len(used):
        return "nothing has been landed, so this is at an F of 1"
    if not np.array_equal(used, years[-PATTERN_YEARS:]):
        notes.append(f"of {listing(used)}, the last years in which the fishery was open")
    ended = [n for n in fleets if not after(population.calendar.get(n), population.year)]
    if 0 < len(ended) < len(fleets):
        notes.append(f"without {', '.join(ended)}, whose years have ended")
    return "; ".join(notes)


def _descriptions(ssbr_ratio: float) -> dict[str, str]:
    return {
        "unfished_ssb": "Unfished spawning biomass (B0)",
        "unfished_biomass": "Unfished total biomass",
        "unfished_recruitment": "Unfished recruitment (R0)",
        "unfished_ssbr": "Unfished spawning biomass per recruit",
        "recent_f": "Recent F",
        "ssbr": "Spawning biomass per recruit at the recent F",
        "yield_per_recruit": "Yield per recruit at the recent F",
        "f_at_ssbr_ratio": f"F at {100 * ssbr_ratio:g}% of the unfished SSBR",
        "msy": "Maximum sustainable yield (MSY)",
        "f_msy": "F at MSY (Fmsy)",
        "ssb_msy": "Spawning biomass at MSY (Bmsy)",
        "biomass_msy": "Total biomass at MSY",
    }
