"""What a user may not expect is said, and nothing of theirs is lost."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import mse
from estimators.storage.folder import save_fit
from mse.data.observations import TableKey
from mse.errors import InputError
from mse.model.files import build_model, model_table
from mse.results.store.folder import lock_results
from tests.support import pond
from tests.support.small_study import POND_MODEL


def test_two_years_that_look_like_a_range_bring_a_warning():
    table = model_table("models", POND_MODEL)

    def with_blocks(*blocks):
        rate = {"varies": "blocks", "blocks": list(blocks)}
        return build_model(table, "m.toml", changes={"mortality": {"rate": rate}})

    with pytest.warns(UserWarning, match=r"m.toml: at mortality.rate.blocks.2: .*\[\[2005, 2009]]"):
        with_blocks([2001], [2005, 2009])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with_blocks([2001, 2002], [[2005, 2009]], [2003, [2010, 2010]])


def test_a_run_does_not_replace_the_report_of_a_fit(tmp_path):
    (tmp_path / "fit.json").touch()
    with pytest.raises(InputError, match="holds a fit"), lock_results(tmp_path, overwrite=True):
        pass


def test_the_default_model_says_what_it_guesses():
    data = pond.data()
    tables = {key: table for key, table in data.tables.items() if "mortality" not in key.name}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*does not use")
        mse.fit(data)
        assert not caught
        mse.fit(replace(data, tables=tables, compositions=()))
    assert "M is near 0.2" in str(caught[0].message) and "no compositions" in str(caught[1].message)


def test_an_unknown_structure_is_named_as_such():
    with pytest.raises(InputError, match="no structure 'scaa'"):
        mse.fit(pond.data(), structure="scaa")


def test_a_quota_is_not_labelled_as_a_catch_in_numbers(command):
    data = pond.data(fleets={"net": {"catch": {"unit": "numbers"}}})
    data = replace(data, catches=tuple(one for one in data.catches if one.unit == "numbers"))
    save_fit(mse.fit(data), "fit", report=False)
    advice = command("advise", "fit").out
    assert "These are weights" in advice and "units of the catch" not in advice


def test_a_given_mortality_has_no_standard_error():
    series = mse.fit(pond.data()).timeseries
    assert (series.m_se == 0).all() and (series.ssb_se > 0).all()


@pytest.mark.parametrize(("unit", "warned"), [(1.0, False), (0.1, True)])
def test_a_reference_length_in_another_unit_than_the_data(unit, warned):
    data = pond.data()
    lengths = unit * np.linspace(200, 500, len(data.ages))[None]
    data = replace(data, tables={**data.tables, TableKey("length"): lengths})
    curve = {"replace": True, "by": "length", "reference": 450}
    fit = pond.fit(data, fleets={"net": {"selectivity": curve}})
    assert any("reference length of 450" in text for text in fit.warnings) == warned


@pytest.mark.parametrize("corrected", [True, False])
def test_a_wide_sd_of_recruitment_inflates_the_corrected_curve(corrected):
    fit = mse.fit(pond.data(), settings={"recruitment": {"sd": 2.0, "bias_correction": corrected}})
    assert any("times the fitted recruits" in text for text in fit.warnings) == corrected
