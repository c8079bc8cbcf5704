"""Size limits, gears, effort, stocking and fixed quotas, against sums done here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mse
from mse.errors import InputError
from mse.messages.streams import Streams
from mse.messages.values import Quota
from mse.study.experiment import prepare
from tests.support import exact_pond
from tests.support.small_study import FIRST, assert_same, managed, schedule, simulate, study

pytestmark = pytest.mark.usefixtures("register")
AGES = np.arange(1, 7)
LENGTH = 500 * (1 - np.exp(-0.4 * AGES))
STEADY = {"recruitment": {"replace": True, "curve": "mean", "mean": 1000, "sd": 0}}
ONE_FLEET = STEADY | {"fleets": {"line": "unset"}}
LIMIT = {"min_size": 340, "release_mortality": 0.3}
MESH = {"selectivity": {"inflection": 3.5, "slope": 2.5}}
STOCKED = {
    "stocking": {
        "movement": {"bay": 0.5, "reef": 1.0},
        "yearlings": {"bay": 300, "reef": 100},
        "fingerlings": {"bay": 200},
    }
}
F = {"name": "constant-f", "f": 0.3, "interim": "quota"}


def on(**fleets):
    return {"fleets": fleets}


@pytest.mark.parametrize(
    ("limit", "legal"),
    [
        ({"min_size": 340}, [(340, np.inf)]),
        ({"min_size": 300, "max_size": 420}, [(300, 420)]),
        ({"protected": [350, 400]}, [(0, 350), (400, np.inf)]),
    ],
)
def test_yield_per_recruit_under_a_size_limit_is_the_closed_form(limit, legal):
    rules = limit | {"release_mortality": 0.3, "quota": False, "effort": 2}
    run = managed(ONE_FLEET, 90, rule="no-fishing", interval=90, measures=on(net=rules))

    def moment(power, ranges):
        sizes = [stats.norm(mean, 0.1 * mean) for mean in LENGTH]
        bounded = [
            [(max(a, 0.1 * s.mean()), min(b, 2 * s.mean())) for a, b in ranges] for s in sizes
        ]
        pairs = zip(sizes, bounded, strict=True)
        return np.array(
            [
                sum(s.expect(lambda x: x**power, lb=a, ub=b) for a, b in own if a < b)
                for s, own in pairs
            ]
        )

    kept, by_weight = moment(0, legal), moment(3, legal) / moment(3, [(0, np.inf)])
    f = 2 * np.interp(2014, [2008, 2015], [0.35, 0.2]) / (1 + np.exp(-2.5 * (AGES - 2.5)))
    z = 0.3 + f * (kept + 0.3 * (1 - kept))
    numbers = np.exp(-np.append(0, np.cumsum(z[:-1])))
    numbers[-1] /= 1 - np.exp(-z[-1])
    caught, last = 1000 * numbers * f / z * (1 - np.exp(-z)), run.isel(year=-1, fleet=0)
    assert_allclose(last.catch, caught @ (by_weight * 1e-8 * LENGTH**3), rtol=1e-8)
    assert_allclose(last.fleet_discards, caught @ ((1 - by_weight) * 1e-8 * LENGTH**3), rtol=1e-8)
    assert_allclose(last.fleet_mean_size, caught @ moment(1, legal) / (caught @ kept), rtol=1e-8)
    assert run.quota.isnull().all()


def test_a_knife_edge_limit_gives_the_yield_of_beverton_and_holt():
    """With one weight for all ages, Y/R = W exp(-(M + d F) (tc - 1)) F / (F + M)."""
    stock = ONE_FLEET | {"growth": {"size_cv": 0}, "weight": {"replace": True, "values": [2] * 6}}
    rules = LIMIT | {"selectivity": {"form": "flat"}, "quota": False}
    run = managed(stock, 90, rule="no-fishing", interval=90, measures=on(net=rules))
    f = run.fleet_effort.values[0, -1]
    assert_allclose(run.catch[-1], 2000 * np.exp(-(0.3 + 0.3 * f) * 2) * f / (f + 0.3), rtol=1e-10)


@pytest.mark.parametrize("rules", [LIMIT, MESH, LIMIT | MESH])
@pytest.mark.parametrize("lag", [1, 3])
def test_a_rule_that_is_told_meets_its_target_at_once(rules, lag):
    told, untold = (
        managed(STEADY, 5, rule=F, lag=lag, measures=on(net=rules) | {"told": said})
        for said in (True, False)
    )
    assert_allclose(told.f, 0.3, rtol=1e-6)
    assert abs(untold.f[0] / 0.3 - 1) > 0.03


@pytest.mark.parametrize("conditioned", [False, True])
def test_refits_follow_the_truth_only_if_they_are_told(conditioned, tmp_path):
    if conditioned:
        tables = exact_pond.study_of(exact_pond.fit(exact_pond.sampled()[0]), tmp_path, 4)
    else:
        own = {"estimator": "scaa", "lag": 1, "rule": F, "settings": exact_pond.MODEL}
        tables = study(exact_pond.STOCK, 4, only=own)
    only, measures = tables["procedures"]["only"], on(net=LIMIT, line=MESH)
    tables["procedures"] = {
        str(said): only | {"measures": measures | {"told": said}} for said in (True, False)
    }
    run = simulate(tables)
    told, untold = abs(run.estimated_ssb / run.ssb - 1).max("year")
    assert told < 0.002
    assert not (untold < 0.02 and (run.converged[1].dropna("year") == 1).all())


def test_measures_that_change_nothing_leave_every_number():
    idle = on(
        net={"min_size": 0, "release_mortality": 0.5, "effort": 1e6},
        line={"selectivity": {"same_as": "line"}},
    )
    idle |= {"yearlings": 400, "fingerlings": {"bay": 200}, "quota_years": 1}
    own = {
        "estimator": "scaa",
        "settings": {"stocking": {"movement": STOCKED["stocking"]["movement"]}},
    }
    run = simulate(study(STOCKED, 3, plain=own, idle=own | {"measures": idle}))
    for name in run.data_vars:
        assert_allclose(*run[name].values, rtol=1e-6, atol=1e-9, err_msg=name)


def test_a_procedure_does_not_touch_the_next():
    first = {"measures": on(net=MESH | LIMIT) | {"yearlings": 0}}
    second = {"measures": on(net={"selectivity": {"inflection": 2, "slope": 1}})}
    alone = simulate(study(STOCKED, 3, second=second, plain={}))
    assert_same(
        simulate(study(STOCKED, 3, a=first, second=second, plain={})).drop_sel(procedure="a"), alone
    )


def test_a_fleet_stops_at_its_effort_or_its_quota():
    run = managed(STEADY, 3, rule=schedule(5, 1e4, 5), measures=on(net={"effort": 0.5}))
    net, limit = run.sel(fleet="net"), 0.5 * np.interp(2014, [2008, 2015], [0.35, 0.2])
    assert_allclose(net.fleet_catch[[0, 2]], 5)
    assert_allclose(net.fleet_effort[1], limit)
    assert (net.fleet_effort[[0, 2]] < limit).all()
    assert_allclose(run.shortfall[1], 1e4 - net.fleet_catch[1])


def test_effort_follows_the_catch_rate_up_to_its_limit():
    anglers = {"quota": False, "effort_response": 1.5, "effort": 1.3}
    tables = study(STEADY, 12, only={"rule": "no-fishing", "measures": on(line=anglers)})
    line = simulate(tables).isel(procedure=0).sel(fleet="line")
    rate = line.fleet_catch_rate.values
    wanted = np.minimum((rate[14:-1] / rate[12:15].mean()) ** 1.5, 1.3)
    assert wanted.min() < wanted.max() == 1.3
    assert_allclose(line.fleet_effort[15:], 0.1 * wanted)


def test_catchability_creeps_and_varies_unseen_in_the_effort():
    stock = ONE_FLEET | on(
        line="unset",
        net={
            "fishing": "effort",
            "catchability": 0.01,
            "index": {"sd": 0},
            "index_catchability": 1,
        },
    )
    rules = {"quota": False, "catchability_creep": 0.03, "catchability_sd": 0.2}
    truth = prepare(study(stock, 6, only={})).truths[0].operating_model
    fishery, plain = truth.start(Streams(1, 0)), truth.start(Streams(1, 0))
    fishery.regulate(
        {
            FIRST: mse.Study.model_validate(study(only={"measures": on(net=rules)}))
            .procedures["only"]
            .measures
        }
    )
    for _ in range(6):
        plain.fish(fishery.fish({}, 1.0), 1.0)
    normals = Streams(1, 0).normals("efficiency net", truth.years)[15:]
    factor = 1.03 ** np.arange(1, 7) * np.exp(0.2 * normals - 0.02)
    seen, unaided = fishery.observe(2021), plain.observe(2021)
    assert_allclose(seen.efforts[0].values[15:], seen.efforts[0].values[12:15].mean())
    assert_allclose((unaided.efforts[0].values / seen.efforts[0].values)[15:], factor)
    assert_allclose((seen.indices[0].values / unaided.indices[0].values)[15:], factor)


@pytest.mark.parametrize("told", [True, False])
def test_stocking_changes_the_recruits_and_the_data_only_if_told(told, register):
    seen = {}

    def watching(assessment, year):
        seen.update({own.site: own.yearlings[-1] for own in assessment.observations.stocking})
        return Quota({})

    register("rule", "watching", watching)
    measures = {"yearlings": 800, "fingerlings": 0, "told": told}
    run = managed(STEADY | STOCKED, 3, rule="watching", lag=1, measures=measures)
    # Last year's fingerlings still arrive, at 0.4 of a yearling each.
    assert_allclose(run.recruitment - 1000, [0.5 * 600 + 200 + 0.5 * 0.4 * 200, 500, 500])
    assert seen == ({"bay": 600, "reef": 200} if told else {"bay": 300, "reef": 100})


def test_a_fixed_quota_is_capped_once_for_each_decision():
    rule = schedule(*[1000] * 6, 0, 0)
    tables = study(
        ONE_FLEET, only={"rule": rule, "measures": {"quota_years": 3, "max_change": 0.1}}
    )
    run = simulate(tables).isel(procedure=0)
    steps = np.repeat([1.1, 1.21, 1.089], 3)[:8]
    assert_allclose(run.quota[15:], run.catch[14].item() * steps)
    assert_array_equal(run.status[15:].notnull(), np.arange(8) % 3 == 0)


def test_a_rule_sets_and_lifts_measures(register):
    changes = {
        FIRST + 1: on(net=LIMIT) | {"quota_years": 2},
        FIRST + 3: on(net="unset") | {"yearlings": 0, "quota_years": "unset"},
    }
    register("rule", "own", lambda _, year: Quota({"net": 60}, measures=changes.get(year, {})))
    run = managed(STEADY | STOCKED, 5, rule="own").sel(fleet="net")
    assert_array_equal(run.fleet_discards > 0, [0, 1, 1, 0, 0])
    assert_array_equal(run.status.notnull(), [1, 1, 0, 1, 1])
    assert_allclose(run.recruitment - 1000, [290, 290, 290, 40, 40])
    assert_allclose(run.fleet_catch, 60)


def test_advice_allows_for_a_size_limit_that_is_to_come():
    data = exact_pond.sampled(**STEADY)[0]
    coming = on(net={"regulations": [LIMIT | {"years": [{"first": FIRST}]}]})
    growth = {"weight": {"form": "allometric", "scale": 1e-8}}
    fit = exact_pond.fit(
        data, **coming, **growth, recruitment=STEADY["recruitment"] | {"mean": {}, "sd": 0.4}
    )
    run = managed(STEADY, 1, lag=1, measures=on(net=LIMIT))
    assert_allclose(mse.advise(fit, year=FIRST).total, run.quota, rtol=0.005)


@pytest.mark.parametrize(
    ("stock", "measures", "message"),
    [
        ({}, on(nets=LIMIT), "no fleet 'nets'.*net"),
        ({}, on(net={"min_size": 300}), "measures.fleets.net.*Add release_mortality"),
        ({}, on(net={"release_mortality": 0.1}), "that of a size limit"),
        ({}, on(net=LIMIT | {"max_size": 300}), "sizes must rise"),
        ({}, on(net={"selectivity": {"inflection": 3}}), "one fixed value"),
        ({}, {"yearlings": 10}, "has no stocking"),
        (STOCKED, {"yearlings": {"bey": 10}}, "no site 'bey'"),
        (on(line={"history": {"2001": 0}}), on(line={"effort": 1}), "no effort of which"),
        (
            {"growth": "unset", "weight": {"replace": True, "values": [1] * 6}},
            on(net=LIMIT),
            "needs the lengths",
        ),
    ],
)
def test_measures_that_cannot_work_are_refused(stock, measures, message):
    with pytest.raises(InputError, match=f"procedures.only.*{message}"):
        prepare(study(stock, only={"measures": measures}))


def test_measures_that_would_do_nothing_are_named():
    with pytest.raises(InputError, match="simulation test"):
        prepare(study(only={"measures": on(net=LIMIT)}) | {"mode": "simulation-test"})
    with pytest.warns(UserWarning, match="leaves 100.0% of the fish"):
        prepare(study(only={"measures": on(net=LIMIT | {"min_size": 34})}))


FREE = on(net={"quota": False}, line={"quota": False})


@pytest.mark.parametrize(
    ("stock", "procedure", "message"),
    [
        ({}, {"measures": on(net={"effort": 5000})}, "5000 times its recent effort"),
        ({}, {"measures": on(net={"effort": 1}) | {"told": False}}, "told has no effect"),
        ({}, {"measures": FREE, "implementation_sd": 0.2}, "implementation_sd has no effect"),
        (on(line={"years": [{"last": 2010}]}), {"measures": on(line=LIMIT)}, "line has no effect"),
    ],
)
def test_a_setting_that_the_measures_leave_idle_is_named(stock, procedure, message):
    with pytest.warns(UserWarning, match=message):
        prepare(study(stock, only=procedure))
