"""A rough cohort analysis, from which a model of catch at age sets out."""

import numpy as np

from estimators.objective.fishing import filled

#: The F that the analysis may give, and the rounds in which its edges follow the rest.
LOWEST_F, HIGHEST_F, ROUNDS = 1e-4, 2.0, 3


def without_gaps(catch: np.ndarray) -> np.ndarray:
    """(age, year) catches whose gaps are on the line between the logarithms of their age."""
    rows = [
        np.exp(filled(np.log(np.where(row > 0, row, 1.0)), row > 0)) if (row > 0).any() else 0 * row
        for row in np.nan_to_num(catch)
    ]
    return np.array(rows)


def cohort_analysis(catch: np.ndarray, natural: np.ndarray, fishing: float) -> np.ndarray:
    """Numbers (age, year), by N = N' exp(M) + C exp(M / 2) (Pope 1972).

    The last year and the two oldest ages start at an F of `fishing`, and then take that of their
    neighbours. Young ages that are never caught keep their usual numbers in the last year.
    """
    f, half = np.full(catch.shape, fishing), np.exp(0.5 * natural)
    for _ in range(ROUNDS):
        numbers = catch * half / -np.expm1(-f)
        for age in range(len(catch) - 3, -1, -1):
            own = (numbers[age + 1, 1:] * half[age, :-1] + catch[age, :-1]) * half[age, :-1]
            numbers[age] = np.append(own, numbers[age, -1] or np.median(own))
        killed = np.minimum(catch * half / (numbers + 1e-100), 1.0 - np.exp(-HIGHEST_F))
        f = np.maximum(-np.log1p(-killed), LOWEST_F)
        f[:, -1] = f[:, -4:-1].mean(axis=1)
        f[-2:] = np.maximum(f[-4:-2].mean(axis=0), 0.2 * fishing) if len(f) > 2 else fishing
    return np.maximum(numbers, 1e-6 * np.median(numbers[numbers > 0]))
