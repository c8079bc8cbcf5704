"""Forecasts, against a projection in plain NumPy from the fit's published estimates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, fsolve

import mse
from tests.support import pond

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RULE = {"name": "constant-f", "f": 0.3}
FLEETS = ["net", "line"]


@pytest.fixture(scope="module")
def fit():
    return pond.fit()


@pytest.fixture(scope="module")
def drawn(fit):
    request = {"rule": RULE, "years": 3, "limits": {"ssb": [900, 1000]}, "options": {"all": 1e5}}
    return mse.forecast(fit, replicates=40, **request)


class Plain:
    """The pond: one sex, steady selectivity, and spawning as the year starts."""

    def __init__(self, fit):
        population = fit.assessment().population
        self.numbers, self.m, self.weight, self.mature = (
            population.cells(name).ravel()
            for name in ("numbers", "natural", "weight", "ssb_per_fish")
        )
        self.selected = np.array([population.cells(("dead", name)).ravel() for name in FLEETS])
        self.past = np.array([list(pond.full_f(fit, name).values()) for name in FLEETS]).T
        self.recruits = fit.timeseries.recruitment.to_numpy()[-10:].mean()

    def catch(self, f):
        z = self.m + f @ self.selected
        return (f[:, None] * self.selected * (1 - np.exp(-z)) / z * self.numbers) @ self.weight

    def year(self, f):
        """This year's catch, F and SSB."""
        row = self.catch(f).sum(), (f @ self.selected).max(), self.numbers @ self.mature
        left = self.numbers * np.exp(-self.m - f @ self.selected)
        self.numbers = np.array([self.recruits, *left[:-2], left[-2:].sum()])
        return row

    def at_f(self, target, share):
        """The fleets' F at which `net` lands this share, and the highest F is the target."""

        def both(part):
            f = np.array([part, 1 - part])
            return f * target / (f @ self.selected).max()

        def excess(part):
            catch = self.catch(both(part))
            return catch[0] / catch.sum() - share

        return both(brentq(excess, 0, 1, xtol=1e-15))


@pytest.mark.parametrize(("rho", "interim"), [(None, None), (0.3, {"net": 120.0, "line": 40.0})])
def test_without_noise_it_is_a_plain_projection(fit, rho, interim):
    request = {"rule": RULE, "shares": {"net": 0.6}, "rho": rho, "interim_catch": interim}
    result = mse.forecast(fit, replicates=0, years=6, **request)
    plain = Plain(fit)
    plain.numbers = plain.numbers / (1 + (rho or 0))
    plain.year(f := plain.past[-1])
    if interim:
        f = fsolve(lambda f: plain.catch(f) - [120, 40], f, xtol=1e-13)
    expected = [plain.year(f)] + [plain.year(plain.at_f(0.3, 0.6)) for _ in range(6)]
    found = result.projection.query("year > 2015").pivot(
        index="year", columns="quantity", values="deterministic"
    )
    assert_allclose(found[["catch", "f", "ssb"]], expected, rtol=1e-8)
    assert result.quota.by_fleet == mse.advise(fit, **request).by_fleet
    row = result.options.set_index("option").loc["advice"]
    assert_allclose(row[["catch", "f", "ssb"]].astype(float), expected[1], rtol=1e-8)
    assert row.next_ssb == pytest.approx(expected[2][2], rel=1e-8)
    assert result.risks.empty and "without noise" in repr(result)


def test_each_option_is_what_its_name_says(fit, drawn):
    table = drawn.options.set_index("option")
    points = mse.reference_points(fit).set_index("quantity").value
    wanted = [0, points.f_msy, points.f_at_ssbr_ratio, fit.timeseries.f.iloc[-1]]
    assert_allclose(table.f[["no fishing", "Fmsy", "F at 40% SSBR", "last F"]], wanted, rtol=1e-4)
    assert table.catch_change["last catch -20%"] == pytest.approx(-0.2)
    assert table.shortfall["all"] > 9e4 and table["P(SSB < Bmsy)"]["all"] == 1
    ordered = table.sort_values("catch")
    assert ordered.next_ssb.is_monotonic_decreasing
    assert ordered["P(F > Fmsy)"].is_monotonic_increasing


def test_every_replicate_takes_the_advice_and_then_follows_its_own_stock(drawn):
    by_year = drawn.replicates.set_index("year")
    assert_allclose(by_year.catch[2017], drawn.quota.total)
    assert by_year.f[2017].std() > 0.02
    assert_allclose(by_year.f[2019], 0.3, rtol=1e-6)


def test_chances_and_quantiles_are_those_of_the_replicates(drawn):
    ssb = drawn.replicates.pivot(index="replicate", columns="year", values="ssb")
    risks = drawn.risks.query("limit == 'SSB < 1,000'")
    assert_allclose(risks.chance, (ssb < 1000).mean())
    assert risks.chance.between(0.01, 0.99).any()
    assert_allclose(drawn.projection.query("quantity == 'ssb'").q95[-4:], ssb.quantile(0.95))


def test_the_spread_is_that_of_the_fit_and_of_the_recruits(fit, drawn):
    last = drawn.projection.query("quantity == 'ssb' and year == 2015").iloc[0]
    assert (last.q95 - last.q05) / 3.29 == pytest.approx(fit.timeseries.ssb_se.iloc[-1], rel=0.35)
    request = {"uncertainty": False, "future": {"recruitment_sd": 0.3}, "rule": "no-fishing"}
    recruits = mse.forecast(fit, replicates=8, years=60, **request).replicates.recruitment
    assert recruits.mean() == pytest.approx(Plain(fit).recruits, rel=0.05)
    assert np.log(recruits).std() == pytest.approx(0.3, rel=0.1)


def test_recruits_of_the_curve_fail_with_the_stock(fit):
    request = {"rule": RULE | {"f": 3}, "replicates": 0, "years": 10}
    with pytest.warns(UserWarning, match="its lowest in the fit"):
        recent = mse.forecast(fit, **request)
    curve = mse.forecast(fit, recruits="curve", **request)
    first, second = (
        own.projection.query("quantity == 'recruitment'").deterministic.iloc[-1]
        for own in (recent, curve)
    )
    assert second < 0.5 * first


def test_a_rule_that_reads_data_gets_new_data(fit):
    rule = {"name": "survey-share", "share": 0.2}
    catch = mse.forecast(fit, rule=rule, replicates=3, years=2).replicates.set_index("year").catch
    assert_allclose(catch[2017], 0.2 * fit.observations.indices[0].values[-1])
    assert catch[2018].nunique() == 3


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"years": 0}, "at years"),
        ({"limits": {"sbb": 4}}, "at limits.sbb"),
        ({"limits": {"max_mortality": 65}}, "is a share"),
        ({"future": {"steepness": 0.5}}, 'Add recruits = "curve"'),
        ({"options": {"low": -1}}, "at options.low"),
        ({"options": {"advice": 1}}, "Rename"),
        ({"uncertainty": "mcmc"}, "no posterior"),
    ],
)
def test_bad_requests_are_refused(fit, asked, message):
    with pytest.raises(mse.InputError, match=message):
        mse.forecast(fit, replicates=1, **asked)


def test_the_command_prints_and_writes_the_tables(command, fit, tmp_path):
    from estimators.storage.folder import save_fit

    save_fit(fit, tmp_path / "fit", report=False)
    words = "forecast fit --rule ices --set f=.3 --set blim=400 --replicates 2 --catch 50 --out o"
    status, out, _ = command(*words.split())
    assert status == 0 and "catch 50" in out and "SSB < Blim" in out
    advice = mse.advise(fit, rule="ices", f=0.3, blim=400).total
    assert pd.read_csv(tmp_path / "o" / "options.csv").catch[0] == pytest.approx(advice)
    assert (tmp_path / "o" / "forecast.png").stat().st_size > 10_000
    assert "already exists" in command(*words.split()).err


def test_the_first_quota_of_a_real_fit_is_its_advice(shared_data):
    fit = mse.fit(shared_data / "whitefish_wfm03", model="wfm03")
    request = {"shares": {"trap": 0.63}, "interim_catch": 1e5, "rho": 0.2}
    landed = mse.forecast(fit, replicates=0, **request).fleet_catch.query("year == 2019")
    advice = mse.advise(fit, **request).by_fleet
    assert dict(zip(landed.fleet, landed.deterministic, strict=True)) == pytest.approx(
        advice, 1e-10
    )


def test_without_noise_a_rule_on_lengths_gets_the_expected_samples():
    fit, length = pond.fit(), 500 * (1 - np.exp(-0.4 * np.arange(1, 7)))
    rule = {"name": "mean-length", "lengths": "net", "years": 1, "reference": 350, "catch": 200}
    result = mse.forecast(fit, rule=rule, replicates=0, years=8)
    plain = Plain(fit)
    plain.year(f := plain.past[-1])
    z = plain.m + f @ plain.selected
    caught = plain.selected[0] * plain.numbers * (1 - np.exp(-z)) / z
    ratio = caught @ length / caught.sum() / 350
    catch = result.projection.query("quantity == 'catch'").set_index("year").deterministic
    assert ratio > 0.9 and catch[2018] == pytest.approx(100 * (1 + (ratio - 0.9) / 0.15))


@pytest.mark.parametrize("interim", [None, 100.0])
def test_bycatch_goes_on_as_the_advice_assumes(interim):
    discarding = {"retention": {"inflection": 2, "slope": 1, "asymptote": 0}, "discards": {}}
    history = {"history": {"2013": 0.25, "2015": 0.02}}
    fit = pond.fit(pond.data(fleets={"line": discarding | history}), fleets={"line": discarding})
    result = mse.forecast(fit, rule=RULE, interim_catch=interim, replicates=0, years=1)
    f = result.options.set_index("option").f
    assert f["advice"] == pytest.approx(0.3)
    selected, past = fit.estimates.selectivity.sel(fleet="line").max(), pond.full_f(fit, "line")
    assert f["no fishing"] == pytest.approx(float(selected) * np.mean([*past.values()][-3:]))


def test_a_series_that_the_fit_did_not_use_is_named():
    fit = pond.fit(pond.data(fleets={"net": {"fishing": "effort", "catchability": 0.01}}))
    with pytest.warns(UserWarning, match="'net' in weight has no new value from 2016 to 2019"):
        mse.forecast(fit, rule={"name": "index-slope", "index": "net"}, replicates=0)


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"rho": 25}, "not a percentage"), ({"rule": "ices", "blim": 0.3}, "blim is 0.3, but")],
)
def test_an_amount_in_another_unit_is_named(fit, asked, message):
    with pytest.warns(UserWarning, match=message):
        mse.forecast(fit, replicates=0, years=1, **asked)
