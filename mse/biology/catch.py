"""Baranov's catch equation, and its inverse across fleets."""

import numpy as np

from mse.biology.arrays import Array
from mse.compiled import hot_kernel, kernel
from mse.vectors.fast_math import exp
from mse.vectors.lanes import add_multiple, dot, set_product

TOLERANCE, MOST_STEPS = 1e-13, 200
#: With Pope's equation, the largest share of a class that can be taken.
HIGHEST_RATE = 0.98


def mean_numbers(numbers: Array, total_mortality: Array, survival: Array) -> Array:
    """N (1 - exp(-Z)) / Z: times a fishing mortality, it is Baranov's catch."""
    return numbers * ((1.0 - survival) / total_mortality)


def kept_positive(x: Array, floor: float = 0.01) -> Array:
    """x, which under `floor` bends smoothly so as to stay over 0."""
    low = np.minimum(x, floor)
    return x + (floor / (2.0 - low / floor) - low)


def pope_mortality(taken: Array) -> Array:
    """The instantaneous rate that kills the share `taken`."""
    return -np.log(kept_positive(1.0 - taken))


def pope_as_baranov(taken: Array, other: Array) -> tuple[Array, Array]:
    """The factors on deaths, and on landings, by which Baranov's equation gives Pope's (1972).

    There the share `taken` is caught at once, after half of the `other` mortality.
    """
    fishing = pope_mortality(taken)
    mortality = other + fishing
    return (fishing + 1e-12) / (taken + 1e-12), np.exp(-0.5 * other) * mortality / (
        1.0 - np.exp(-mortality)
    )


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
    fleets, cells = len(full_f), len(numbers)
    catch, slopes, work = np.zeros(fleets), np.zeros((fleets, fleets)), np.zeros((3, cells))
    each, mean, bend = work[0], work[1], work[2]
    add_multiple(each, 1.0, other)
    for fleet in range(fleets):
        add_multiple(each, full_f[fleet], dead[fleet])
    for cell in range(cells):
        mortality = each[cell]
        survival = exp(-mortality)
        fraction = (1.0 - survival) / mortality
        mean[cell] = numbers[cell] * fraction
        bend[cell] = numbers[cell] * (survival - fraction) / mortality
    for fleet in range(fleets):
        set_product(each, full_f[fleet], landed[fleet], bend)
        for rival in range(fleets):
            slopes[fleet, rival] = dot(each, dead[rival])
        own = dot(mean, landed[fleet])
        catch[fleet] = full_f[fleet] * own
        slopes[fleet, fleet] += own
    return catch, slopes


@hot_kernel
def eliminate(matrix: np.ndarray, result: np.ndarray, chosen: np.ndarray) -> None:
    """`solve_among` in place: the target becomes the `result`, and `matrix` is spoilt."""
    count = len(result)
    for pivot in range(count):
        for row in range(pivot + 1, count if chosen[pivot] else 0):
            if chosen[row]:
                factor = matrix[row, pivot] / matrix[pivot, pivot]
                result[row] -= factor * result[pivot]
                for column in range(np.uint64(pivot + 1), np.uint64(count)):
                    matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(count - 1, -1, -1):
        for column in range(row + 1, count):
            result[row] -= matrix[row, column] * result[column] if chosen[column] else 0.0
        result[row] = result[row] / matrix[row, row] if chosen[row] else 0.0


@kernel
def solve_among(matrix: np.ndarray, target: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Solve a small, diagonally heavy system for the chosen unknowns; the others are zero."""
    result = target.copy()
    eliminate(matrix.copy(), result, chosen)
    return result


@hot_kernel
def step_to_target(
    full_f: np.ndarray,
    target: np.ndarray,
    catch: np.ndarray,
    slopes: np.ndarray,
    cap: float,
    work: np.ndarray,
) -> bool:
    """Move `full_f` by a Newton step, which spoils `slopes`; False if it needs none.

    A fleet's catch is rising and concave in its own F and falls with the others', so a fleet's
    own Newton step never passes the solution. That step is the lower bracket of the joint one.
    `work` is (3, fleet).
    """
    moving, own, joint, worst = work[0], work[1], work[2], 0.0
    for fleet in range(len(target)):
        joint[fleet] = target[fleet] - catch[fleet]
        capped = full_f[fleet] >= cap and joint[fleet] > 0.0
        moving[fleet] = target[fleet] > 0.0 and slopes[fleet, fleet] > 0.0 and not capped
        if moving[fleet]:
            worst = max(worst, abs(joint[fleet]) / target[fleet])
            own[fleet] = joint[fleet] / slopes[fleet, fleet]
    if not worst > TOLERANCE:
        return False
    eliminate(slopes, joint, moving)
    for fleet in range(len(target)):
        if moving[fleet]:
            step = joint[fleet] if joint[fleet] * own[fleet] > 0.0 or worst < 1e-3 else own[fleet]
            full_f[fleet] = min(max(full_f[fleet] + step, 0.5 * full_f[fleet]), cap)
    return True


@kernel
def solve_intensity(
    target: np.ndarray,
    numbers: np.ndarray,
    other: np.ndarray,
    dead: np.ndarray,
    landed: np.ndarray,
    cap: float,
) -> np.ndarray:
    """The F of each fleet, within [0, cap], that lands `target`; at the cap it falls short."""
    full_f, work = np.zeros(len(target)), np.zeros((3, len(target)))
    for _ in range(MOST_STEPS):
        catch, slopes = catch_and_slopes(full_f, numbers, other, dead, landed)
        if not step_to_target(full_f, target, catch, slopes, cap, work):
            break
    return full_f
