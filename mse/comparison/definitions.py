"""What each fit means by SSB, F and recruitment, and notes where fits mean different things."""

from collections.abc import Mapping, Sequence

import numpy as np

from mse.comparison.entries import Entry
from mse.data.observations import Observations
from mse.messages.fit import Fit
from mse.model.settings.spans import listing

#: Catches that differ by more than this factor are taken to be on another scale.
OTHER_SCALE = 1.5
_WEIGHTINGS = {"none": "", "numbers": ", weighted by numbers", "biomass": ", weighted by biomass"}
_WARNINGS = {
    "ssb_definition": "SSB is defined differently, and so are its reference points",
    "f_definition": "F is defined differently, and so are its reference points",
    "recruitment_definition": "Recruits are defined differently",
    "biomass_unit": "Biomass and quotas are in different units, and nothing is converted",
    "numbers_unit": "Numbers are in different units, and nothing is converted",
    "recruitment_basis": "Reference points are of mean recruitment in some fits, median in others",
    "last_year": "The last year differs, so the last estimates and the quotas are of other years",
}


def definitions(fit: Fit) -> dict[str, str]:
    model, data = fit.model, fit.observations
    ages, reporting = model.ages or data.ages, model.reporting
    f, recruits = "highest of any age", "entering the size classes"
    if reporting.f_ages is not None:
        f = "mean of ages {}-{}".format(*reporting.f_ages) + _WEIGHTINGS[reporting.f_weighting]
    if ages is not None:
        recruits = f"at age {ages[0]}"
    return {
        "ssb_definition": _ssb(fit),
        "f_definition": f,
        "recruitment_definition": recruits,
        "biomass_unit": model.units.biomass,
        "numbers_unit": model.units.numbers,
    }


def _ssb(fit: Fit) -> str:
    spec = fit.model.spawning
    females = not spec.count_males and (fit.model.sexes == 2 or (spec.female_share or 1) < 1)

    def tabled(name: str, otherwise: float) -> float:
        own = [table.mean() for key, table in fit.observations.tables.items() if key.name == name]
        return float(np.mean(own)) if own and fit.model.structure != "size" else otherwise

    natural = spec.timing
    if "timing" not in spec.model_fields_set:
        natural = tabled("natural_before_spawning", natural)
    fishing = spec.fishing_timing
    if fishing is None:
        replaced = "timing" in spec.model_fields_set and tabled("natural_before_spawning", -1) >= 0
        fishing = spec.timing if replaced else tabled("fishing_before_spawning", natural)
    when = f"after {natural:.0%} of M and {fishing:.0%} of F"
    if when == f"after {natural:.0%} of M and {natural:.0%} of F":
        when = f"{natural:.0%} through the year" if natural else "at the start of the year"
    return f"{'mature females' if females else 'all mature fish'}, {when}"


def _grouped(values: Mapping[str, object]) -> str:
    """Which fits have which value; "" if all have the same."""
    names: dict[object, list[str]] = {}
    for name, value in values.items():
        names.setdefault(value, []).append(name)
    if len(names) < 2:
        return ""
    return "; ".join(f"{value} ({', '.join(own)})" for value, own in names.items())


def definition_notes(entries: Sequence[Entry]) -> list[str]:
    found = {
        warning: _grouped({e.name: e.values[key] for e in entries if key in e.values})
        for key, warning in _WARNINGS.items()
    }
    predicted = {e.name: listing(np.array(e.predicted_years)) for e in entries if e.predicted_years}
    found["MASE is of different years"] = _grouped(predicted)
    peels = {e.name: e.values["peels"] for e in entries if "peels" in e.values}
    found["Mohn's rho is of different numbers of peels"] = _grouped(peels)
    notes = [f"{warning}: {which}." for warning, which in found.items() if which]
    return notes + [
        f"The catches of {name} are {ratio:.4g} times those of {entries[0].name} in the same "
        "years, so it is in other units or of another fishery. Compare ratios, not amounts."
        for name, ratio in _catch_ratios(entries).items()
    ]


def _catch_ratios(entries: Sequence[Entry]) -> dict[str, float]:
    """Units are only labels, so a change of unit is also looked for in the data."""

    def totals(data: Observations, years: np.ndarray) -> dict[str, float]:
        used = np.isin(data.years, years)
        return {catch.name: float(np.nansum(catch.values[used])) for catch in data.catches}

    first, found = entries[0].fit.observations, {}
    for entry in entries[1:]:
        data = entry.fit.observations
        theirs, own = totals(first, data.years), totals(data, first.years)
        names = own.keys() & theirs.keys()
        above, below = (sum(one[name] for name in names or one) for one in (own, theirs))
        if above and below and abs(np.log(above / below)) > np.log(OTHER_SCALE):
            found[entry.name] = above / below
    return found


def on_other_scales(entries: Sequence[Entry]) -> bool:
    units = {(e.values["biomass_unit"], e.values["numbers_unit"]) for e in entries}
    return len(units) > 1 or bool(_catch_ratios(entries))
