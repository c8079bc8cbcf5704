"""Baranov's catch equation, and its inverse across fleets."""

import numpy as np

from mse.biology.arrays import Array
from mse.compiled import kernel

TOLERANCE = 1e-13


def mean_numbers(numbers: Array, total_mortality: Array, survival: Array) -> Array:
    """N (1 - exp(-Z)) / Z: times a fishing mortality, it is Baranov's catch."""
    return numbers * ((1.0 - survival) / total_mortality)


@kernel
def catch_and_slopes(
    full_f: np.ndarray,
    numbers: np.ndarray,
    other: np.ndarray,
    dead: np.ndarray,
    landed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each fleet's landings, and their derivatives (fleet, with respect to fleet's F).

    `numbers` and `other` (all other mortality) are (cell,). `dead` is the mortality, and `landed`
    the landings in the catch's unit, for each unit of F: (fleet, cell).
    """
    fleets = len(full_f)
    catch, slopes = np.zeros(fleets), np.zeros((fleets, fleets))
    for cell in range(len(numbers)):
        mortality = other[cell]
        for fleet in range(fleets):
            mortality += full_f[fleet] * dead[fleet, cell]
        survival = np.exp(-mortality)
        fraction = (1.0 - survival) / mortality
        change = (survival - fraction) / mortality
        for fleet in range(fleets):
            available = numbers[cell] * landed[fleet, cell]
            catch[fleet] += full_f[fleet] * available * fraction
            slopes[fleet, fleet] += available * fraction
            for rival in range(fleets):
                slopes[fleet, rival] += full_f[fleet] * available * change * dead[rival, cell]
    return catch, slopes


@kernel
def solve_among(matrix: np.ndarray, target: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Solve a small, diagonally heavy system for the chosen unknowns; the others are zero."""
    matrix, result = matrix.copy(), target.copy()
    count = len(target)
    for pivot in range(count):
        for row in range(count):
            if chosen[pivot] and chosen[row] and row != pivot:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                result[row] -= factor * result[pivot]
                for column in range(count):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(count):
        result[row] = result[row] / matrix[row, row] if chosen[row] else 0.0
    return result


@kernel
def solve_intensity(
    target: np.ndarray,
    numbers: np.ndarray,
    other: np.ndarray,
    dead: np.ndarray,
    landed: np.ndarray,
    cap: float,
) -> np.ndarray:
    """The F of each fleet, within [0, cap], that lands `target`; at the cap it falls short.

    A fleet's catch is rising and concave in its own F and falls with the others', so a fleet's
    own Newton step never passes the solution. That step is the lower bracket of the joint one.
    """
    fleets = len(target)
    full_f, moving = np.zeros(fleets), np.zeros(fleets, dtype=np.bool_)
    for _ in range(200):
        catch, slopes = catch_and_slopes(full_f, numbers, other, dead, landed)
        worst = 0.0
        for fleet in range(fleets):
            catch[fleet] = target[fleet] - catch[fleet]
            capped = full_f[fleet] >= cap and catch[fleet] > 0.0
            moving[fleet] = target[fleet] > 0.0 and slopes[fleet, fleet] > 0.0 and not capped
            if moving[fleet]:
                worst = max(worst, abs(catch[fleet]) / target[fleet])
        if not worst > TOLERANCE:
            break
        joint = solve_among(slopes, catch, moving)
        for fleet in range(fleets):
            if moving[fleet]:
                own = catch[fleet] / slopes[fleet, fleet]
                step = joint[fleet] if joint[fleet] * own > 0.0 or worst < 1e-3 else own
                full_f[fleet] = min(max(full_f[fleet] + step, 0.5 * full_f[fleet]), cap)
    return full_f
