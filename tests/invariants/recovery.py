"""What a matching model must find in data that are nearly free of noise."""

import numpy as np

import mse
from estimators.objective.problem import Problem
from mse.model.rates.predictions import settings_key
from mse.model.settings.gears import Proportions
from tests.invariants.case import SERIES, assert_close, assert_same_series, position, series_of
from tests.invariants.generator.calendars import END, FUTURE, LAST, covers

#: The most standard deviations by which any of some hundreds of honest samples may miss.
FURTHEST = 6.0


def _loops(case):
    yield "simulated", case.simulated_loop
    yield "conditioned", case.conditioned_loop


def no_drift(case):
    """Each refit in a closed loop stays within 1% of the truth."""
    for kind, run in _loops(case):
        for year in FUTURE:
            what = f"the refit for {year} on a {kind} truth"
            assert run.values["status"][position(year)] <= 1, f"{what} failed"
            series = run.advice[year][0].series
            truth = {name: run.values[name][: len(series[name])] for name in SERIES}
            assert_same_series(series, truth, 0.01, what)


def no_pattern(case):
    """Every peel converges, and Mohn's rho is 0."""
    found = mse.diagnose(case.fit("exact"), "retrospective", peels=2, jobs=1)
    full = series_of(case.fit("exact"))
    for peel in found["peels"]:
        assert peel["converged"], f"the peel to {peel['last_year']} failed: {peel['reason']}"
        assert_close(peel["ssb"], full["ssb"][: len(peel["ssb"])], 0.01, "a peel's SSB")
    for name, rho in found["mohn_rho"].items():
        assert rho is None or abs(rho) < 0.01, f"Mohn's rho of {name} is {rho:.4f}"


def _streams(data):
    return (*data.catches, *data.efforts, *data.indices, *data.compositions)


def _named(data):
    return sorted(data.compositions, key=lambda stream: stream.name)


def _assert_calendar(data, run, table, of_fit):
    """Each series has a value when its gear works and it is sampled, and at no other time."""
    landings = dict(zip(run.stock.model.fishing_fleets, run.values["fleet_catch"], strict=True))
    gears = table["fleets"] | table["surveys"]
    for stream in _streams(data):
        gear = gears[stream.fleet]
        spec = gear.get("numbers_at_age") or gear.get(settings_key(stream), {})
        if gears[stream.fleet].get("spawners") and stream.sex == "male":
            continue  # Spawners may be females alone. Their series is checked.
        values = stream.values.reshape(len(data.years), -1)
        for year, seen in zip(data.years.tolist(), (values > 0).any(axis=1), strict=True):
            works = stream.fleet not in landings or landings[stream.fleet][position(year)] > 0
            due = works and covers(spec.get("years"), year, of_fit)
            if not of_fit:
                assert seen == due, f"{stream.name} in {year}: sampled is {seen}"
            elif year > LAST:
                assert due or not seen, f"{stream.name} of a fit is sampled in {year}"
                # What was taken in every year that its gear worked goes on.
                always = "years" not in spec and (values[: position(LAST) + 1] > 0).any(1).all()
                assert seen or not (always and due), f"{stream.name} of a fit stops in {year}"


def _assert_expected(problem, x, kind):
    """Every fitted value lies where the estimator expects it."""
    observed, expected, used = (problem.group(x, key) for key in ("observed", "expected", "used"))
    sd, counted = problem.group(x, "sd"), problem.group(x, "counted")
    expected |= {
        n: np.where(own > 0, expected[n], observed[n]) for n, own in counted.items() if n in sd
    }
    for name in observed:
        seen, wanted = observed[name][..., used[name] > 0], expected[name][..., used[name] > 0]
        what = f"{name} of a {kind} truth"
        if name in sd:
            assert_close(seen, wanted, FURTHEST * 0.001, what)
        else:  # The root of a share has an sd of at most 0.5 / root n, and root 2 of it if mixed.
            assert_close(1 + np.sqrt(seen), 1 + np.sqrt(wanted), FURTHEST * 0.001, what)


def honest_samples(case):
    """A series exists only while its gear works, with the mean that the estimator expects."""
    for kind, run in _loops(case):
        assessment = run.advice[max(run.advice)][0]
        table = case.model("exact") if kind == "conditioned" else case.stock("exact")
        _assert_calendar(assessment.observations, run, table, kind == "conditioned")
        _assert_expected(assessment.carry.fit.problem, assessment.carry.fit.solution.x, kind)
        whole, hidden = run.start(), run.start()
        for _ in FUTURE:
            whole.fish(None)
            hidden.fish(None, reported=0.7)
        share = np.where(whole.observe(END).years > LAST, 0.7, 1.0)
        for told, true in zip(hidden.observe(END).catches, whole.observe(END).catches, strict=True):
            assert_close(told.values, share * true.values, 1e-9, f"the reported {told.name}")
    _assert_resampled(case.fit("exact"), case.seed + 1)


def _assert_resampled(fit, seed):
    """A fit's data drawn anew have the years of the real ones, about the fit's own values."""
    data, truth = mse.simulate_data(fit, seed=seed, truth=True)
    assert_same_series(truth, series_of(fit), 1e-8, "the truth of simulate_data")
    real = {stream.name: stream.values for stream in _streams(fit.observations)}
    drawn = {stream.name: stream.values for stream in _streams(data)}
    assert drawn.keys() == real.keys(), f"not in both: {drawn.keys() ^ real.keys()}"
    for name, values in real.items():
        gaps = (np.isnan(v).reshape(len(v), -1).all(axis=1) for v in (drawn[name], values))
        assert_close(*gaps, 0, f"a gap in the resampled {name}")
    index = next(own.name for own in data.indices if own.fleet == "survey")
    assert (drawn[index] != real[index]).all(), "the index was not drawn anew"
    for own, stream in zip(_named(data), _named(fit.observations), strict=True):
        spec = getattr(fit.model.gears[stream.fleet], settings_key(stream)) or Proportions()
        if spec.ages is None:  # Any other model must read the classes as it did the real ones.
            assert_close(np.isnan(own.values), np.isnan(stream.values), 0, f"a cell of {own.name}")
    _assert_expected(Problem(data, fit.model), fit.solution.x, "resampled")
