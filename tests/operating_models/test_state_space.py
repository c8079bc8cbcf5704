"""A stock with processes by class, numbers at age and covariates, against the reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.errors import InputError
from mse.messages.streams import Streams
from mse.model.settings.measures import Measures
from tests.operating_models.stocks import STRUCTURES, by_name, start, stock, survey, table, trawl
from tests.reference import StateSpace

YEARS = np.arange(2001, 2013)
HEAT = np.cos(np.arange(12.0)).tolist()
AR1, EQUAL = {"form": "ar1", "value": 0.7}, {"form": "equal", "value": 0.4}
F_AT_AGE = {"states": [0, 1, 2, 3, 3, 4], "level": [0.1, 0.3], "sd": [0.3, 0.2], "correlation": AR1}
WALKING = trawl(selectivity="unset", history="unset", f_at_age=F_AT_AGE)
CAUGHT = {
    "ages": [2, 8],
    "sd": [0.5, 0.4, "older"],
    "variance_power": [0.8, 0.9, 0],
    "correlation": {"form": "ar1", "distances": [0.5, 1.5]},
    "scaling": [{"years": [2004, 2005, 2011], "ages": [2, 4], "factor": 1.4}],
}
SEEN = {
    "ages": [1, 3],
    "sd": ["older"],
    "power": [1.2, 1],
    "correlation": {"form": "unstructured", "factors": [0.5, -0.3, 1.1]},
}
ERRORS = {"survival": {"sd": 0.2}}


def wandering(structure, lag):
    changes = {
        "structure": structure,
        "sexes": 2,
        "platoons": {"shares": [0.3, 0.7], "size_ratios": [0.85, 1.1]},
        "growth": {"size_cv": 0.15},
        "covariates": {"heat": {"varies": "free", "values": HEAT}},
        "shared": {"older": 0.2},
        "survival": {"sd": [0.3, 0.1], "correlation": AR1 if lag else EQUAL},
        "mortality": {
            "rate": {"covariates": {"heat": 0.2}},
            "deviations": {"varies": "ar1", "autocorrelation": 0.6, "sd": 0.2, "states": [1, 0, 2]},
        },
        "recruitment": {"lag": lag, "values": np.sin(YEARS).tolist(), "covariates": {"heat": -0.4}},
    }
    changes["survival"]["bias_correction"] = bool(lag)
    noise = {"varies": "white-noise", "sd": 0.3, "correlation": EQUAL}
    seen = {"surveys": {"survey": {"selectivity": {"deviations": noise}}}}
    data = [survey(index={"sd": 0, "unit": "numbers"})]
    if structure != "size":
        data = [survey(numbers_at_age=SEEN), trawl(numbers_at_age=CAUGHT)]
    return table(changes, WALKING, *data, seen)


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_stock_and_its_data_match_the_reference(structure, lag):
    tables, streams = wandering(structure, lag), Streams(1, 0)
    fishery = start({"fleets": "unset"}, tables, structure=structure, managed_years=2)
    for _ in range(2):
        fishery.fish({"trawl": 4e4})
    data = by_name(fishery.observe(2012))
    reference = StateSpace(
        tables,
        lambda place, labels: np.array([streams.normals(f"{place} {x:g}", YEARS) for x in labels]),
        lambda at: streams.generator("survival", 2001 + at).standard_normal(reference.shape),
    )
    for at, year in enumerate(YEARS.tolist()):
        reference.enter(at)
        usual = {"trawl": reference.f_at_age("trawl").mean()}
        reference.step(usual if year <= 2010 else reference.fishing_for({"trawl": 4e4}))
        numbers = fishery.truth(year).population.cells("numbers").reshape(reference.shape)
        assert_allclose(numbers, reference.numbers[at], 1e-9, 1e-9 * numbers.mean())
        totals = {"survey": data["survey index in numbers"].values[at]}
        if structure == "size":
            assert_allclose(totals["survey"], reference.sampled(at, "survey").sum(), 1e-9)
            continue
        totals["trawl"] = data["trawl catch in numbers"].values[at]
        for gear, total in totals.items():
            normals = streams.generator(f"sample {gear} age composition", year).standard_normal(8)
            with np.errstate(divide="ignore"):
                expected = reference.reported(gear, normals)
            assert_allclose(data[f"{gear} age composition"].values[at], expected, 1e-9)
            assert_allclose(total, np.nansum(expected), 1e-9)
    assert_allclose(fishery.record()["ssb"], reference.spawning_biomass, 1e-9)
    assert_array_equal(fishery.observe(2005).covariates["heat"], HEAT[:5])


def errors_of(fishery):
    """(year, age) logarithms of the numbers over those expected, without the plus group."""
    numbers, survival = (
        getattr(fishery.trajectory, name).reshape(12, -1, 8) for name in ("numbers", "survival")
    )
    return np.log(numbers[1:, 0, 1:-1] / (numbers * survival)[:-1, 0, :-2])


def test_other_fishing_stocking_and_density_dependence_meet_the_same_errors():
    stocked = {"stocking": {"movement": {"bay": 1.0}, "yearlings": {"bay": 1e5}}}
    crowded = {"mortality": {"at_zero_biomass": 0.1}, "recruitment": {"lag": 0}}
    plain, other = (start(ERRORS, *more, managed_years=2) for more in ([], [stocked, crowded]))
    limit = {"trawl": {"min_size": 300, "release_mortality": 0.2}}
    for year, yearlings in ((2011, 5e4), (2012, 2e5)):
        other.regulate({year: Measures(yearlings=yearlings, fleets=limit)})
        plain.fish({"trawl": 1e4})
        other.fish({"trawl": 5e4})
    assert_allclose(errors_of(other), errors_of(plain), atol=1e-12)
    assert 0.15 < errors_of(plain).std() < 0.25


def test_managed_years_leave_the_history_as_it_was_and_replicates_differ():
    tables = {"fleets": "unset"}, wandering("age", 2)
    short, long, other = (
        start(*tables, managed_years=years, replicate=number).observe(2010).compositions[0].values
        for years, number in ((0, 0), (5, 0), (0, 1))
    )
    assert_allclose(long, short, 1e-12)
    assert (other != short).all()


def test_a_closed_year_has_no_catch_and_a_late_series_lacks_its_last_year():
    sampled = trawl(numbers_at_age={"sd": 0.2, "late": True})
    fishery = start(WALKING, sampled, survey(index={"sd": 0.1}), managed_years=3)
    for landings in (0.0, 1e4):
        fishery.fish({"trawl": landings})
    early, later = (by_name(fishery.observe(year)) for year in (2010, 2012))
    for name in ("trawl catch in numbers", "trawl age composition"):
        assert np.isnan(early[name].values[9]).all() and np.isnan(later[name].values[11]).all()
        assert np.nansum(later[name].values[9]) > 0
    assert later["trawl catch in numbers"].values[10] == 0
    assert early["survey index"].values[9] > 0


def test_a_shared_parameter_serves_an_sd_too():
    named = {
        "shared": {"spread": 0.5},
        "recruitment": {"sd": {"replace": True, "same_as": "spread"}},
    }
    assert_array_equal(start(named).record()["ssb"], start().record()["ssb"])
    assert stock(named).idle == stock().idle


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"survival": {}}], "survival.sd: a stock needs the true value"),
        ([{"survival": {"sd": 0.1, "correlation": "ar1"}}], "correlation.value: a stock needs"),
        ([WALKING, trawl(f_at_age={"level": "unset"})], "f_at_age: .* Add level"),
        ([trawl(numbers_at_age={"sd": 0.1}, catch={"sd": 0.1})], "catch: numbers_at_age takes"),
        ([trawl(numbers_at_age={"sd": 0.1, "weights": "variance"})], "no table of weights"),
        ([{"recruitment": {"covariates": {"ice": 1}}}], r"Add \[covariates.ice\]"),
        ([{"covariates": {"ice": {"covariates": {"ice": 1}}}}], "cannot follow another"),
    ],
)
def test_what_a_stock_cannot_honour_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        stock(*changes)


def test_recruits_of_age_0_follow_the_spawners_that_outlive_the_years_fishing():
    fishery = start({"recruitment": {"lag": 0, "at_spawning": True, "sd": 0}}, managed_years=2)
    for landings in (3e5, 0.0):
        fishery.fish({"trawl": landings})
    record, curve = fishery.record(), fishery.trajectory.drivers.curve
    assert_allclose(record["recruitment"], np.ravel(curve.recruits(record["ssb"])), 1e-10)
    assert_allclose(record["ssb"][:10], record["ssb"][0], 1e-9)
    assert record["catch"][10] == pytest.approx(3e5)
