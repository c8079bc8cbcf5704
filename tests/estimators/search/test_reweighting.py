from dataclasses import replace

import numpy as np
import pytest

import mse
from estimators.outputs.residuals import fitted_series
from tests.support import pond

LONG = {"last_year": 2060}
NET = "net age composition"


def overstated(data, factor):
    """The samples of the net claim to be `factor` times as large as they were."""
    streams = [
        replace(one, sample_size=one.sample_size * factor) if one.name == NET else one
        for one in data.compositions
    ]
    return replace(data, compositions=tuple(streams))


def test_francis_weights_recover_the_true_sample_size():
    """Each estimate rests on 60 years, and so has a CV of about sqrt(2 / 60)."""
    fleets = {"net": {"age_composition": {"sample_size": 30}}}
    sizes = []
    for replicate in range(12):
        data = overstated(pond.data(replicate, **LONG, fleets=fleets), 10)
        fit = pond.fit(data, reweighting={"francis": True})
        assert fit.converged and not fit.warnings
        sizes.append(fit.history().sample_size[NET].mean())
    assert np.median(sizes) == pytest.approx(30, rel=0.2)


def test_the_sd_of_recruitment_settles_from_either_side_near_the_truth():
    data, ends = pond.data(**LONG), []
    for start in (0.15, 1.5):
        fit = pond.fit(data, recruitment={"sd": start}, reweighting={"recruitment_sd": True})
        history = fit.history()
        ends.append(history.drift["recruitment"])
        assert fit.converged and not fit.warnings
        assert np.nanstd(history.residuals, ddof=1) == pytest.approx(ends[-1], rel=0.02)
    assert ends[0] == pytest.approx(ends[1], rel=0.02) and ends[0] == pytest.approx(0.4, rel=0.25)


def test_sdnr_is_near_one_and_shows_an_overstated_sample_size():
    data = pond.data(**LONG)
    right, wrong = (
        {one.series.name: one for one in fitted_series(fit.problem, fit.solution.x)}
        for fit in map(pond.fit, (data, overstated(data, 9)))
    )
    assert 0.75 < right["trawl index"].sdnr < 1.2 and 0.75 < right[NET].sdnr < 1.1
    assert 0.7 < right[NET].sdnr_of_mean < 1.2 and wrong[NET].sdnr > 1.4


def test_a_weight_that_would_grow_without_end_is_stopped_with_a_warning():
    data = pond.data(fleets={"net": {"age_composition": {"sample_size": 5000}}})
    fit = mse.fit(data, settings={"reweighting": {"francis": True}})
    assert fit.converged and any("stopped at 1000 times" in text for text in fit.warnings)
