"""A spatial estimator on nearly exact data."""

import numpy as np
import pytest

from estimators.fitting import fit_model
from tests.support.lakes import assessment_of, fishery_of, state_of, two_lakes

SEASONS = {
    "seasons": 2,
    "recruitment": {"season": "2"},
    "fleets": {"north net": {"seasons": ["1"]}, "south net": {"seasons": ["2"]}},
}
EXACT = {"fleets": {name: {"fishing": "exact"} for name in ("north net", "south net")}}


@pytest.mark.parametrize(
    ("structure", "kind", "world", "model"),
    [
        ("age", "homing", {}, {}),
        ("age", "diffusion", SEASONS, EXACT),
        ("age", "homing", {}, {"recruitment": {"correlation": {"form": "equal", "value": 0.3}}}),
        ("size", "diffusion", {}, {}),
        ("age-size", "homing", SEASONS, {}),
    ],
)
def test_each_stock_and_its_movement_are_recovered(structure, kind, world, model):
    table = two_lakes(structure, kind, **world)
    fishery = fishery_of(table)
    fit = fit_model(fishery.observe(2015), assessment_of(table, **model), thorough=False)
    assert fit.converged
    found = fit.problem.group(fit.solution.x, "stock")
    for at, name in enumerate("ab"):
        np.testing.assert_allclose(
            found[name, "ssb"], state_of(fishery).of(at).ssb.ravel(), rtol=0.01
        )
    share = fit.parameters.set_index("name").estimate["movement.share"]
    assert share == pytest.approx(0.25, rel=0.01)
