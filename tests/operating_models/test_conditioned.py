import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from estimators.fitting import fit_model
from mse.data.observations import TableKey
from mse.errors import ConvergenceError, InputError
from mse.messages.streams import Streams
from mse.model.files import build_model, load_model
from mse.study.schema import Future
from operating_models.conditioned.stock import ConditionedStock
from operating_models.simulated.stock import SimulatedStock
from tests.operating_models.stocks import SURVEY, by_name, start, survey, table, trawl

DRIFT = {"value": 0.1, "varies": "random-walk", "sd": 0.1}
RETENTION = {"by": "size", "inflection": 220, "slope": 0.05}
STOCK = (
    {"last_year": 2020, "weight": {"scale": {"varies": "white-noise", "sd": 0.1}}},
    trawl(
        history={2001: 0.2, 2008: 0.7, 2009: 0, 2010: 0.2},
        fishing="effort",
        catchability=DRIFT,
        retention=RETENTION,
        discard_mortality=0.5,
        catch={"sd": 0.05, "reported": 0.9},
        discards={"sd": 0.2},
        age_composition={"sample_size": 150},
        size_composition={"sample_size": 150},
    ),
    survey(
        index={"sd": 0.2}, age_composition={"sample_size": 80, "years": list(range(2001, 2021, 2))}
    ),
    {"surveys": {"old": {**SURVEY, "index": {"sd": 0.2, "years": [[2001, 2008]]}}}},
)
ESTIMATED = {"estimate": True}
MODEL = {
    "weight": "unset",
    "recruitment": {"unfished": ESTIMATED, "biology_year": "last"},
    "fleets": {
        "trawl": {
            "selectivity": {
                "inflection": ESTIMATED,
                "periods": [
                    {"years": [[2015, 2020]], "by": "size", "inflection": 290, "slope": 0.03}
                ],
            },
            "size_composition": "unset",
        }
    },
    "surveys": {"survey": {"catchability": ESTIMATED, "age_composition": {"years": "unset"}}},
}


def fitted(structure="age", *changes):
    data = start(*STOCK, structure="age" if structure == "age" else "age-size").observe(2020)
    return fit_model(
        data, build_model(table(*STOCK, MODEL, {"last_year": "unset"}, *changes), "m", structure)
    )


@pytest.fixture(scope="module")
def fit():
    result = fitted()
    assert result.converged
    return result


def unmanaged(fit, years, replicate=0, **future):
    truth = ConditionedStock(fit, future=Future(**future), uncertainty=False, managed_years=years)
    fishery = truth.start(Streams(1, replicate))
    for _ in range(years):
        fishery.fish(None, 1.0)
    return fishery


def assert_reproduces(fit):
    """The history is the fit's, the past data are the real ones, and the model takes the future."""
    last, count = int(fit.observations.years[-1]), len(fit.observations.years)
    fishery, assessment = unmanaged(fit, 3), fit.assessment()
    for name, values in assessment.series.items():
        assert_allclose(
            fishery.record()[name][:count], values, rtol=1e-10, atol=1e-14, err_msg=name
        )
    own, theirs = fishery.truth(last).population, assessment.population
    for name in ("numbers", *(("landed_weight", fleet) for fleet in own.fleets)):
        assert_allclose(own.cells(name), theirs.cells(name), rtol=1e-10, atol=1e-100)
    data, real = by_name(fishery.observe(last + 3)), by_name(fit.observations)
    assert set(data) == set(real)
    for name, stream in real.items():
        assert_array_equal(data[name].values[:count], stream.values)
    later = fit_model(fishery.observe(last + 3), fit.model)
    assert later.converged
    assert abs(np.log(later.timeseries.ssb / fishery.record()["ssb"])).median() < 0.1


@pytest.mark.parametrize(
    ("structure", "change"),
    [
        ("age", {}),
        ("age", {"mortality": {"at_zero_biomass": 0.2}, **trawl(fishing="exact")}),
        (
            "size",
            {"surveys": {"survey": {"age_composition": "unset"}}, **trawl(age_composition="unset")},
        ),
        ("age-size", {"sexes": 2, **trawl(fishing="free", male_ratio=0.8)}),
    ],
)
def test_a_conditioned_model_reproduces_its_fit(structure, change):
    assert_reproduces(fitted(structure, change))


@pytest.mark.parametrize("name", ["cisco", "lake-trout", "lingcod"])
def test_fits_with_sexes_stocking_and_refuges_are_reproduced(name):
    stock = SimulatedStock(load_model(name, "stocks"))
    data = stock.start(Streams(1, 0)).observe(stock.first_managed_year - 1)
    assert_reproduces(fit_model(data, load_model(name)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("folder", "model"),
    [
        ("whitefish_wfm03", "wfm03"),
        ("herring_georgia", "georgia-herring"),
        ("golden_king_crab", "golden-king-crab"),
        ("asap3/summer_flounder", None),
        ("lowestoft/north_sea_cod_2017", None),
    ],
)
def test_real_assessments_are_reproduced(shared_data, folder, model):
    assert_reproduces(mse.fit(shared_data / folder, model))


def test_the_future_is_described_from_the_recent_data_and_the_description_changes_nothing(fit):
    described = ConditionedStock.describe_future(fit)
    assert described["drift"] == {"fleets.trawl.catchability": 0.1}
    assert described["sampling"] == {
        "trawl catch": {"sd": 0.05},
        "trawl discards": {"sd": 0.2, "every": 1},
        "trawl effort": {"sd": 0.0},
        "survey index": {"sd": 0.2, "every": 1},
        "old index": {"sd": 0.2, "every": 0},
        "trawl age composition": {"sample_size": 150, "every": 1},
        "survey age composition": {"sample_size": 80, "every": 2},
    }
    described["recruitment_autocorrelation"] = 0.0
    plain, stated = (by_name(unmanaged(fit, 4, **f).observe(2024)) for f in ({}, described))
    for name, stream in plain.items():
        assert_array_equal(stream.values, stated[name].values)
    assert_array_equal(plain["survey age composition"].sample_size[20:], [80, np.nan, 80, np.nan])
    assert np.isnan(plain["old index"].values[20:]).all()


def test_biology_goes_on_at_its_recent_mean_and_the_last_period_lasts(fit):
    fishery, weight = unmanaged(fit, 2, biology_years=5), TableKey("weight_at_size")
    assert_allclose(
        fishery.observe(2022).tables[weight][-1], fit.observations.tables[weight][-5:].mean(0)
    )
    dead = fishery.truth(2022).population.arrays["dead", "trawl"]
    assert_allclose(dead[..., -1], dead[..., 19])
    assert not np.allclose(dead[..., -1], dead[..., 0])


def test_catchability_drifts_at_its_rate_within_bounds_and_catches_keep_their_error(fit):
    fishery = unmanaged(fit, 900, drift_persistence=0.8)
    data = by_name(fishery.observe(2920))
    effort = np.log(data["trawl effort"].values[20:])
    effort -= effort.mean()
    assert (effort[1:] - 0.8 * effort[:-1]).std() == pytest.approx(0.1, rel=0.07)
    assert effort.std() == pytest.approx(0.1 / 0.6, rel=0.15)
    errors = np.log(data["trawl catch"].values[20:] / fishery.record()["catch"][20:])
    assert (errors.mean(), errors.std()) == pytest.approx((np.log(0.9), 0.05), abs=0.006)


def test_future_recruitment_has_the_mean_and_sd_of_the_fitted_recruits():
    mean = {"curve": "mean", "mean": 4e5, "unfished": "unset", "steepness": "unset"}
    fit = fitted("age", {"recruitment": mean, "initial": {"fishing_mortality": ESTIMATED}})
    past, future = np.split(unmanaged(fit, 950).record()["recruitment"], [20])
    assert past.mean() > 1.3 * 4e5
    assert future.mean() == pytest.approx(past.mean(), rel=0.06)
    assert np.log(future).std() == pytest.approx(np.log(past).std(ddof=1), rel=0.06)


def test_a_regime_changes_only_the_managed_years(fit):
    regime = {"parameter": "mortality.rate", "first_year": 2022, "factor": 2}
    assert_allclose(unmanaged(fit, 3, regimes=[regime]).record()["m"][-4:], [0.25, 0.25, 0.5, 0.5])


def test_replicates_spread_as_the_standard_error_says(fit):
    truth = pickle.loads(pickle.dumps(ConditionedStock(fit, managed_years=1)))
    ssb = [truth.start(Streams(1, n)).truth(2020).series["ssb"][-1] for n in range(150)]
    last = fit.timeseries.iloc[-1]
    assert np.median(ssb) == pytest.approx(last.ssb, rel=0.03)
    assert np.std(ssb) == pytest.approx(last.ssb_se, rel=0.2)
    assert truth.start(Streams(1, 0)).truth(2020).series["ssb"][-1] == ssb[0]


class Unruly:
    """A fit whose draws are spoilt by `spoil`, with the given chance."""

    def __init__(self, fit, spoil, chance):
        self.fit, self.spoil, self.chance = fit, spoil, chance

    def __getattr__(self, name):
        return getattr(self.fit, name)

    def history(self, random=None, posterior=False):
        history = self.fit.history(random, posterior)
        return self.spoil(history) if random and random.random() < self.chance else history


def impossible(history):
    return replace(
        history, parameters={**history.parameters, "recruitment.steepness": np.array([3.0])}
    )


@pytest.mark.parametrize(
    "spoil", [impossible, *(lambda h, by=by: replace(h, wild=h.wild * by) for by in (1e3, np.nan))]
)
def test_wild_draws_are_taken_again(fit, spoil):
    truth = ConditionedStock(Unruly(fit, spoil, 0.5))
    ssb = [truth.start(Streams(1, n)).record()["ssb"][-1] for n in range(10)]
    assert_allclose(ssb, fit.timeseries.ssb.iloc[-1], rtol=0.5)
    assert len(set(ssb)) == 10


def test_a_fit_with_no_possible_draw_or_no_posterior_is_refused(fit):
    with pytest.raises(ConvergenceError, match="uncertainty = false"):
        ConditionedStock(Unruly(fit, impossible, 1.0)).start(Streams(1, 0))
    with pytest.raises(InputError, match="mcmc"):
        ConditionedStock(fit, uncertainty="mcmc").start(Streams(1, 0))


def test_a_posterior_is_drawn_from(fit):
    truth = ConditionedStock(
        replace(fit, posterior=fit.solution.x + np.array([[0.0], [0.01]])), uncertainty="mcmc"
    )
    assert len({truth.start(Streams(1, n)).record()["ssb"][-1] for n in range(12)}) == 2


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"drift": {"fleets.trawl.catchabilty": 0.1}}, "Did you mean 'fleets.trawl.catchability'"),
        ({"sampling": {"survey indx": {"sd": 0.1}}}, "Did you mean 'survey index'"),
        ({"sampling": {"survey index": {"sample_size": 9}}}, "takes sd"),
        ({"sampling": {"trawl catch": {"every": 2}}}, "every year"),
        (
            {"regimes": [{"parameter": "recruitment", "first_year": 2010, "factor": 2}]},
            "2021 or later",
        ),
        (
            {"regimes": [{"parameter": "recruits", "first_year": 2021, "factor": 2}]},
            "'recruitment'",
        ),
        ({"regimes": [{"parameter": "recruitment", "first_year": 2021}]}, "factor"),
    ],
)
def test_a_faulty_future_is_refused_by_name(fit, future, message):
    with pytest.raises(InputError, match=f"future.*{message}"):
        unmanaged(fit, 2, **future)
