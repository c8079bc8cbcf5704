"""How a procedure sees a world: each area alone, all pooled, by species or as it is."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse import Assessment, InputError, Quota
from mse.data.observations import Catch, Composition, Effort, Index, Observations
from mse.loop.views.merging import merged
from mse.settings import merge
from mse.study.experiment import prepare
from tests.support.lakes import assessment_of, fishery_of, fleet, two_lakes
from tests.support.small_study import FIRST, MANAGED, simulate
from tests.support.spatial_study import one_lake, spatial_study, two_species

pytestmark = [pytest.mark.usefixtures("register"), pytest.mark.filterwarnings("ignore")]
LIMIT = {"max_mortality": 0.45, "min_ssbr": 0}
POOLED = {"kind": "pooled", "divide": "survey"}
STEADY = {"name": "constant-catch", "catch": 60}


@pytest.fixture
def run(tmp_path):
    def running(stock=None, years=4, **procedure):
        return simulate(spatial_study(tmp_path, stock, years, only=procedure)).isel(procedure=0)

    return running


@pytest.mark.parametrize(("estimator", "tolerance"), [("perfect", 1e-9), ("scaa", 0.02)])
def test_an_area_that_does_not_mix_is_managed_as_it_would_be_alone(run, estimator, tolerance):
    still = {"sd": 0}
    apart = two_lakes("age", share=0.0, recruitment=still)
    together = run(apart, estimator=estimator, view="separate", rule=LIMIT)
    alone = run(one_lake(recruitment=still), estimator=estimator, rule=LIMIT)
    for name in ("ssb", "catch", "max_mortality", "estimated_ssb"):
        assert_allclose(together[f"area_{name}"].sel(area="north"), alone[name], rtol=tolerance)
    assert_allclose(together.stock_ssb.sel(stock="a"), alone.ssb, rtol=tolerance)
    assert_allclose(together.estimated_ssb, together.area_estimated_ssb.sum("area", skipna=False))
    assert_allclose(together.estimated_quota, together.true_quota, rtol=tolerance)


def test_the_truth_of_an_area_and_no_lag_give_the_rules_mortality_there(run):
    result = run(view="separate", rule=LIMIT, lag=0).sel(year=MANAGED)
    assert_allclose(result.area_max_mortality, 0.45, rtol=1e-6)
    assert_allclose(result.area_estimated_ssb, result.area_ssb, rtol=1e-10)
    for name in ("ssb", "catch", "recruitment", "biomass"):
        for axis in ("stock", "area"):
            assert_allclose(result[f"{axis}_{name}"].sum(axis), result[name], rtol=1e-10)


def test_pooled_areas_that_mix_fully_are_estimated_as_one(run):
    result = run(two_lakes("age", share=0.5), estimator="scaa", view=POOLED, rule=LIMIT)
    error = (result.estimated_ssb / result.ssb).dropna("year")
    assert len(error) == 4
    assert_allclose(error, 1, atol=0.03)
    assert_array_equal(result.unit_estimated_ssb.sel(unit="all"), result.estimated_ssb)
    assert result.area_estimated_ssb.isnull().all()


@pytest.mark.parametrize("divide", ["survey", "catch-rate", "catch", {"north": 1, "south": 3}])
def test_a_pooled_quota_is_divided_as_stated(run, divide):
    worked = {"fishing": "effort", "catchability": 0.1}
    stock = two_lakes("age", fleets={"north net": worked, "south net": worked})
    view = {"kind": "pooled", "divide": divide}
    result, past = run(stock, 1, estimator="none", view=view, rule=STEADY), slice(2012, 2014)
    weights = {
        "survey": [own.values[-3:].mean() for own in fishery_of(stock).observe(2014).indices],
        "catch-rate": result.fleet_catch_rate.sel(year=past).mean("year"),
        "catch": result.fleet_catch.sel(year=past).sum("year"),
    }.get(str(divide), [1, 3])
    expected = 60 * np.array(weights) / np.sum(np.array(weights))
    assert_allclose(result.area_catch.sel(year=FIRST), expected, rtol=2e-3)


def test_a_closed_area_passes_its_part_of_a_pooled_quota_on(run):
    stock = two_lakes("age", closures=[{"areas": ["south"], "years": [2017]}])
    view = {"kind": "pooled", "divide": {"north": 1, "south": 3}}
    result = run(stock, 3, estimator="none", view=view, rule=STEADY).sel(year=MANAGED)
    assert_allclose(result.area_catch, [[15, 60, 15], [45, 0, 45]])


def gear(catch, effort, index, shares, size):
    years, arrays = np.arange(2000, 2003), [np.array(own, float) for own in (catch, effort, index)]
    sample = Composition("net", "age", np.tile(shares, (3, 1)), np.array(size, float))
    return Observations(
        years,
        (Catch("net", arrays[0], unit="numbers", cv=np.full(3, 0.1)),),
        np.arange(2),
        efforts=(Effort("net", arrays[1]),),
        indices=(Index("net", arrays[2]),),
        compositions=(sample,),
    )


def test_like_gears_are_added_as_strata():
    """There are 1,000 fish in one area and 3,000 in the other, and catchability is 0.01."""
    first = gear([100, 300, 100], [10, 30, 10], [5, 5, 5], [0.2, 0.8], [50, 50, 50])
    second = gear([300, 300, 0], [10, 10, 0], [15, np.nan, 15], [0.6, 0.4], [100, np.nan, 0])
    data = merged([first, second], ["north", "south"], "they")
    assert_allclose(data.catches[0].values, [400, 600, 100])
    assert_allclose(data.catches[0].cv, [np.hypot(10, 30) / 400, np.hypot(30, 30) / 600, 0.1])
    assert_allclose(data.catches[0].values / data.efforts[0].values, 0.01 * 4000 / 2)
    assert_allclose(data.indices[0].values, [20, np.nan, 20])
    (sample,) = data.compositions
    assert_allclose(sample.sample_size, [1 / (0.25**2 / 50 + 0.75**2 / 100), 50, 50])
    assert_allclose(sample.values[:, 0] / sample.sample_size, [0.5, 0.2, 0.2])
    with pytest.raises(InputError, match="same kinds of efforts"):
        merged([first, replace(second, efforts=())], ["north", "south"], "they")


class Fragile:
    """It fails on the south lake's data of 2015, and sees nothing but one net and one trawl."""

    def assess(self, observations, previous):
        assert (observations.fleets, observations.surveys) == (("net",), ("trawl",))
        first = observations.catches[0].values
        south = first[0] > first[7]
        return Assessment(converged=not (south and observations.years[-1] == 2015))


def test_a_unit_falls_back_and_is_capped_alone(run, register):
    register("estimator", "fragile", Fragile)
    register("rule", "large", lambda assessment, year: Quota({"net": 1e4}))
    result = run(years=3, estimator="fragile", view="separate", rule="large", max_change=0.1)
    growth = (
        result.unit_quota.sel(year=MANAGED) / result.area_catch.sel(year=FIRST - 1).values[:, None]
    )
    assert_allclose(growth, [[1.1, 1.21, 1.331], [1.1, 1.1, 1.21]])
    assert_array_equal(result.unit_converged.sel(year=MANAGED), [[1, 1, 1], [1, 0, 1]])
    assert_array_equal(result.status.sel(year=MANAGED), [0, 2, 0])


def test_shortcuts_err_by_unit(run):
    result = run(estimator="shortcut", view="separate")
    north, south = (result.area_estimated_ssb / result.area_ssb).dropna("year").values
    assert abs(north - south).min() > 1e-3


@pytest.mark.parametrize(
    ("estimator", "kind"),
    [("perfect", "by-species"), ("scaa", "by-species"), ("perfect", "spatial")],
)
@pytest.mark.parametrize("stop", ["first", "last"])
def test_a_mixed_fishery_records_what_is_over_and_under_each_quota(run, stop, estimator, kind):
    view, rule = {"kind": kind, "stop": stop}, {"name": "constant-f", "f": 0.2}
    result = run(two_species(), 3, estimator=estimator, view=view, rule=rule)
    assert_allclose((result.stock_estimated_ssb / result.stock_ssb).dropna("year"), 1, atol=0.02)
    result = result.sel(year=MANAGED)
    excess = result.unit_catch - result.unit_quota
    assert_allclose(result.unit_overshoot - result.unit_uncaught, excess, atol=1e-7)
    binding, other = ("cod", "hake") if stop == "first" else ("hake", "cod")
    assert_allclose(excess.sel(unit=binding), 0, atol=1e-7)
    assert (excess.sel(unit=other) * (1 if stop == "last" else -1) > 1).all()


def test_payback_is_by_species(run):
    view, rule = {"kind": "by-species", "stop": "last"}, {"name": "constant-catch", "catch": 20}
    result = run(two_species(), 2, view=view, rule=rule, payback=True)
    over = result.unit_overshoot.sel(year=FIRST, unit="cod").item()
    assert over > 5
    assert_allclose(result.unit_quota.sel(year=FIRST + 1), [max(20 - over, 0), 20])


ROAMING = {"fleets": {"north net": {"area": "unset"}}}


@pytest.mark.parametrize(
    ("stock", "procedure", "message"),
    [
        ({}, {"estimator": "scaa"}, "Say how it sees them"),
        ({}, {"estimator": "none", "rule": STEADY}, "Say how it sees them"),
        ({}, {"estimator": "scaa", "view": "spatial"}, "needs a model with areas"),
        ({}, {"estimator": "scaa", "view": "pooled"}, "Set view.divide"),
        ({}, {"estimator": "scaa", "view": POOLED | {"divide": "catch-rate"}}, "fleet with effort"),
        ({}, {"estimator": "scaa", "view": POOLED | {"divide": {"north": 1}}}, "has no share"),
        ({}, {"view": {"kind": "separate", "divide": "survey"}}, "no unit has two areas"),
        ({}, {"view": {"kind": "separate", "groups": {"x": ["nrth"]}}}, "Did you mean 'north'"),
        ({}, {"view": POOLED}, "exactly one stock"),
        ({}, {"view": "by-species"}, "say when a fleet stops"),
        ({}, {"estimator": "scaa", "view": {"kind": "by-species", "stop": "last"}}, "by_stock"),
        (ROAMING, {"view": "separate"}, "cannot be shared among units"),
    ],
)
def test_a_view_that_cannot_work_is_refused(tmp_path, stock, procedure, message):
    with pytest.raises(InputError, match=message):
        prepare(spatial_study(tmp_path, merge(two_lakes("age"), stock), only=procedure))


def test_a_production_model_serves_each_area(run):
    result = run(years=2, estimator="surplus-production", view="separate", rule="f-msy")
    assert result.unit_converged.sel(year=MANAGED).notnull().all()
    assert (result.status.sel(year=MANAGED) < 3).all()


def test_a_group_pools_data_by_sex_and_by_stock_in_a_size_model(run):
    parts = {"by_sex": True, "by_stock": True}
    split = {"catch": parts, "size_composition": parts}
    stock = two_lakes("size", share=0.5, sexes=2, fleets={"north net": split, "south net": split})
    view = {"kind": "separate", "groups": {"lake": ["north", "south"]}, "divide": "survey"}
    rule = {"name": "mean-length", "lengths": "net"}
    result = run(stock, 1, estimator="none", view=view, rule=rule).sel(year=FIRST)
    assert result.status == 0
    assert_allclose(result.unit_quota.sel(unit="lake"), result.catch)
    assert_allclose(result.area_catch / result.catch, 0.5, atol=0.06)


def notes_of(folder, stock, **procedure):
    only = {"estimator": "none", "rule": STEADY, "view": POOLED} | procedure
    return " ".join(prepare(spatial_study(folder, stock, 2, only=only)).resolved["notes"])


def test_merged_gears_that_are_not_alike_are_named(tmp_path):
    worked = {"fishing": "effort", "catchability": 0.1}
    stock = two_lakes("age", fleets={"north net": worked, "south net": worked})
    assert not notes_of(tmp_path, stock)
    unlike = merge(stock, {"surveys": {"south trawl": {"catchability": 0.05}}})
    assert "north trawl (0.01), south trawl (0.05) are merged" in notes_of(tmp_path, unlike)
    late = merge(stock, {"fleets": {"south net": {"years": [{"first": 2005}]}}})
    closed = {"closures": [{"areas": ["north"]}]}
    assert "fish in 2001-2004, 2016-2017, so" in notes_of(tmp_path, late, measures=closed)


def test_a_unit_that_is_told_of_a_closure_projects_without_that_fleet(run):
    young = fleet("age", area="north", selectivity={"by": "age", "inflection": 2, "slope": 3})
    stock = two_lakes("age", fleets={"north seine": young})
    measures = {"closures": [{"fleets": ["north net", "south net"]}]}
    result = run(stock, 2, view="separate", rule=LIMIT, lag=0, measures=measures).sel(year=MANAGED)
    assert_allclose(result.area_max_mortality.sel(area="north"), 0.45, rtol=1e-6)
    assert_allclose(result.true_quota, result.catch, rtol=1e-6)


def test_species_are_not_said_to_have_no_effect(tmp_path):
    with pytest.warns(UserWarning, match="no effect") as said:
        prepare(spatial_study(tmp_path, two_species(), 1, only={}))
    assert not [own for own in said if "cod.species" in str(own.message)]


def test_a_conditioned_truth_is_seen_by_species_if_its_data_were(tmp_path):
    stock = two_species()
    fit = mse.fit(fishery_of(stock).observe(2015), assessment_of(stock))
    mse.save_fit(fit, tmp_path / "fit", report=False)
    view = {"kind": "by-species", "stop": "first"}
    study = spatial_study(tmp_path, stock, 1, only={"estimator": "scaa", "view": view})
    study["operating_models"] = {"fitted": {"fit": str(tmp_path / "fit"), "uncertainty": False}}
    result = simulate(study).sel(year=2014)
    assert_allclose(result.stock_estimated_ssb, result.stock_ssb, rtol=0.02)


def test_a_world_gives_the_same_numbers_once_it_is_sent_to_a_worker(tmp_path):
    here = prepare(spatial_study(tmp_path, None, 2, only={"estimator": "scaa", "view": "separate"}))
    here.warm_up()
    there = pickle.loads(pickle.dumps(here))
    np.testing.assert_equal(there.simulate(0, 1), here.simulate(0, 1))
