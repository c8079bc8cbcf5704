"""Reference points against closed forms, a plain simulation and a published case."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import mse.plugins
from mse.errors import InputError
from mse.harvest.reference import (
    Equilibria,
    reference_points,
    selectivity_at_age,
    stock_recruit_curve,
)
from tests.mse.harvest.stocks import (
    FLEETS,
    STRUCTURES,
    Plain,
    changed,
    grid_of,
    laid,
    one,
    random_stock,
    simple_stock,
)


def test_per_recruit_values_have_closed_forms():
    points = reference_points(simple_stock(), ssbr_ratio=0.3)
    dying = 1 - np.exp(-0.2)
    assert (points.unfished_ssbr, points.unfished_ssb) == pytest.approx((1 / dying, 100 / dying))
    assert (points.recent_f, points.yield_per_recruit) == pytest.approx((0.1, 1 / 3))
    assert points.ssbr == pytest.approx(1 / (1 - np.exp(-0.3)))
    assert points.f_at_ssbr_ratio == pytest.approx(-np.log(1 - dying / 0.3) - 0.2)


def test_msy_sits_at_the_cap_when_yield_never_falls():
    points = reference_points(simple_stock(), ssbr_ratio=0.1)
    assert points.msy_at_cap
    assert (points.f_msy, points.msy) == pytest.approx((5, 100 * 5 / 5.2))
    assert np.isnan(points.f_at_ssbr_ratio)


@pytest.mark.parametrize("alpha", [0.183, 0.3, 0.9])
def test_ricker_msy_agrees_with_a_fine_grid(alpha):
    points = reference_points(simple_stock(curve="ricker", alpha=alpha, beta=1e-3))
    f = np.geomspace(1e-5, 3, 400_000)
    dying = 1 - np.exp(-0.2 - f)
    ssb = np.log(alpha / dying) / 1e-3
    landings = ssb * dying * f / (0.2 + f)
    best = np.argmax(landings)
    assert not points.msy_at_cap
    assert points.msy == pytest.approx(landings[best], rel=1e-8)
    assert (points.f_msy, points.ssb_msy) == pytest.approx((f[best], ssb[best]), rel=1e-4)


def test_a_stock_that_cannot_replace_itself_has_no_yield():
    points = reference_points(simple_stock(curve="ricker", alpha=0.1, beta=1e-3))
    assert (points.unfished_ssb, points.msy, points.f_msy) == (0, 0, 0)


def settled(population, fishing, stocked):
    """A plain simulation, run until nothing changes."""
    plain, arrays = Plain(population), population.arrays
    wild = plain["entry"] * plain.youngest
    hatchery = stocked * plain.flat(population.grid.stocked) * np.roll(wild, len(wild) // 2)
    numbers = 1000 * plain.cohort(fishing)
    for _ in range(600):
        if "density_ratio" in arrays:
            depletion = numbers @ plain["weight"] / plain["unfished_biomass"]
            at_zero = plain["unfished_natural"] * plain["density_ratio"]
            natural = at_zero + (plain["unfished_natural"] - at_zero) * depletion
            plain.natural = natural + plain["lamprey"]
        eggs = plain.spawning(numbers, fishing, "spawners_per_fish")
        numbers = plain.step(numbers, fishing, wild * eggs / (40 + 1e-3 * eggs) + hatchery)
    return plain, numbers


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("density_ratio", "stocked"), [(None, 0), (0.6, 0), (1.2, 0), (0.6, 300)])
def test_equilibria_are_where_a_plain_simulation_settles(structure, density_ratio, stocked):
    stocking = {"stocking": {"movement": {"bay": 1}}} if stocked else {}
    stock = random_stock(structure, 3, sexes=2, refuge=0.05, **stocking)
    inflow = stock.arrays["inflow"]
    changes = {}
    if stocked:
        shares = inflow / inflow[: len(inflow) // 2].sum(axis=(0, 2), keepdims=True)
        changes = {"inflow": np.where(stock.grid.stocked, stocked * shares, inflow)}
        changes["growth"] = stock.arrays["growth"][:1]
    if density_ratio:
        changes |= {"density_ratio": one(density_ratio), "unfished_biomass": one(8000)}
        changes["unfished_natural"] = 1.1 * stock.arrays["natural"]
    stock = changed(stock, changes)
    points, states = reference_points(stock), Equilibria(stock)
    plain, numbers = settled(stock, 0.0, stocked)
    assert points.unfished_ssb == pytest.approx(plain.spawning(numbers, 0.0))
    assert points.unfished_biomass == pytest.approx(numbers @ plain["weight"])
    yields = []
    for factor in (0.97, 1.03, 1):
        multipliers = dict.fromkeys(FLEETS, factor * states.level_at_msy() / states.recent_level)
        fishing = plain.fishing(multipliers)
        plain, numbers = settled(stock, fishing, stocked)
        yields.append(sum(plain.landings(numbers, multipliers).values()))
    assert points.msy == pytest.approx(yields[-1]) == max(yields)
    assert points.ssb_msy == pytest.approx(plain.spawning(numbers, fishing))
    assert points.f_msy == pytest.approx(plain.highest_at_age(fishing, fishing))


def test_a_users_curve_has_its_stable_equilibrium(monkeypatch):
    def depensatory(spawners, top, half):
        return top * spawners**2 / (half**2 + spawners**2)

    monkeypatch.setitem(mse.plugins._registered, ("recruitment", "depensatory"), depensatory)
    stock = simple_stock(curve="depensatory", top=500, half=400)
    each = 1 / (1 - np.exp(-0.2))
    expected = brentq(lambda s: each * depensatory(s, 500, 400) - s, 500, 5000)
    assert reference_points(stock).unfished_ssb == pytest.approx(expected)
    assert Equilibria(stock).at(2.0).ssb == 0


def test_the_curve_is_given_against_spawning_biomass_even_if_it_counts_eggs():
    ssb = np.array([0.0, 50.0, 5000.0])
    expected = 100 * ssb / (40 + 1e-3 * 100 * ssb)
    assert stock_recruit_curve(random_stock("size"), ssb) == pytest.approx(expected)
    assert stock_recruit_curve(simple_stock(), ssb) == pytest.approx([100] * 3)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_selectivity_at_age_is_that_of_a_fished_cohort(structure):
    stock = random_stock(structure)
    plain = Plain(stock)
    fish = plain.cohort(plain.fishing(dict.fromkeys(FLEETS, 1))).reshape(plain.shape)
    caught = (fish * plain["dead", "gill"].reshape(plain.shape)).sum((0, 2)) / fish.sum((0, 2))
    assert selectivity_at_age(stock)[1] == pytest.approx(caught / caught.max())


def test_a_ratio_outside_zero_to_one_is_refused():
    with pytest.raises(InputError, match="ssbr_ratio is 40"):
        reference_points(simple_stock(), 40)


def test_the_noaa_model_comparison(shared_data):
    case = json.loads((shared_data / "li2021" / "om.json").read_text())
    given, exact = case["om_input"], case["om_output"]["msy"]
    weight, selected = laid(given["W.mt"], 1), laid(given["selex_fleet"]["fleet1"], 1)
    resistance = (1 - given["h"]) / (4 * given["h"])
    stock = simple_stock(
        curve="beverton-holt",
        inverse_alpha=resistance * given["Phi.0"],
        inverse_maximum=(1 - resistance) / given["R0"],
    )
    mature = 0.5 * weight * laid(given["mat.age"], 1)
    arrays = {"weight": weight, "ssb_per_fish": mature, "spawners_per_fish": mature}
    arrays |= {("dead", "trap"): selected, ("landed", "trap"): selected}
    arrays["landed_weight", "trap"] = selected * weight
    points = reference_points(replace(changed(stock, arrays), grid=grid_of("age", 12, None)))
    assert points.unfished_ssbr == pytest.approx(given["Phi.0"], rel=1e-9)
    assert points.msy == pytest.approx(exact["msy"], rel=1e-5)
    assert (points.f_msy, points.ssb_msy) == pytest.approx(
        (exact["Fmsy"], exact["SSBmsy"]), rel=0.005
    )


@pytest.mark.parametrize("natural", [0.1, 0.2, 0.35])
def test_fmsy_is_smooth_enough_to_be_differenced(natural):
    """The yield goes as F / Z (1 - 0.8 (1 - exp(-Z))), whose slope a complex step gives."""

    def found(m):
        stock = simple_stock(m, "beverton-holt", inverse_alpha=0.8, inverse_maximum=0.01)
        return reference_points(stock).f_msy

    def exact(m):
        def landings(f):
            return f / (f + m) * (1 - 0.8 * (1 - np.exp(-f - m)))

        return brentq(lambda f: landings(f + 1e-20j).imag, 0.1, 1.5, xtol=1e-15)

    moved = natural * (1 + 1e-5)
    assert found(moved) - found(natural) == pytest.approx(exact(moved) - exact(natural), rel=1e-4)
