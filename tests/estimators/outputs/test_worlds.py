"""A fit of two stocks in two areas, against the truth that made its data."""

from types import SimpleNamespace

import numpy as np
import pytest

from estimators.diagnostics import diagnose
from estimators.fitting import fit_model
from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import default_start
from estimators.storage.folder import load_fit, save_fit
from estimators.warnings.plausibility import implausible
from mse.comparison.likelihoods import comparable_sets
from mse.errors import InputError
from mse.settings import merge
from tests.support.lakes import fishery_of, state_of, two_lakes
from tests.support.tagged import tag_assessment, tagged_lakes

TABLE = tagged_lakes("age", "diffusion", origins=True, loss=0.1)


@pytest.fixture(scope="module")
def fit():
    return fit_model(fishery_of(TABLE).observe(2015), tag_assessment(TABLE), thorough=False)


def test_stocks_areas_movement_and_reporting_are_recovered(fit):
    truth, found, assessment = state_of(fishery_of(TABLE)), fit.estimates, fit.assessment(False)
    for at, (stock, area) in enumerate([("a", "north"), ("b", "south")]):
        ssb = assessment.by_stock[stock]["ssb"]
        np.testing.assert_allclose(ssb, truth.of(at).ssb.ravel(), rtol=0.01)
        np.testing.assert_allclose(
            found.area_ssb.sel(area=area), truth.of(area=at).ssb.ravel(), rtol=0.01
        )
        numbers = found.numbers.sel(stock=stock, area="south").T
        np.testing.assert_allclose(numbers, truth.of(at, 1).numbers[0, :, 0], rtol=0.02)
    np.testing.assert_allclose(
        found.movement.sel(area="north", destination="south"), 0.25, rtol=0.01
    )
    assert not found.fishing_mortality.sel(area="north", fleet="south net").any()
    dying = found.fishing_mortality.sum("fleet") + found.natural_mortality
    np.testing.assert_allclose(found.annual_mortality, 1 - np.exp(-dying))
    reporting = fit.parameters.set_index("name")["estimate"]["tags.reporting.south net"]
    assert reporting == pytest.approx(0.4, rel=0.01)


def test_residuals_hold_every_return_and_origin(fit):
    tags, origins = (fit.residuals.query(f"kind == '{kind}'") for kind in ("tags", "stock"))
    assert tags["observed"].sum() == sum(np.nansum(own.returns) for own in fit.observations.tags)
    assert set(tags["release_year"]) == set(range(2004, 2012))
    assert 0.5 < tags["residual"].std() < 1.5
    assert set(origins["stock"]) == {"a", "b"}


def test_it_is_loaded_as_it_was_saved(fit, tmp_path):
    save_fit(fit, tmp_path / "fit", report=False)
    assert load_fit(tmp_path / "fit").components == pytest.approx(fit.components)


def test_fits_to_the_same_tags_can_be_compared_and_others_cannot(fit):
    unused = fit_model(fit.observations, tag_assessment(TABLE, tags={"use": False}), thorough=False)
    fits = {"a": fit, "b": fit, "c": unused}
    entries = [SimpleNamespace(name=n, fit=own, residuals=own.residuals) for n, own in fits.items()]
    assert comparable_sets(entries)[0] == {"a": 1, "b": 1, "c": 2}


def test_figures_show_each_part(fit):
    assert [len(draw().axes) for draw in (fit.plot.stocks, fit.plot.areas, fit.plot.tags)] == [
        6,
        6,
        4,
    ]


@pytest.mark.parametrize("name", ["hindcast", "sensitivity"])
def test_diagnostics_of_one_stock_refuse_by_name(fit, name):
    with pytest.raises(InputError, match=f"{name} is not available"):
        diagnose(fit, name)


def started(table, data=None):
    problem = Problem(data or fishery_of(table).observe(2015), tag_assessment(table))
    return problem, default_start(problem).x


def test_each_stock_starts_near_its_own_size():
    table = two_lakes("age", share=0.1, stocks={"b": {"recruitment": {"unfished": 1e5}}})
    (problem, x), truth = started(table), state_of(fishery_of(table))
    for at, name in enumerate("ab"):
        assert (
            1 / 3 < problem.output(x, ("stock", (name, "ssb"))).sum() / truth.of(at).ssb.sum() < 3
        )


def test_movement_without_tags_or_origins_is_warned_of(fit):
    assert not any("neither tags" in text for text in fit.warnings)
    assert any(
        "neither tags" in text
        for text in implausible(*started(merge(tagged_lakes("age"), {"tags": "unset"})))
    )


def test_returns_that_the_model_rules_out_are_warned_of(fit):
    assert not any("rules out" in text for text in fit.warnings)
    data = fishery_of(TABLE).observe(2015)
    data.tags[0].returns[3, 1, 0] = 2
    assert any("rules out 2 " in text for text in implausible(*started(TABLE, data)))
