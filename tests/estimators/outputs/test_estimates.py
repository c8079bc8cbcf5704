"""A fit's labelled arrays and tidy tables, against the equations worked out here."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from estimators.storage.folder import save_fit
from mse.data.observations import TableKey
from tests.estimators.test_diagnostics import structured
from tests.support import exact_pond as exact
from tests.support import pond

BY_SEX = {"age_composition": {"by_sex": True}}
RETENTION = {"by": "age", "inflection": 2.5, "slope": 2}
UNTIDY = {
    "sexes": 2,
    "mortality": {"rate": {"female": 0.3, "male": 0.45}, "lamprey": [0, 0, 0.1, 0.1, 0.2, 0.2]},
    "fleets": {"net": {"retention": RETENTION, "discard_mortality": 0.4, "male_ratio": 1.3}},
}


@pytest.fixture(scope="module")
def untidy():
    net = UNTIDY["fleets"]["net"] | BY_SEX | {"discards": {"sd": 0.1}}
    stock = UNTIDY | {"fleets": {"net": net, "line": {"years": [{"first": 2006}]}}}
    return pond.fit(pond.data(**stock), **UNTIDY)


def test_exact_data_give_the_stocks_own_rates():
    data, truth = exact.sampled()
    found, ages = exact.fit(data).estimates, np.arange(1, 7)
    selected = 1 / (1 + np.exp(-2.5 * (ages - 2.5)))
    assert found.numbers.dims == ("year", "age") and list(found.is_survey) == [False, False, True]
    assert_allclose(found.selectivity.sel(fleet="net", year=2008), selected, rtol=0.005)
    assert_allclose(found.fishing_mortality.sel(fleet="net", year=2008), 0.35 * selected, 0.005)
    assert_allclose(found.catchability.sel(fleet="trawl"), 0.5, rtol=0.005)
    assert_allclose(found.numbers.sel(age=1), truth.recruitment, rtol=0.005)
    assert_allclose(found.biomass, truth.biomass, rtol=0.005)
    assert_allclose(found.landings.sum("fleet"), truth.catch, rtol=0.005)


def test_numbers_follow_from_the_mortality(untidy):
    found = untidy.estimates
    z = found.fishing_mortality.sum("fleet") + found.natural_mortality + found.lamprey_mortality
    left = (found.numbers * np.exp(-z)).values[:-1]
    expected = np.concatenate([left[..., :-2], left[..., -2:].sum(axis=-1, keepdims=True)], axis=-1)
    assert found.numbers.dims == ("year", "sex", "age")
    assert_allclose(found.numbers.values[1:, :, 1:], expected)
    assert_allclose(found.annual_mortality, 1 - np.exp(-z))
    assert_allclose(found.max_mortality, found.annual_mortality.max(["sex", "age"]))
    assert_allclose(found.natural_mortality.sel(sex="male"), 0.45)
    assert not found.fishing_mortality.sel(fleet="line", year=slice(None, 2005)).any()
    net, kept = found.sel(fleet="net", year=2010), 1 / (1 + np.exp(-2 * (np.arange(1, 7) - 2.5)))
    assert_allclose(net.retention, [kept, kept])
    each = (net.fishing_mortality / net.selectivity / (kept + 0.4 * (1 - kept))).values
    assert_allclose(each, each[0, 0] * np.outer([1, 1.3], np.ones(6)))


@pytest.mark.parametrize(("structure", "dims"), [("size", ["size"]), ("age-size", ["age", "size"])])
def test_the_axes_are_the_models(structure, dims):
    fit = structured(structure)
    found = fit.estimates
    assert list(found.fishing_mortality.dims) == ["year", "fleet", *dims]
    assert found["size"].values.tolist() == list(range(100, 451, 50))
    left = (found.numbers * (1 - found.annual_mortality)).sum(dims).values
    assert_allclose(found.numbers.sum(dims)[1:], left[:-1] + fit.timeseries.recruitment[1:])
    assert set(fit.residuals.query("kind == 'size'")["size"]) == set(found["size"].values)


def test_standard_errors_equal_those_from_exact_derivatives(untidy):
    se, series = untidy.estimates_se, untidy.timeseries
    assert_allclose(se.ssb, series.ssb_se, rtol=1e-5)
    assert_allclose(se.f, series.f_se, rtol=1e-5)
    assert_allclose(se.numbers.sel(age=1, sex="male"), series.recruitment_se / 2, rtol=1e-5)
    q = pond.estimate(untidy, "surveys.trawl.catchability").se
    assert_allclose(se.catchability.sel(fleet="trawl"), q, rtol=1e-5)
    assert not se.natural_mortality.any() and se.catchability.sel(fleet="net").isnull().all()


def test_residuals_are_of_the_data_and_the_estimates(untidy):
    table, found = untidy.residuals, untidy.estimates
    index = table.query("series == 'trawl index'")
    assert_allclose(index.observed, untidy.observations.indices[0].values)
    assert_allclose(index.residual, np.log(index.observed / index.expected) / 0.15)
    assert_allclose(table.query("series == 'net catch'").expected, found.landings.sel(fleet="net"))
    assert set(table.query("fleet == 'line'").year) == set(range(2006, 2016))
    z = -np.log(1 - found.annual_mortality)
    caught = found.numbers * found.annual_mortality / z * found.selectivity * found.retention
    caught = caught.sel(year=2010, fleet="net") * [[1], [1.3]]
    rows = table.query("fleet == 'net' and kind == 'age' and year == 2010")
    expected = rows.pivot(index="sex", columns="age", values="expected")
    assert_allclose(expected, caught / caught.sum())


def test_the_covariance_gives_the_error_of_a_sum():
    fit = pond.fit(recruitment={"replace": True, "curve": "mean"})
    matrix = fit.covariance.pivot(index="parameter", columns="other", values="covariance")
    names = fit.parameters.name
    assert_allclose(np.diag(matrix.loc[names, names]), fit.parameters.se**2)
    both = ["fleets.net.intensity[2010]", "fleets.line.intensity[2010]"]
    summed = np.sqrt(matrix.loc[both, both].sum().sum())
    assert fit.timeseries.set_index("year").f_se[2010] == pytest.approx(summed, rel=0.01)


def test_the_folder_has_every_table(untidy, tmp_path):
    save_fit(untidy, tmp_path / "fit", report=False)
    read = {n: pd.read_csv(tmp_path / "fit" / f"{n}.csv") for n in ("residuals", "covariance")}
    assert_allclose(read["residuals"].residual, untidy.residuals.residual)
    assert_allclose(read["covariance"].correlation, untidy.covariance.correlation)
    numbers = pd.read_csv(tmp_path / "fit" / "estimates.csv").query("quantity == 'numbers'")
    numbers = numbers.set_index(["year", "sex", "age"]).value.to_xarray()
    assert_allclose(numbers, mse.load_fit(tmp_path / "fit").estimates.numbers)


def test_a_catchability_that_is_solved_for_has_the_error_of_one_that_is_estimated():
    solved, estimated = (
        pond.fit(surveys={"trawl": {"analytic_catchability": own}}).estimates_se.catchability
        for own in (True, False)
    )
    assert_allclose(solved, estimated, rtol=1e-3)


def test_the_fish_outside_a_refuge_give_the_catch():
    fit = pond.fit(pond.data(refuge=0.3), refuge=0.3)
    found, weight = fit.estimates, fit.observations.tables[TableKey("catch_weight", "net")]
    z, f = -np.log(1 - found.annual_mortality), found.fishing_mortality.sel(fleet="net")
    caught = found.exposed_numbers * found.annual_mortality * f / z
    assert_allclose((caught * weight).sum("age"), found.landings.sel(fleet="net"))


def test_changing_a_table_leaves_the_fit_as_it_was(untidy):
    ssb, table = untidy.estimates.ssb, untidy.residuals
    ssb /= 1000
    table["observed"] = 0.0
    assert_allclose(untidy.estimates.ssb, untidy.timeseries.ssb)
    assert untidy.residuals["observed"].any()
