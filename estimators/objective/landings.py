"""The F that takes exact landings, a year at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from estimators.tape import operations
from estimators.tape.graph import Tape
from mse.biology.arrays import Array
from mse.biology.catch import HIGHEST_RATE, kept_positive

#: Under a soft cap, F is solved up to this many times the cap before it is bent back to it.
HEADROOM = 1.5


class Landings(NamedTuple):
    """What is needed to solve for a fleet's F. `pattern` is the F of each sex for a unit of it.

    In a world, `per_fish` is a function of the patch.
    """

    target: Array
    per_fish: Array
    pattern: Array
    cap: float
    soft: bool = False


class Solver:
    """For fleets that fish together, through a season of this `length` in years.

    `dead` and `landed` are each fleet's for a unit of F. They broadcast to `shape`, then the year.
    """

    def __init__(
        self,
        tape: Tape,
        fleets: Sequence[Landings],
        dead: Sequence[Array],
        landed: Sequence[Array],
        shape: tuple[int, ...],
        length: float = 1.0,
        pope: bool = False,
    ) -> None:
        self.tape, self.fleets, self.shape, self.pope = tape, fleets, shape, pope
        caps, soft = np.array([(own.cap, own.soft) for own in fleets]).T
        hard = np.minimum(caps, HIGHEST_RATE) if pope else caps * np.where(soft, HEADROOM, 1.0)
        # The solver has one cap, so a fleet with a lower one takes that much less for a unit of F.
        self.cap = float(hard.max())
        self.units = [own.pattern * (top / self.cap) for own, top in zip(fleets, hard, strict=True)]
        rows = [row * unit for row, unit in zip([*dead, *landed], 2 * self.units, strict=True)]
        years, axes = max(row.shape[-1] for row in rows), range(-1, len(shape))
        rows = [np.broadcast_to(row, (*shape, years)).transpose(*axes)[:, None] for row in rows]
        #: (year or 1, row, *shape)
        self.table = np.concatenate(rows, 1)
        self.targets = np.concatenate([own.target.reshape(-1, 1) for own in fleets], 1)
        self.bending = (self.targets > 0.0) * soft if soft.any() else None
        self.sharpness = 30.0 * hard / (self.cap * length)
        self.solved: dict[int, Array] = {}

    def fishing(self, year: int, numbers: Array, other: Array) -> Array:
        """The sum of F x dead. `other` is all other mortality, or with Pope's equation M alone."""
        count, rows = len(self.fleets), self.table[year if len(self.table) > 1 else 0]
        stock = [np.broadcast_to(own, (*self.shape, 1))[None, ..., 0] for own in (numbers, other)]
        if self.pope:
            present = rows[count:] * (stock[0] * np.exp(-0.5 * stock[1]))
            rates = self.targets[year] / (present.reshape(count, -1).sum(axis=1) + 1e-100)
            solved = self.cap - kept_positive(self.cap - rates)
        else:
            given = np.concatenate([*stock, rows])
            target = self.targets[year]
            solved = self._bent(
                operations.solve_intensity(self.tape, target, given, self.shape, self.cap), year
            )
        self.solved[year] = solved
        return (solved.reshape(-1, *[1] * len(self.shape)) * rows[:count]).sum(axis=0)[..., None]

    def _bent(self, solved: Array, year: int) -> Array:
        """F turns to the cap along a logistic that is centred at 95% of it."""
        if self.bending is None:
            return solved
        top = self.cap / HEADROOM
        turned = expit((solved - 0.95 * top) * self.sharpness) * self.bending[year]
        return solved + turned * (top - solved)

    def full_f(self) -> list[Array]:
        """Each fleet's, on the four cell axes, once all years are solved."""
        solved = np.concatenate([own.reshape(-1, 1) for own in self.solved.values()], 1)
        return [solved[at][None, None, None] * unit for at, unit in enumerate(self.units)]
