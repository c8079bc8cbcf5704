"""What a truth must do, with no refit in the loop."""

from dataclasses import replace
from itertools import product

import numpy as np

import mse
from mse.harvest.reference import reference_points
from mse.harvest.rules.by_name import make_rule
from tests.invariants.case import (
    SERIES,
    assert_close,
    assert_same_series,
    position,
    run_study,
    share_a_quota,
)
from tests.invariants.forecasts import assert_forecast_takes_its_advice
from tests.invariants.generator.calendars import FIRST, FUTURE, HISTORY, covers, may_fish
from tests.invariants.generator.futures import keeps_the_stock
from tests.invariants.generator.measures import measures
from tests.invariants.without_ages import empirical_rules

VARIATION = ("varies", "sd", "autocorrelation", "years", "blocks", "values", "hold_last")


def assert_same_stock(fit, truth, rules):
    """`truth` is the table, in a study, of the operating model that is conditioned on `fit`."""
    last, own = int(fit.observations.years[-1]), fit.assessment(standard_errors=False)
    run = run_study(truth, {}, managed_years=2)
    true, quota = run.advice[last + 1]
    true = replace(true, observations=run.start().observe(last))  # Only for a rule that asks.
    stored = {name: run.values[name][:-2] for name in SERIES}
    assert_same_series(stored, own.series, 1e-8, "the conditioned history")
    expected = vars(reference_points(own.population))
    for name, value in vars(reference_points(true.population)).items():
        # The place of a peak is found only to the root of the precision of its height.
        assert_close(value, expected[name], 1e-4 if "_msy" in name else 1e-6, name)
    for name in ("unfished_ssb", "ssb_msy", "f_msy", "msy"):
        assert_close(run.values[name], expected[name], 1e-4, f"the stored {name}")
    assert_close(quota.total, mse.advise(fit, year=last + 1).total, 1e-6, "the advised quota")
    interim = {last + 1: {fleet: 0.3 * value for fleet, value in quota.by_fleet.items()}}
    true, own = (replace(each, interim=interim) for each in (true, own))
    for rule, year in product(rules, (last + 1, last + 2)):
        found, wanted = (make_rule(rule).advise(each, year).by_fleet for each in (true, own))
        for fleet in found.keys() | wanted.keys():
            what = f"the {year} quota of {fleet} by {rule}"
            assert_close(found.get(fleet, 0.0), wanted.get(fleet, 0.0), 1e-4, what)


def same_stock(case):
    """A truth conditioned on a fit has the fit's history, reference points and quotas."""
    dice = case.dice("same stock")
    truth = case.conditioned(case.untidiest(), **keeps_the_stock(dice))
    # Sampled data are not the fit's, and one rule reads the data.
    rules = [r for r in case.rules(dice) if truth["history"] == "real" or "survey" not in r]
    if truth["history"] == "real":
        rules += empirical_rules(case, truth["fit"].observations, "same stock")
    assert_same_stock(truth["fit"], truth, rules)
    assert_forecast_takes_its_advice(truth["fit"], dice.choice(rules), dice.pick(None, 0.3))


def constant(table):
    """A table of settings without anything that changes in time."""
    if isinstance(table, list):
        return [constant(item) for item in table]
    if not isinstance(table, dict):
        return table
    if "f_at_age" in table:
        table = table | {"selectivity": {"form": "flat"}, "history": {}}
    dropped = ("periods", "adjustments", "regimes", *(VARIATION if "varies" in table else ()))
    dropped += ("f_at_age", "deviations", "covariates")
    return {key: constant(value) for key, value in table.items() if key not in dropped}


def _works(fleet, year):
    return covers(fleet.get("years"), year) and fleet["history"].get(str(year), 1) > 0


def at_rest(case):
    """A stock in equilibrium under its initial F stays there, until a fleet comes or goes."""
    stock, fishing = constant(case.stock("exact")), case.dice("at rest").pick(0.0, 0.1, 0.25)
    stock["recruitment"] = constant(stock["recruitment"] | {"varies": ""}) | {"varies": "constant"}
    # The initial F does not follow `male_ratio`, and is one for all fleets.
    males = min(fleet.get("male_ratio", 1.0) for fleet in stock["fleets"].values())
    by_sex = {"female": fishing, "male": males * fishing}
    stock.pop("survival", None)
    stock["initial"] = {"fishing_mortality": fishing if males == 1 else by_sex}
    stock.get("stocking", {}).pop("fingerlings", None)  # None arrive in the first year.
    for sites in stock.get("stocking", {}).values():
        if isinstance(sites, dict) and "bay" in sites:
            sites["bay"] = float(np.ravel(sites["bay"])[0])
    stock.pop("closures", None)
    fleets = list(stock["fleets"].values())
    works = np.array([[_works(fleet, year) for year in HISTORY] for fleet in fleets])
    if not all("area" in fleet for fleet in fleets):  # One F could not be its share in each area.
        for fleet in fleets:
            fleet.pop("area", None)
    beside = np.array([[a.get("area") == b.get("area") for a in fleets] for b in fleets])
    for at, fleet in enumerate(fleets):
        if not works[beside[at], 0].any():
            fleet.pop("years", None)
            works[at] = True
    for fleet, own, others in zip(fleets, works, beside, strict=True):
        fleet["male_ratio"] = males
        for regulation in fleet.get("regulations", ()):
            del regulation["years"]
        each = fishing / works[others, 0].sum()
        fleet["history"] = {str(year): each * own[position(year)] for year in HISTORY}
    count = int(np.cumprod((works == works[:, :1]).all(axis=0)).sum())
    run = run_study(case.simulated(stock), {"name": "no-fishing"}, managed_years=1)
    for name in ("ssb", "recruitment", "biomass", "catch", "m"):
        assert_close(run.values[name][:count], run.values[name][0], 1e-6, name)
    # Reference points leave out a fleet that has ended for good.
    fishery, sums = run.start(), np.zeros(3)
    population = replace(fishery.truth(FIRST + count - 1).population, calendar={})
    for at, name in enumerate(stock.get("stocks", [None])):
        points, recruits = reference_points(population, stock=name), run.values["recruitment"][0]
        if name is not None:
            recruits = fishery.trajectory.state(slice(0, 1)).of(at).recruitment.item()
        sums += recruits * points.ssbr, recruits * points.yield_per_recruit, points.unfished_ssb
    assert_close(sums[0], run.values["ssb"][0], 1e-6, "recruits x SSBR")
    if fishing:
        assert_close(sums[1], run.values["catch"][0], 1e-6, "recruits x yield per recruit")
    else:
        assert_close(sums[2], run.values["ssb"][0], 1e-6, "unfished SSB")


def _weights_of_newcomers(case):
    """A fleet that first fishes under management may count its catch and sample none of it."""
    catches = case.data("exact").catches
    new = {c.fleet for c in catches if (c.part, c.unit) == ("landed", "numbers")}
    new -= {c.fleet for c in catches if (c.values > 0).any()}
    return {"mean_weights": dict.fromkeys(sorted(new), 1.0)} if new else {}


def quota_taken(case):
    """With the truth known, a small quota is landed in full, and only by fleets that may fish."""
    dice = case.dice("quota taken")
    for of_fit in (False, True):
        table = case.model("exact") if of_fit else case.stock("exact")
        truth = case.conditioned("exact") if of_fit else case.simulated(table)
        shares = dice.maybe(0.4, {dice.choice(list(table["fleets"])): 0.6})
        rule = dice.pick(
            {"name": "constant-catch", "catch": 5.0},
            {"name": "constant-f", "f": 0.02},
            {"name": "f-ssbr", "ssbr_ratio": 0.95},
            {"name": "constant-f", "f": 0.02, "interim": "quota"},
            {"name": "ices", "f": 0.02, "btrigger_share": 0.9, "blim": 0.0, "interim": "quota"},
            {"name": "p-star", "f": 0.02, "interim": "quota"},
        ) | {"shares": shares if shares and share_a_quota(table) else {}}
        more = dice.pick({}, {}, {"interval": 2}, {"max_change": 4.0}, {"payback": True})
        more["measures"] = measures(
            case.dice(f"{of_fit} measures"), case.stock("exact"), truth, False
        )
        more["lag"] = dice.pick(0, 1, 2, 3)
        blind = case.dice(f"{of_fit} no estimator")
        if rules := blind.chance(0.3) and empirical_rules(case, case.data("exact"), "taken", 1):
            rule = blind.choice(rules) | {"shares": rule["shares"]} | _weights_of_newcomers(case)
            more |= {"estimator": "none", "lag": 2}
            more |= {"view": "pooled"} if "areas" in table or "stocks" in table else {}
        run = run_study(truth, rule, **more)
        for year in FUTURE:
            what, at = f"{year}, in a {next(iter(truth))} under {rule | more}", position(year)
            landed = dict(zip(run.stock.model.fishing_fleets, run.values["fleet_catch"][:, at]))  # noqa: B905
            allowed = [n for n in landed if may_fish(table, n, year, of_fit)]
            assert not run.values["status"][at] > 0, f"the rule failed in {what}"
            for name in landed.keys() - allowed:
                assert landed[name] == 0, f"{name} may not fish, and lands {landed[name]} in {what}"
            assert_close(
                sum(landed.values()), run.values["quota"][at], 1e-6, f"the catch of {what}"
            )
            if allowed and year in run.advice:
                assert run.values["quota"][at] > 0, f"{allowed} may fish, with no quota in {what}"
            if allowed and year in run.advice and "catch" in rule:
                # Advice is stored where it is given, which may be a year before any fleet opens.
                given = np.flatnonzero(run.values["status"][: at + 1] == 0)[-1]
                advised = run.values["estimated_quota"][given]
                assert_close(advised, 5.0, 1e-9, f"the advice of {what}")
