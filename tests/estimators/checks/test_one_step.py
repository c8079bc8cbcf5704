"""One-step-ahead residuals, against SAM's and against forecasts that are worked out here."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import mse
from mse.model.rates.processes import Correlated
from tests.support import pond

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def first_residual(fit):
    """Under the wide prior, the first catch depends on one N and one F, and on nothing later."""
    row = fit.residuals.query("year == 1963").iloc[0]
    sd = fit.problem.group(fit.solution.x, "sd")[row.series][0, 0]
    natural = fit.estimates.natural_mortality.values[0, 0]

    def marginal(seen):
        def joint(u):
            z = np.exp(u[1]) + natural
            return u @ u / 200 + (seen - u.sum() - np.log(-np.expm1(-z) / z)) ** 2 / (2 * sd**2)

        mode, steps = optimize.minimize(joint, [seen, 1.0], tol=1e-12).x, 1e-3 * np.eye(2)
        bends = [
            [
                sum(i * j * joint(mode + i * a + j * b) for i in (1, -1) for j in (1, -1))
                for a in steps
            ]
            for b in steps
        ]
        return joint(mode) + 0.5 * np.log(np.linalg.det(bends) / 4e-6**2) + np.log(100 * sd)

    seen = np.log(row.observed)
    slope = (marginal(seen + 0.1) - marginal(seen - 0.1)) / 0.2
    return np.sqrt(special.lambertw(slope**2 * np.exp(2 * marginal(seen))).real)


def test_north_sea_cod_has_the_residuals_of_sam(shared_data):
    folder = shared_data / "sam" / "north_sea_cod"
    fit = mse.fit(folder)
    series = mse.diagnose(fit, "one-step")["series"].values()
    ours = pd.concat(
        pd.DataFrame({"fleet": n, "year": own["years"], "age": own["ages"], "r": own["residuals"]})
        for n, own in enumerate(series, 1)
    )
    both = pd.read_csv(folder / "residuals.csv").merge(ours, how="outer")
    assert len(both) == 569
    # SAM's own first three years are not those of the stated prior, as the first one shows.
    assert_allclose(both.r[both.year > 1965], both.residual[both.year > 1965], atol=1e-4)
    assert both.r[0] == pytest.approx(first_residual(fit), abs=0.005)


@pytest.mark.parametrize(
    ("form", "values"), [("equal", [0.4]), ("ar1", [0.6, -0.3]), ("unstructured", [0.5, -1, 2])]
)
def test_errors_in_turn_are_those_of_the_cholesky_factor(form, values):
    own, errors = (
        Correlated(form, 3, np.array(values)),
        np.random.default_rng(0).normal(size=(3, 4)),
    )
    root = own.coloured(np.eye(3))
    factor, (white, logs) = np.linalg.cholesky(root @ root.T), own.in_turn(errors)
    assert_allclose(white, np.linalg.solve(factor, errors))
    assert_allclose(logs.ravel(), np.log(factor.diagonal()), atol=1e-12)


def test_a_right_model_gives_standard_normals_and_too_narrow_an_sd_fails():
    def diagnosed(replicate, sd):
        data, index = pond.data(replicate, first_year=1991), {"index": {"sd": sd}}
        return mse.diagnose(pond.fit(data, method="laplace", surveys={"trawl": index}), "one-step")

    pooled = np.array(
        [diagnosed(n, 0.15)["series"]["trawl index"]["residuals"][1:] for n in range(5)]
    )
    assert abs(pooled.mean()) < 0.2 and abs(pooled.std() - 1) < 0.15  # 120 values
    findings = diagnosed(0, 0.06)
    assert findings["series"]["trawl index"]["p_sd"] < 0.001
    assert "an sd of 1" in str(findings) and "trawl age composition" in findings["left_out"]
    assert findings.plot().axes
    with pytest.raises(mse.InputError, match="needs random effects"):
        mse.diagnose(pond.fit(), "one-step")
