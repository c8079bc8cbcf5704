"""An option that is switched off gives the numbers of the model without it.

Each function takes a stock or a model, and gives it without the option and with the option off.
"""

import numpy as np

import mse
from mse.settings import merge
from tests.invariants.case import assert_close, assert_same_series, series_of
from tests.invariants.generator.calendars import FIRST, LAST
from tests.invariants.generator.parameters import AGES, EDGES
from tests.invariants.passed_over import stock_outcome
from tests.invariants.separate_runs import assert_separate_runs

#: The share of seeds whose option is one of seasons, areas or stocks.
SPATIAL = 0.35


def _is_world(table):
    return bool({"seasons", "areas", "stocks", "closures"} & table.keys())


def _setting(path, off, without="unset"):
    def change(table, value):
        for key in reversed(path.split(".")):
            value = {key: value}
        return merge(table, value)

    def pair(table):
        if path.endswith("extra_cv") and "numbers_at_age" in table["fleets"]["net"]:
            return None
        if path == "survival" and _is_world(table):
            return None
        plain = change(change(table, "unset"), without)
        return plain, change(plain, off(plain) if callable(off) else off)

    pair.__name__ = path
    return pair


def _by_class(table, value):
    return [value] * (AGES if table["structure"] == "age" else len(EDGES))


def density_dependence(table):
    alike = {name: {"mortality": "unset"} for name in table.get("stocks", ())}
    plain = merge(table, {"mortality": {"replace": True, "rate": 0.3}})
    plain = merge(plain, {"stocks": alike}) if alike else plain
    return plain, merge(plain, {"mortality": {"at_zero_biomass": 0.3}})


def mortality_by_length(table):
    plain = merge(table, {"mortality": {"replace": True, "rate": 0.3}})
    return plain, merge(plain, {"mortality": {"length_power": 0.0, "reference_length": 30.0}})


def like_sexes(table):
    plain = merge(table, {"mortality": {"replace": True, "rate": 0.3}})
    both = {"replace": True, "female": 0.3, "male": 0.3} if table["sexes"] == 2 else 0.3
    return plain, merge(plain, {"mortality": {"rate": both}})


def no_offset(table):
    if table["sexes"] == 1:
        return None
    plain = merge(table, {"mortality": {"replace": True, "rate": 0.3}})
    both = {"replace": True, "female": 0.3, "male": {"value": 0.0, "offset": "multiply"}}
    return plain, merge(plain, {"mortality": {"rate": both}})


def level_mortality(table):
    if table["structure"] == "size" or "stocks" in table:
        return None
    level = {"replace": True, "knots": [1, 3], "at_ages": [0.3, 0.3]}
    plain = merge(table, {"mortality": {"replace": True, "rate": 0.3}})
    return plain, merge(plain, {"mortality": level})


def no_power_in_growth(table):
    return _setting("growth.shape", 1.0)(table) if "old_size" in table.get("growth", ()) else None


def a_level_spline(table):
    by = "age" if table["structure"] == "age" else "size"
    level = {"form": "log-spline", "by": by, "knots": [1, 3, 70], "values": [0.0] * 3}
    off = {"surveys": {"survey": {"selectivity": {"times": "even"}}}}
    return table, merge(table, off | {"selectivities": {"even": level}})


def stocking_nothing(table):
    if "stocking" in table or table["initial"]["form"] != "equilibrium":
        return None
    return table, table | {"stocking": {"movement": {"bay": 0.0}, "yearlings": {"bay": 100.0}}}


def a_flat_factor(table):
    off = {"surveys": {"survey": {"selectivity": {"times": "even"}}}}
    return table, merge(table, off | {"selectivities": {"even": {"form": "flat"}}})


def a_like_period(table):
    plain = merge(
        table, {"surveys": {"survey": {"selectivity": {"replace": True, "form": "flat"}}}}
    )
    period = {"periods": [{"form": "flat", "years": [[2004, LAST]]}]}
    return plain, merge(plain, {"surveys": {"survey": {"selectivity": period}}})


def the_oldest_as_plus_group(table):
    if table["structure"] == "size":
        return None
    return _setting("surveys.survey.age_composition.plus_group", table["ages"][1])(table)


def no_slope(table):
    plain = merge(table, {"covariates": {"wind": 2.0}})
    return plain, merge(plain, {"recruitment": {"covariates": {"wind": 0.0}}})


def _no_variance(form):
    off = {"replace": True, "value": 0.1, "varies": form, "sd": 0.0}
    return _setting("surveys.survey.catchability", off, 0.1)


def one_area(table):
    return table, table | {"areas": ["bay"]}


def one_season(table):
    return table, table | {"seasons": 1}


def one_stock(table):
    return table, table | {"stocks": {"only": {}}}


def steady_seasons(table):
    exact = any(fleet.get("fishing") == "exact" for fleet in table["fleets"].values())
    if exact or "fishing_timing" in table["spawning"]:
        return None
    return table, table | {"seasons": [{"name": "wet", "length": 5}, {"name": "dry", "length": 7}]}


def like_areas_that_mix_fully(table):
    """Most recruits are of one area, where the surveys see half of the fish twice as well."""
    surveys = {name: {"area": "north", "availability": 2.0} for name in table["surveys"]}
    mixed = {"areas": ["north", "south"], "movement": {"kind": "homing", "share": 0.5}}
    homes = {"areas": {"north": 0.9, "south": 0.1}}
    return table, merge(table, mixed | {"surveys": surveys, "recruitment": homes})


def no_mixing(table):
    """Homing fish with two homes would be shared between them anew."""
    if "movement" not in table:
        return None
    homes = any("home" in own for own in table.get("stocks", {}).values())
    kind = table["movement"]["kind"] if homes else "diffusion"
    return _setting("movement", {"kind": kind, "share": 0.0})(table)


def no_correlation(table):
    if "correlation" not in table["recruitment"]:
        return None
    return _setting("recruitment.correlation", {"form": "equal", "value": 0.0})(table)


def a_closure_of_long_ago(table):
    return table, table | {"closures": [*table.get("closures", ()), {"years": [FIRST - 9]}]}


#: The first make a world of a plain stock, and the others are off in a world.
AS_WORLDS = (one_area, one_season, one_stock, steady_seasons, like_areas_that_mix_fully)
IN_WORLDS = (no_mixing, no_correlation, a_closure_of_long_ago)
IN_WORLDS += (_setting("surveys.survey.availability", 1.0),)
OF_BOTH = (
    _setting("refuge", 0.0),
    _setting("platoons", {"shares": [1.0], "size_ratios": [1.0]}),
    _setting("platoons", {"shares": [0.3, 0.7], "size_ratios": [1.0, 1.0]}),
    _setting("mortality.multiplier", 1.0),
    _setting("surveys.survey.index_power", 1.0),
    _setting("fleets.net.male_ratio", 1.0),
    _setting("fleets.net.catch.reported", 1.0),
    _setting("fleets.net.years", [[FIRST - 5, 2100]]),
    _setting("fleets.net.regulations", [{"min_size": 0.0, "release_mortality": 0.5}]),
    _setting("fleets.net.regulations", [{"selectivity": {"same_as": "net"}, "years": [2006]}]),
    density_dependence,
    mortality_by_length,
    like_sexes,
    stocking_nothing,
    a_flat_factor,
    a_like_period,
    the_oldest_as_plus_group,
)
#: They are tried on a share of the seeds of their own, so that the other seeds keep their options.
FURTHER = (no_offset, level_mortality, no_power_in_growth, a_level_spline)
FURTHER += (
    _setting("mortality.multiplier", {"value": 1.0, "changes": [{"how": "add", "by": 0.0}]}),
)
OF_STOCKS = (
    _setting("mortality.lamprey", lambda table: _by_class(table, 0.0)),
    _setting("ageing_error", {"cv": 0.0}),
    _setting("recruitment.boom", {"probability": 0.3, "ratio": 1.0}),
    _setting("regimes", [{"parameter": "recruitment", "first_year": 2005, "factor": 1.0}]),
    _setting("fleets.net.history_sd", 0.0),
    _setting("fleets.net.catch.extra_cv", 0.0),
    _setting("weight.power", {"replace": True, "value": 3.0, "draw": {"sd": 0.0}}, 3.0),
    _setting("survival", {"sd": 0.0, "correlation": {"form": "ar1", "value": 0.5}}),
    _setting("mortality.deviations", {"sd": 0.0}),
    _setting("surveys.survey.selectivity.deviations", {"sd": 0.0, "varies": "white-noise"}),
    no_slope,
    *map(_no_variance, ("white-noise", "sum-to-zero", "random-walk", "ar1")),
)


def off_is_absent(case):
    """An option that is off, or a variance of zero, gives the simpler model's numbers."""
    dice = case.dice("off is absent")
    options, spatial = (*OF_BOTH, *OF_STOCKS), case.dice("off in a world").random()
    options = FURTHER if case.dice("further keys").random() < 0.15 else options
    if spatial < SPATIAL and "survival" not in case.stock("noisy"):
        if spatial < SPATIAL / 6 and not _is_world(case.stock("noisy")):
            return assert_separate_runs(case)
        options = IN_WORLDS if _is_world(case.stock("noisy")) else AS_WORLDS
    option = dice.choice([own for own in options if own(case.stock("noisy"))])
    if "survival" in case.stock("noisy") and option.__name__ in ("platoons", "stocking_nothing"):
        case.skip("each further group has errors in survival of its own")
        return
    plain, off = (stock_outcome(stock)[0] for stock in option(case.stock("noisy")))
    for name, values in plain.items():
        # A count of fish is not continuous in its chance, and growth is drawn group by group.
        if not name.startswith("/") or (name.endswith("values") and "/compositions" not in name):
            assert_close(off[name], values, 1e-7, f"{name} with {option.__name__} off")
    noise = case.untidiest()
    landed = [c.values for c in case.data(noise).catches if (c.fleet, c.part) == ("net", "landed")]
    if option.__name__ == "fleets.net.years" and np.isnan(landed)[:, [0, -1]].any():
        case.skip("years said more than data that begin or end with an unknown catch")
    elif option not in OF_STOCKS and (models := option(case.model(noise))):
        data, same = case.data(noise), models[0] == case.model(noise)
        first = case.fit(noise) if same else mse.fit(data, models[0])
        second, what = mse.fit(data, models[1]), f"the fit with {option.__name__} off"
        if first.converged or second.converged:
            assert_same_series(series_of(second), series_of(first), 1e-3, what)
        else:
            case.skip("the fit converged neither without the option nor with it off")
