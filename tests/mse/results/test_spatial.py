"""The store, metrics, figures and export of a study of several stocks and areas."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.results.tables.stated import part_tables
from tests.support.small_study import MANAGED, simulate, study
from tests.support.spatial_study import spatial_study

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, hard = tmp_path_factory.mktemp("spatial"), {"max_mortality": 0.6, "min_ssbr": 0}
    tables = spatial_study(
        folder,
        years=6,
        separate={"estimator": "shortcut", "view": "separate"},
        spatial={"rule": hard},
    )
    tables["metrics"] = {"limits": {"low": {"share": 0.2, "of": "B0", "stock": "b"}}}
    return mse.run(tables, folder / "out", jobs=1, progress=False, report=False), folder


def value(results, metric, procedure="separate"):
    return results.metrics.set_index(["procedure", "metric"]).loc[procedure, metric]


def test_metrics_by_stock_and_area_follow_from_the_store(run):
    results, _ = run
    data = results.data.isel(operating_model=0).sel(procedure="separate")
    managed = data.sel(year=MANAGED)
    depletion = managed.stock_ssb / managed.stock_unfished_ssb
    error = (data.area_estimated_ssb / data.area_ssb - 1).sel(area="south")
    expected = {
        "stock_relative_ssb[a]": depletion.sel(stock="a").mean(),
        "stock_risk_1[b]": (depletion.sel(stock="b") < 0.2).mean(),
        "low_risk_1": (depletion.sel(stock="b") < 0.2).mean(),
        "weakest_relative_ssb": depletion.min("stock").mean(),
        "area_yield[north]": managed.fleet_catch.sel(fleet="north net").mean(),
        "area_ssb_median_bias[south]": error.median(),
    }
    assert 0 < expected["stock_risk_1[b]"] != (depletion.sel(stock="a") < 0.2).mean()
    for metric, own in expected.items():
        assert value(results, metric)["value"] == pytest.approx(float(own)), metric
    assert [value(results, "yield", own)["fits"] for own in ("separate", "spatial")] == [24, 12]


def test_each_stock_has_its_own_reference_points(run):
    data = run[0].data.isel(operating_model=0, procedure=0, replicate=0)
    np.testing.assert_allclose(
        data.stock_unfished_ssb / data.unfished_ssb, [1000 / 1600, 600 / 1600]
    )


def test_tables_figures_and_the_export_have_each_part(run):
    results, folder = run
    assert [table.name for table in part_tables(results.metrics)] == ["stocks", "areas", "units"]
    titles = [axes.get_title() for axes in results.plot.stocks().axes[:3]]
    assert titles == ["a", "b", "Total"]
    line = results.plot.areas().axes[1].lines[0]
    catch = results.data.area_catch.sel(area="south", procedure="separate").median("replicate")
    np.testing.assert_allclose(line.get_ydata(), catch[0])
    mse.export_results(folder / "out", folder / "csv", variables=["stock_ssb"])
    assert set(pd.read_csv(folder / "csv" / "by_stock_year.csv")["stock"]) == {"a", "b"}


def test_a_study_of_one_stock_has_no_parts():
    assert set(simulate(study(years=1, only={})).dims) == {
        "procedure",
        "year",
        "fleet",
        "age",
        "point",
    }
