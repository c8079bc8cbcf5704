"""The curvature that a refit starts from, against closed forms."""

import numpy as np
import pytest

from estimators.search.bordering import border, border_alike
from mse.vectors.symmetric import mirror, update_and_multiply


def covariance(years):
    """Two autoregressions, each around a common level, which comes last."""
    lags = abs(np.subtract.outer(np.arange(years), np.arange(years)))
    series = np.kron([[1.0, 0.6], [0.6, 2.0]], 0.7**lags)
    return np.pad(series, (0, 1)) + 3.0


@pytest.mark.parametrize("added", [1, 3])
@pytest.mark.parametrize("on_bound", [False, True])
def test_a_steady_series_goes_on_with_its_own_covariance(added, on_bound):
    years = 12
    whole = np.pad(covariance(years), (0, 1))
    new = np.array([end - back for end in (years, 2 * years) for back in range(added, 0, -1)])
    followed = np.array([end - added - back for end in (years, 2 * years) for back in (2, 1)])
    levels = 2 * years + np.arange(1 + on_bound)
    inverse = whole.copy()
    inverse[new], inverse[:, new] = 0.0, 0.0
    measured = inverse[:-1, :-1].copy()
    border_alike(
        inverse, new, np.r_[followed, levels], np.r_[followed - added, levels, new - added]
    )
    np.testing.assert_allclose(inverse, whole, 0, 1e-11)
    border(measured, new, np.linalg.inv(whole[:-1, :-1])[new])
    np.testing.assert_allclose(measured, whole[:-1, :-1], 0, 1e-4)


@pytest.mark.parametrize("size", [1, 3, 4, 8, 13, 22])
def test_one_pass_updates_and_multiplies_the_lower_triangle(size):
    u, v, x, *rows = np.random.default_rng(size).normal(size=(3 + size, size))
    whole, out = np.add(rows, np.transpose(rows)), np.full(size, np.nan)
    matrix = np.where(np.tri(size), whole, np.nan)
    update_and_multiply(matrix, u, v, x, out)
    mirror(matrix)
    whole += np.outer(u, v) + np.outer(v, u)
    np.testing.assert_allclose(matrix, whole, 0, 1e-14)
    np.testing.assert_allclose(out, whole @ x, 0, 1e-12)
