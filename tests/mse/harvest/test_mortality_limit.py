"""The 65% / 20% rule against closed forms and the plain statement in stocks.py."""

import numpy as np
import pytest

from mse.errors import InputError
from mse.harvest.rules.projecting import MortalityLimit
from tests.mse.harvest.stocks import (
    FLEETS,
    LAST,
    STRUCTURES,
    Plain,
    changed,
    laid,
    multiplied,
    one,
    quota,
    random_stock,
    simple_stock,
)

GROUPS = {"sexes": 2, "refuge": 0.1, "platoons": {"shares": [0.4, 0.6], "size_ratios": [1, 1]}}
RULE = MortalityLimit()


def test_the_mortality_limit_has_a_closed_form():
    result = quota(MortalityLimit(min_ssbr=0.1), simple_stock(), LAST + 1)
    z = -np.log(0.35)
    numbers = 500 * np.exp(-0.3) + 100
    assert result.total == pytest.approx(numbers * (z - 0.2) / z * 0.65, rel=1e-10)
    assert result.ssbr_ratio == pytest.approx((1 - np.exp(-0.2)) / 0.65)
    assert result.limited_by == "mortality"


def test_the_ssbr_floor_has_a_closed_form():
    result = quota(RULE, simple_stock(natural=0.1))
    assert result.max_mortality == pytest.approx((1 - np.exp(-0.1)) / 0.2, rel=1e-10)
    assert (result.ssbr_ratio, result.limited_by) == (pytest.approx(0.2), "ssbr")


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("seed", range(8))
def test_the_quota_agrees_with_plain_numpy(structure, seed):
    population = random_stock(structure, seed, **(GROUPS if seed % 2 else {}))
    shares = {"trap": 0.1 + 0.1 * seed} if seed % 4 > 1 else {}
    floor, lag = (0.001, 0.45)[seed // 4], 1 + seed % 3
    result = quota(MortalityLimit(min_ssbr=floor, shares=shares), population, LAST + lag)
    plain = Plain(population)
    fishing = plain.fishing(result.multipliers)
    worst = plain.highest_at_age(1 - np.exp(-plain.natural - fishing), fishing)
    ratio = plain.ssbr(fishing) / plain.ssbr(0.0)
    assert result.by_fleet == pytest.approx(
        plain.landings(plain.projected(lag), result.multipliers)
    )
    assert (result.max_mortality, result.ssbr_ratio) == pytest.approx((worst, ratio))
    assert max(worst - 0.65, floor - ratio) == pytest.approx(0, abs=1e-10)
    assert result.limited_by == ("mortality", "ssbr")[seed // 4]
    if shares:
        assert result.by_fleet["trap"] / result.total == pytest.approx(shares["trap"], rel=1e-10)
    else:
        assert result.multipliers["trap"] == pytest.approx(result.multipliers["gill"])


def test_the_female_share_scales_both_ssbr_values_and_leaves_their_ratio():
    stock = random_stock("age")
    half = changed(stock, {"ssb_per_fish": 0.5 * stock.arrays["ssb_per_fish"]})
    before, after = quota(RULE, stock), quota(RULE, half)
    assert (after.ssbr, after.unfished_ssbr) == pytest.approx(
        (before.ssbr / 2, before.unfished_ssbr / 2)
    )
    assert (after.ssbr_ratio, after.total) == pytest.approx((before.ssbr_ratio, before.total))


def test_catch_weights_scale_a_fleets_yield_at_given_multipliers():
    stock, key = random_stock("age"), ("landed_weight", "gill")
    before, after = quota(RULE, stock), quota(RULE, changed(stock, {key: 1.2 * stock.arrays[key]}))
    assert after.multipliers == pytest.approx(before.multipliers)
    assert after.by_fleet["gill"] == pytest.approx(1.2 * before.by_fleet["gill"])
    assert after.by_fleet["trap"] == pytest.approx(before.by_fleet["trap"])


@pytest.mark.parametrize("shares", [{}, {"trap": 0.3}])
@pytest.mark.parametrize("abundance", [0.0, 1e-12, 1e9])
def test_the_quota_is_in_proportion_to_the_stock(shares, abundance):
    rule, stock = MortalityLimit(shares=shares), random_stock("age-size")
    expected = abundance * quota(rule, stock).total
    assert quota(rule, multiplied(stock, abundance)).total == pytest.approx(
        expected, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("shares", [{}, {"trap": 0.3}])
def test_other_mortality_over_the_limit_closes_the_fishery(shares):
    stock = changed(random_stock("age"), {"lamprey": laid([1, 0, 0, 0, 0, 0], 1)})
    result = quota(MortalityLimit(shares=shares), stock)
    assert (result.total, result.limited_by) == (0, "mortality")
    assert result.max_mortality > 0.65
    assert quota(MortalityLimit(shares=shares, from_age=2), stock).total > 0


def test_lamprey_may_be_left_out_of_the_unfished_baseline():
    stock = changed(simple_stock(natural=0.1), {"lamprey": one(0.05)})
    assert quota(RULE, stock).unfished_ssbr == pytest.approx(1 / (1 - np.exp(-0.15)))
    without = quota(MortalityLimit(lamprey_in_unfished=False), stock)
    assert without.ssbr == pytest.approx(0.2 / (1 - np.exp(-0.1)))


@pytest.mark.parametrize("structure", ["age", "age-size"])
@pytest.mark.parametrize("shares", [{}, {"gill": 0.8}])
def test_the_flat_schedule_kills_the_limit_at_every_age_from_the_given_one(structure, shares):
    stock = random_stock(structure)
    result = quota(MortalityLimit(flat=True, from_age=3, min_ssbr=0, shares=shares), stock)
    plain = Plain(stock)
    fishing = plain.flat(laid(np.arange(1, 7) >= 3, 1)) * (-np.log(0.35) - plain.natural)
    assert (result.max_mortality, result.ssbr) == pytest.approx((0.65, plain.ssbr(fishing)))
    deaths = plain.projected(2) * fishing / -np.log(0.35) * 0.65
    alone = [deaths @ (plain["landed_weight", name] / plain["dead", name]) for name in FLEETS]
    assert sum(result.by_fleet[n] / a for n, a in zip(FLEETS, alone, strict=True)) == (
        pytest.approx(1)
    )


def test_the_flat_schedule_of_a_size_model_spares_more_fish_as_it_starts_later():
    stock = random_stock("size", ages=10, sizes=8)
    results = [quota(MortalityLimit(flat=True, from_age=a, min_ssbr=0), stock) for a in (1, 2, 5)]
    assert results[0].ssbr == pytest.approx(Plain(stock).ssbr(-np.log(0.35) - Plain(stock).natural))
    assert results[0].ssbr < results[1].ssbr < results[2].ssbr
    assert results[0].max_mortality == pytest.approx(0.65)
    assert [result.multipliers["trap"] for result in results] == pytest.approx([1] * 3)


def closing(stock, fleets, years):
    is_open = laid(np.arange(12) < 12 - years, 3)
    return changed(
        stock, {("intensity", n): stock.arrays["intensity", n] * is_open for n in fleets}
    )


def test_a_closed_fishery_reopens_with_the_pattern_of_its_last_open_years():
    stock = closing(random_stock("age"), FLEETS, 4)
    result, plain = quota(RULE, stock), Plain(stock)
    fishing = sum(m * plain.mean_f("dead", n, (5, 6, 7)) for n, m in result.multipliers.items())
    assert result.total > 0
    assert result.ssbr == pytest.approx(plain.ssbr(fishing))


def test_a_fleet_that_has_left_stays_out_unless_it_is_given_a_share():
    stock = closing(random_stock("age"), ["gill"], 5)
    assert quota(RULE, stock).by_fleet["gill"] == 0
    for shares in ({"gill": 0.25}, {"trap": 0.75}):
        result = quota(MortalityLimit(shares=shares), stock)
        assert result.by_fleet["gill"] / result.total == pytest.approx(0.25)


def test_a_stock_that_was_never_fished_is_fished_by_selectivity():
    stock = closing(random_stock("age"), FLEETS, 12)
    result, plain = quota(RULE, stock), Plain(stock)
    fishing = sum(m * plain["dead", name] for name, m in result.multipliers.items())
    assert result.total > 0
    assert result.ssbr == pytest.approx(plain.ssbr(fishing))


def test_with_no_lag_nothing_is_projected_and_that_years_f_is_left_out():
    stock = random_stock("age")
    result, plain = quota(RULE, stock, LAST), Plain(stock)
    plain.mean_f = lambda part, fleet: Plain(stock).mean_f(part, fleet, (-4, -3, -2))
    assert result.by_fleet == pytest.approx(plain.landings(plain["numbers"], result.multipliers))


def with_third_fleet(stock, lands):
    arrays = {(part, "trawl"): one(lands) for part in ("landed", "landed_weight")}
    arrays |= {("dead", "trawl"): one(1), ("intensity", "trawl"): one(0.1)}
    stock = changed(stock, arrays)
    return type(stock)(stock.grid, LAST, (*FLEETS, "trawl"), stock.curve_form, 1, stock.arrays)


def test_a_fleet_that_lands_nothing_is_other_mortality():
    stock = random_stock("age")
    as_lamprey = changed(stock, {"lamprey": stock.arrays["lamprey"] + 0.1})
    rule = MortalityLimit(min_ssbr=0)
    result = quota(rule, with_third_fleet(stock, 0))
    assert result.by_fleet == pytest.approx({**quota(rule, as_lamprey).by_fleet, "trawl": 0})
    assert result.unfished_ssbr == pytest.approx(quota(rule, stock).unfished_ssbr)
    with pytest.raises(InputError, match="no fleet named 'trawl' lands"):
        quota(MortalityLimit(shares={"trawl": 0.1}), with_third_fleet(stock, 0))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_any_shares_are_kept_at_any_mortality(structure):
    random = np.random.default_rng(5)
    for seed in range(60):
        stock = with_third_fleet(random_stock(structure, seed), 1)
        stock = changed(stock, {"numbers": (stock.arrays["numbers"] / 500) ** 8})
        shares = dict(zip(stock.fleets, 0.001 + 0.997 * random.dirichlet([0.5] * 3), strict=True))
        limit = 1 - 10 ** random.uniform(-5, -0.3)
        result = quota(MortalityLimit(max_mortality=limit, min_ssbr=0, shares=shares), stock, LAST)
        assert {k: v / result.total for k, v in result.by_fleet.items()} == pytest.approx(shares)
        assert result.max_mortality == pytest.approx(limit) or result.limited_by == "max_f"


def test_fleets_without_a_share_divide_the_rest_at_one_multiplier():
    result = quota(MortalityLimit(shares={"trap": 0.2}), with_third_fleet(random_stock("age"), 1))
    assert result.by_fleet["trap"] / result.total == pytest.approx(0.2)
    assert result.multipliers["gill"] == pytest.approx(result.multipliers["trawl"])


@pytest.mark.parametrize("shares", [{"trap": 1.0}, {"gill": 0.0}, {"trap": 1.0, "gill": 0.0}])
def test_a_fleet_may_have_all_or_nothing(shares):
    result = quota(MortalityLimit(shares=shares), random_stock("age"))
    assert result.by_fleet["gill"] == 0 < result.by_fleet["trap"]


def test_shares_are_kept_when_one_fleet_can_hardly_catch_its_part():
    stock = random_stock("age")
    light = changed(
        stock, {("landed_weight", "gill"): 1e-6 * stock.arrays["landed_weight", "gill"]}
    )
    result = quota(MortalityLimit(max_mortality=0.9999, min_ssbr=0, shares={"gill": 0.5}), light)
    assert result.limited_by == "max_f"
    assert result.by_fleet["gill"] == pytest.approx(result.by_fleet["trap"])
    assert np.max(result.multipliers["gill"] * Plain(light).mean_f("dead", "gill")) == (
        pytest.approx(5, rel=1e-4)
    )
