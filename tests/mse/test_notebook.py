"""What a notebook's user meets: short summaries, figures to restyle, and types."""

import inspect
import re
import typing
from importlib.resources import files

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import mse
from estimators.storage.folder import figures_in
from mse.results.figures import style
from tests.support import pond
from tests.support.small_study import study

BY_EFFORT = {"fishing": "effort", "catchability": {"value": 0.01, "estimate": True}}


@pytest.fixture(scope="module")
def fit():
    return pond.fit(pond.data(fleets={"net": BY_EFFORT}), fleets={"net": BY_EFFORT})


@pytest.fixture(scope="module")
def results():
    rules = {
        "a<b": {"rule": {"max_mortality": 0.5}},
        "f": {"rule": {"name": "constant-f", "f": 0.2}},
    }
    return mse.run(study(years=4, **rules), replicates=10, jobs=1, progress=False)


def test_values_print_in_a_few_lines_and_show_as_tables(fit, results):
    quota = mse.advise(fit)
    ssb = f"{fit.timeseries.ssb.iloc[-1]:.4g}"
    shown = [(fit, ssb), (fit.assessment(), ssb), (fit.observations, "net, line")]
    for value, text in (*shown, (quota, f"{quota.total:.4g}"), (results, "a<b")):
        lines = repr(value).splitlines()
        assert len(lines) <= 8 and max(map(len, lines)) < 125 and text in repr(value)
        assert value._repr_html_().startswith("<table>") and "a<b" not in value._repr_html_()
    assert "not converged" in repr(mse.Assessment(converged=False))


def test_a_fits_figures_hold_its_numbers_and_leave_the_users_style_alone(fit):
    before = dict(mpl.rcParams)
    assert_allclose(fit.plot.stock().axes[0].lines[0].get_ydata(), fit.timeseries.ssb)
    (panel,) = fit.plot.stock("f").axes
    assert_allclose(panel.lines[0].get_ydata(), fit.timeseries.f)
    worst = fit.plot.status().axes[1].lines[0].get_ydata()
    assert_allclose(worst, 100 * fit.estimates.annual_mortality.max("age"))
    data = fit.observations
    rates = fit.plot.catch_rates().axes[0].lines[0].get_ydata()
    assert_allclose(rates, data.catches[0].values / data.efforts[0].values)
    assert len(fit.plot.totals("trawl").axes) == 2
    assert fit.plot.catchability()._repr_png_().startswith(b"\x89PNG")
    assert isinstance(mse.diagnose(fit, "retrospective", peels=1).plot(), Figure)
    assert dict(mpl.rcParams) == before


def test_trade_offs_show_the_spread_of_the_replicates(results):
    yields = results.data.catch.sel(procedure="f", year=slice(2016, None)).mean("year")
    bars = [c.get_segments()[0] for c in results.plot.trade_offs().axes[0].collections]
    wanted = np.quantile(yields, [0.1, 0.9])
    assert any(np.allclose(bar[:, 1], wanted) for bar in bars)


def test_a_figure_that_cannot_be_drawn_says_why(fit, results):
    for draw, message in (
        (fit.plot.growth, "no fitted growth data"),
        (lambda: fit.plot.totals("trawls"), "'trawl'"),
        (results.plot.error_by_year, "nothing to show"),
        (lambda: results.plot.trajectories("lake"), "no operating model 'lake'"),
        (lambda: results.plot.trajectories(page=2), "from 1 to 1"),
    ):
        with pytest.raises(mse.InputError, match=message):
            draw()


def test_the_report_opens_with_the_status_and_calls_the_public_figures(fit, tmp_path, monkeypatch):
    called = []
    names = [name for name in vars(mse.Fit.plot.fget.__annotations__["return"]) if name[0] != "_"]
    for name in names:
        draw = lambda *_, name=name: called.append(name) or Figure((1, 1))  # noqa: E731
        monkeypatch.setattr(type(fit.plot), name, draw)
    monkeypatch.setattr(style, "DPI", 10)
    mse.save_fit(fit, tmp_path / "fit")
    assert set(called) == set(names) - {"growth", "stocks", "areas", "tags"}  # It has none.
    figures = tmp_path / "fit" / "figures"
    assert set(figures_in(figures)) == set(figures.iterdir())
    page = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    opening = re.split(r"<h2", page)[1]
    points = mse.reference_points(fit).set_index("quantity").value
    depletion = fit.timeseries.ssb.iloc[-1] / points["unfished_ssb"]
    worst = float(fit.estimates.max_mortality[-1])
    for text in (
        f"{mse.advise(fit).total:.4g}",
        f"{depletion:.1%}",
        f"{worst:.1%}",
        f"{points.msy:.4g}",
    ):
        assert text in opening


def test_the_api_is_typed(fit):
    assert isinstance(fit, mse.Fit) and (files("mse") / "py.typed").is_file()
    for name in mse.__all__:
        if inspect.isfunction(function := getattr(mse, name)):
            assert function.__annotations__["return"] not in (typing.Any, "Any"), name
