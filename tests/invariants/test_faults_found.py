"""A small case of each fault that the drawn stocks showed."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from estimators import statistical
from estimators.checks import refits
from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import default_start
from estimators.warnings.unused import unused_data
from mse.data.observations import Catch, TableKey
from mse.harvest.pattern import recent_pattern
from mse.harvest.reference import reference_points
from mse.harvest.series.samples import sampled_weight
from mse.messages.basis import stated_basis
from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.model.settings.processes import Recruitment
from mse.settings import merge
from mse.study.experiment import prepare
from operating_models.conditioned.stock import ConditionedStock
from tests.invariants.checks import outcomes
from tests.operating_models.stocks import STEADY, by_name, start, trawl
from tests.support import exact_pond as exact
from tests.support import lakes
from tests.support.small_study import POND, POND_MODEL

pytestmark = pytest.mark.filterwarnings("ignore:.*does not use")


def net(**settings):
    return {"fleets": {"net": settings}}


def test_a_stock_that_was_never_fished_has_no_recent_f():
    unfished = start(STEADY, {"initial": {"fishing_mortality": 0}}, trawl(history={2001: 0.0}))
    points = reference_points(unfished.truth(2010).population)
    assert points.recent_f == points.yield_per_recruit == 0
    assert_allclose(points.ssbr, points.unfished_ssbr)
    fished = reference_points(start(STEADY).truth(2010).population)
    assert_allclose(points.msy, fished.msy)


def test_a_wild_share_keeps_its_plus_group_in_a_file(tmp_path):
    stocking = {"movement": {"bay": 1.0}, "yearlings": {"bay": 300.0}}
    survey = {"trawl": {"wild_share": {"sample_size": 100, "plus_group": 4}}}
    data = exact.sampled(stocking=stocking, surveys=survey)[0]
    mse.write_data(data, tmp_path / "data")
    read, written = (
        by_name(d)["trawl wild share"] for d in (mse.read_data(tmp_path / "data"), data)
    )
    assert read.plus_group == 4
    assert_array_equal(read.values, written.values)


def test_new_samples_have_the_ages_of_the_real_ones_whatever_the_model_pools(data):
    fit = exact.fit(data, **net(age_composition={"plus_group": 4}))
    real, drawn = (by_name(d)["net age composition"] for d in (data, mse.simulate_data(fit)))
    assert_allclose(drawn.values / 1e8, real.values / 1e8, atol=0.003)


def test_an_index_with_a_power_may_see_nothing():
    survey = {"spawners": True, "index_power": 0.8}
    counted = {"trawl": survey | {"index": {"by_sex": True}}}
    data, truth = exact.sampled(sexes=2, surveys=counted)
    fit = exact.fit(data, sexes=2, surveys={"trawl": survey})
    assert not by_name(data)["trawl male index"].values.any()
    assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_fit_converges_where_rounding_hides_its_last_gains(seed):
    large = {"age_composition": {"likelihood": "dirichlet", "sample_size": 1e7, "constant": 1e-9}}
    gears = {"fleets": {"net": large, "line": large}, "surveys": {"trawl": large}}
    data, truth = mse.simulate_data(exact.stock(**gears), seed=seed, truth=True)
    assert_allclose(exact.fit(data, **gears).timeseries.ssb, truth.ssb, rtol=0.01)


@pytest.mark.parametrize("mortality", [{}, {"at_zero_biomass": 0.1}])
def test_the_first_recruits_have_the_parents_that_the_truth_gives_them(mortality):
    """With free first numbers they are those fish, at spawning time under all their mortality."""
    both = {"spawning": {"timing": 1.0}, "mortality": mortality}
    both["recruitment"] = {"varies": "constant", "steepness": 0.3, "unfished": 1000}
    both["initial"] = {"replace": True, "form": "free", "numbers": [500, 300, 200, 100, 100]}
    data, truth = exact.sampled(**both)
    fit = exact.fit(data, **both, **net(fishing="exact"))
    assert_allclose(fit.timeseries.recruitment, truth.recruitment, rtol=1e-3)


def test_a_new_fleet_whose_retention_is_unknown_is_refitted_without_it(tmp_path):
    late = {"years": [{"first": 2016}], "discards": {"sd": 0.1}}
    data = exact.sampled(fleets={"line": late | {"retention": {"inflection": 2, "slope": 2}}})[0]
    fit = exact.fit(data, fleets={"line": late | {"retention": {}}})
    rule = {"name": "constant-f", "f": 0.3, "shares": {"line": 0.3}}
    assert exact.run(exact.study_of(fit, tmp_path, 2, rule=rule)).status.sel(year=2017) <= 1


def test_each_exact_fleet_keeps_its_own_cap():
    data = mse.simulate_data(POND)
    fleets = {"net": {"fishing": "exact", "max_f": 0.1}, "line": {"fishing": "exact"}}
    fit = mse.fit(data, POND_MODEL, settings={"fleets": fleets})
    assert fit.history().full_f["net"].max() <= 0.1 * (1 + 1e-9)


@pytest.mark.parametrize("ratio", [1.0, 4.0])
def test_the_median_of_recruits_with_booms_is_exact(ratio):
    spec = Recruitment.model_validate({"boom": {"probability": 0.3, "ratio": ratio}})
    median = np.exp(0.5 * 0.4**2) / stated_basis(spec, 0.4).ratio * (0.7 + 0.3 * ratio)
    assert_allclose(stats.lognorm(0.4, scale=[1, ratio]).cdf(median) @ [0.7, 0.3], 0.5)


def test_a_period_that_no_fitted_year_informs_is_named_in_a_study(data, tmp_path):
    period = {"years": [{"first": 2018}], "inflection": {"prior": {"median": 4, "sd": 0.1}}}
    fit = exact.fit(data, **net(selectivity={"periods": [period]}))
    with pytest.warns(UserWarning, match="fleets.net.selectivity.periods.1: no fitted year"):
        prepare(exact.study_of(fit, tmp_path))


def test_a_peel_leaves_out_a_fleet_with_only_zeros_and_gaps():
    late = {"years": [{"first": 2015}], "catch": {"years": [2001, {"first": 2003}]}}
    fit = exact.fit(exact.sampled(fleets={"line": late})[0])
    assert mse.diagnose(fit, "retrospective", peels=1, jobs=1)["failed"] == 0


def test_a_fleet_that_first_opens_in_a_study_needs_no_effort(tmp_path):
    late = {"years": [{"first": 2016}], "fishing": "effort"}
    data = exact.sampled(fleets={"line": late | {"catchability": 0.01}})[0]
    rule = {"name": "constant-f", "f": 0.3, "shares": {"line": 0.3}}
    run = exact.run(exact.study_of(exact.fit(data, fleets={"line": late}), tmp_path, 3, rule=rule))
    assert run.fleet_catch.sel(fleet="line", year=2016) > 0
    assert (run.status.sel(year=[2017, 2018]) <= 1).all()


def test_a_fleet_that_has_not_fished_yet_keeps_its_male_ratio(tmp_path):
    late = {"line": {"years": [{"first": 2016}], "male_ratio": 0.2}}
    late["line"]["selectivity"] = {"inflection": 3, "slope": 2}
    fit = exact.fit(exact.sampled(sexes=2, fleets=late)[0], sexes=2, fleets=late)
    truth = ConditionedStock(fit, uncertainty=False, managed_years=1).start(Streams(1, 0))
    truth.fish({"line": 10.0})
    females, males = truth.truth(2016).population.arrays["intensity", "line"][:, 0, 0, -1]
    assert_allclose(males / females, 0.2)
    females, males = recent_pattern(fit.assessment().population, shares={"line": 0.5}).dead[1]
    assert_allclose(males / females, 0.2)


@pytest.mark.parametrize("sd", [0.2, {"ratio": 2.0}, {"by_year": [0.1, 0.2]}])
def test_a_fleet_that_has_not_fished_yet_reports_with_its_stated_error(sd):
    late = {"years": [{"first": 2016}]}
    data = exact.sampled(fleets={"line": late})[0]
    fit = exact.fit(data, sigma=0.1, fleets={"line": late | {"catch": {"sd": "unset"}}})
    fit = mse.fit(data, fit.model, settings={"fleets": {"line": {"catch": {"sd": sd}}}})
    assert ConditionedStock(fit, managed_years=1).future.sampling["line catch"].sd == 0.2


def test_a_peel_takes_the_better_of_its_two_starts(data, monkeypatch):
    """The fresh fit of each peel is made to stop at a stock twice too large."""
    fit, afresh = exact.fit(data), refits._afresh

    def misled(problem):
        found = afresh(problem)
        if problem is fit.problem:
            return found
        recruits = np.char.startswith(problem.objective.names, "recruitment")
        x = found.x + np.log(2.0) * recruits
        return replace(found, x=x, objective=problem.evaluator(x)[0])

    monkeypatch.setattr(refits, "_afresh", misled)
    assert abs(mse.diagnose(fit, "retrospective", peels=1, jobs=1)["mohn_rho"]["ssb"]) < 0.01


def test_a_refit_whose_curve_runs_off_is_made_again(monkeypatch):
    """The warm refit is made to stop with the last year's curve far under its ages."""
    drifting = {"inflection": {"value": 3.0, "varies": "white-noise", "sd": 0.05}}
    data, truth = exact.sampled(**net(selectivity=drifting))
    drifting["inflection"]["estimate"] = True
    estimator = statistical.CatchAtAge(build_model(exact.model(**net(selectivity=drifting)), "m"))
    first, resolve = estimator.assess(data.window(2001, data.years[-2]), None), statistical.resolve

    def misled(problem, *given):
        found, blocks = resolve(problem, *given), problem.objective.blocks
        x = found.x.copy()
        x[next(at for b, at in blocks if b.role == "deviation" and "net" in b.name).stop - 1] = -4
        return replace(found, x=x, objective=problem.evaluator(x)[0])

    monkeypatch.setattr(statistical, "resolve", misled)
    second = estimator.assess(data, first)
    assert second.retried
    assert_allclose(second.series["ssb"], truth.ssb, rtol=0.01)


@pytest.mark.parametrize("rows", [{None: 2.0, "male": 1.0}, {"female": 2.0, "male": 1.0}])
def test_unsexed_fish_weigh_the_mean_of_the_sexes_however_the_rows_are_named(data, rows):
    ones = np.ones((1, len(data.ages)))
    tables = {TableKey("weight", None, sex): weight * ones for sex, weight in rows.items()}
    assert_allclose(sampled_weight(replace(data, tables=tables), "net"), 1.5)


def test_a_fit_with_a_growth_curve_that_it_does_not_need_can_be_a_truth(data):
    fit = exact.fit(data, growth={"asymptotic_size": {}})
    assert_allclose(mse.simulate_data(fit, truth=True)[1].ssb, fit.timeseries.ssb)


@pytest.mark.parametrize("in_the_data", [True, False])
def test_a_fleet_that_has_not_fished_does_not_close_those_whose_last_catch_is_unknown(in_the_data):
    data = exact.sampled()[0]
    known = data.years < data.years[-1]
    catches = tuple(replace(c, values=np.where(known, c.values, np.nan)) for c in data.catches)
    alone = exact.fit(replace(data, catches=catches))
    zeros = (Catch("pot", np.zeros(len(known))),) * in_the_data
    pot = {"pot": {"years": [{"first": 2020}]}}
    beside = exact.fit(replace(data, catches=catches + zeros), fleets=pot)
    assert beside.timeseries.f.iloc[-1] > 0
    assert_allclose(beside.timeseries.f, alone.timeseries.f, rtol=1e-4)


def test_a_curve_that_was_held_for_want_of_data_is_found_once_it_has_some():
    """This fleet's own gear is first used in a managed year. A warm refit was 15% out."""
    assert not outcomes(5438, ["no-drift"])[0].failure


def test_an_areas_share_of_recruits_starts_on_its_prior_however_the_catches_lie():
    weights = {area: {"prior": {"median": 2.0, "sd": 0.1}} for area in ("north", "south")}
    table = merge(lakes.two_lakes("age"), {"stocks": "unset"})
    for fleet in table["fleets"].values():
        del fleet["stock_composition"]
    data = lakes.fishery_of(table, {"recruitment": {"areas": {"north": 50, "south": 1}}})
    problem = Problem(
        data.observe(2015), lakes.assessment_of(table, recruitment={"areas": weights})
    )
    start = dict(zip(problem.objective.names, default_start(problem).x, strict=True))
    assert [np.exp(start[f"recruitment.areas.{area}"]) for area in weights] == pytest.approx([2, 2])


def test_the_timing_of_an_index_is_named_where_its_gear_has_seasons():
    table = lakes.lake("age") | {"seasons": 2, "surveys": {"trawl": lakes.survey("age")}}
    data, seasonal = lakes.fishery_of(table).observe(2015), {"timing": "unset", "seasons": ["2"]}
    for gear, named in (({}, False), (seasonal, True)):
        problem = Problem(data, lakes.assessment_of(table, surveys={"trawl": gear}))
        unused = unused_data(problem, default_start(problem).x)
        assert ("column timing of trawl index" in unused) == named
