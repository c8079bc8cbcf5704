"""The procedures without an age model, on whatever series a drawn stock has."""

import mse
from tests.invariants.case import assert_close
from tests.invariants.generator.calendars import FIRST

#: These move a fact between the data and the model, of which the procedures know nothing.
NEED_THE_MODEL = ("years_for_zeros", "reported_as_a_column", "parts_as_a_total")
PRODUCTION = {"process_sd": 0.1, "index_sd": 0.2, "f_msy": 0.2, "initial_depletion": 0.6}


def _candidates(data, gear):
    """Each rule, following this gear, at settings that take a small catch."""
    rules = [
        {"name": "index-target", "index": gear, "multiplier": 0.02},
        {"name": "index-slope", "index": gear, "last_advice": 5.0},
        {
            "name": "index-slope",
            "index": gear,
            "catch_rate": True,
            "unit": "numbers",
            "start": 0.02,
        },
        {"name": "mean-length", "lengths": gear, "multiplier": 0.02},
        {"name": "chr", "index": gear, "harvest_years": [[FIRST, FIRST + 7]], "multiplier": 0.01},
    ]
    rules[-1]["max_decrease"] = 1.0
    if data.sizes is not None:
        lengths = {"lengths": gear, "asymptotic_length": 1.1 * float(data.sizes[-1])}
        rules.append(
            {"name": "rfb", "index": gear, "multiplier": 0.9, "last_advice": 5.0} | lengths
        )
    return rules


def _total(data, rule):
    """None if the data cannot serve the rule."""
    try:
        return mse.advise(data, rule=rule).total
    except mse.InputError:
        return None


def empirical_rules(case, data, purpose, earlier=0):
    """One gear's rules that these data can serve, as could those of `earlier` years before."""
    gears = [*data.fleets, *data.surveys]
    seen = [data.window(FIRST, int(data.years[-1]) - years) for years in {0, earlier}]
    case.dice(f"{purpose} without ages").shuffle(gears)
    for gear in gears:
        if rules := [
            rule for rule in _candidates(data, gear) if all(_total(own, rule) for own in seen)
        ]:
            return rules
    case.skip("no empirical rule could follow the data")
    return []


def assert_same_advice(case, way, data, other):
    """`other` holds the same facts as `data`, restated in the `way` of that name."""
    if way in NEED_THE_MODEL:
        return
    before, after = ((*own.fleets, *own.surveys) for own in (data, other))
    names = dict(zip(before, after, strict=True)) if way == "other_names" else {}
    scale, shift = 1000.0 if way == "another_unit" else 1.0, int(other.years[0] - data.years[0])
    for rule in empirical_rules(case, data, "same facts"):
        restated = rule | {k: names[rule[k]] for k in ("index", "lengths") if names and k in rule}
        if "last_advice" in rule:
            restated["last_advice"] = scale * rule["last_advice"]
        if "harvest_years" in rule:
            restated["harvest_years"] = [[year + shift for year in rule["harvest_years"][0]]]
        found = mse.advise(other, rule=restated).total / scale
        assert_close(found, _total(data, rule), 1e-9, f"{way}: the advice of {rule}")
    if way == "each_fleet_split_in_two":  # A fleet's index would count twice.
        return
    try:
        first = mse.fit_production(data, **PRODUCTION)
    except mse.InputError:
        return case.skip("no index could serve a surplus-production model")
    second = mse.fit_production(other, **PRODUCTION)
    assert first.converged == second.converged, f"{way} changes whether production converges"
    if first.converged:
        found = second.timeseries.biomass / scale
        assert_close(found, first.timeseries.biomass, 1e-3, f"{way}: the production biomass")
