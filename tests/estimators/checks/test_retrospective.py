from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from estimators.checks.refits import Refitter
from mse.errors import InputError
from tests.support import pond
from tests.support.small_study import POND_MODEL


def cut_tables(data, folder, last_year):
    """The files of a data set, with the later rows deleted as a user would delete them."""
    mse.write_data(data, folder)
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str)
        if "year" in table:
            table[~(table["year"].astype(float) > last_year)].to_csv(path, index=False)
    return folder


@pytest.mark.parametrize("settings", [{}, {"reweighting": {"francis": True}}])
def test_peels_and_rho_are_those_of_fresh_fits_to_cut_tables(tmp_path, settings):
    fit = pond.fit(**settings)
    found = mse.diagnose(fit, "retrospective", peels=3)
    full, errors = fit.timeseries.set_index("year"), []
    for year, peel in zip((2014, 2013, 2012), found["peels"], strict=True):
        folder = cut_tables(fit.observations, tmp_path / str(year), year)
        fresh = mse.fit(folder, POND_MODEL, settings=settings).timeseries.set_index("year")
        assert peel["last_year"] == fresh.index[-1] == year
        for name in ("ssb", "recruitment", "f"):
            np.testing.assert_allclose(peel[name], fresh[name], rtol=1e-6)
        errors.append(fresh.loc[year] / full.loc[year] - 1)
    errors = pd.DataFrame(errors)
    for name in ("ssb", "recruitment", "f"):
        assert found["mohn_rho"][name] == pytest.approx(errors[name].mean(), abs=1e-6)
        assert found["precision"][name] == pytest.approx(errors[name].abs().mean(), abs=1e-6)


def test_exploitation_is_catch_over_biomass(fit):
    found = mse.diagnose(fit, "retrospective", peels=1)["full"]["exploitation"]
    population = fit.assessment().population
    biomass = (population.cells("numbers") * population.cells("weight")).sum()
    caught = sum(catch.values[-1] for catch in fit.observations.catches)
    assert found[-1] == pytest.approx(caught / biomass, rel=0.05)


def test_hidden_catch_in_late_years_gives_a_warning(fit):
    late = np.where(fit.observations.years > 2009, 0.1, 1.0)
    catches = [replace(catch, values=catch.values * late) for catch in fit.observations.catches]
    wrong = mse.diagnose(pond.fit(replace(fit.observations, catches=catches)), "retrospective")
    right = mse.diagnose(fit, "retrospective")
    assert abs(right["mohn_rho"]["ssb"]) < 0.15 < abs(wrong["mohn_rho"]["ssb"])
    assert "Warning" in str(wrong) and "Warning" not in str(right)


def test_a_failed_peel_is_reported_and_the_others_go_on(fit, monkeypatch):
    refit = Refitter.__call__

    def failing(self, problem):
        if problem.observations.years[-1] < 2012:
            raise ArithmeticError("too few years")
        return refit(self, problem)

    monkeypatch.setattr(Refitter, "__call__", failing)
    found = mse.diagnose(fit, "retrospective", jobs=1)
    assert [peel["converged"] for peel in found["peels"]] == [True] * 3 + [False] * 2
    assert found["failed"] == 2 and found["peels"][3]["reason"] == "too few years"
    assert np.isfinite(found["mohn_rho"]["ssb"]) and "ends in 2011 failed" in str(found)


def test_a_closed_year_has_no_relative_error_of_f(fit):
    data = fit.observations
    for fleet in (0, 1):
        data = pond.with_values(data, "catches", fleet, [2014], 0.0)
    found = mse.diagnose(pond.fit(data), "retrospective", peels=2)
    expected = found["peels"][1]["f"][-1] / found["full"]["f"][-3] - 1
    assert found["mohn_rho"]["f"] == pytest.approx(expected)


def test_a_short_series_has_fewer_peels_unless_more_are_asked_for():
    short = pond.fit(last_year=2006)
    assert len(mse.diagnose(short, "retrospective")["peels"]) == 3
    with pytest.raises(InputError, match="allow 3 peels"):
        mse.diagnose(short, "retrospective", peels=5)
