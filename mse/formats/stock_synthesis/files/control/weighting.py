"""Variance adjustments and lambdas."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.words import Option, Words


@dataclass(frozen=True)
class Adjustment:
    """Kinds 1 to 3 add to an sd or CV, and 4 to 7 multiply a sample size."""

    kind: Option
    fleet: int
    value: float


@dataclass(frozen=True)
class Lambda:
    """A component's weight from `phase` on."""

    component: Option
    fleet: int
    phase: int
    value: float
    size_method: int


@dataclass(frozen=True)
class Weighting:
    """Rows are in file order. `counts_ln_sd` is SS3's sd flag."""

    adjustments: tuple[Adjustment, ...]
    last_lambda_phase: int
    counts_ln_sd: bool
    lambdas: tuple[Lambda, ...]


def read_weighting(words: Words, fleets: int) -> Weighting:
    """Read from the variance adjustments to the lambdas."""
    adjustments = tuple(
        Adjustment(row.option(0, "kind", 1, 7), row.integer(1, "fleet", 1), row.values[2])
        for row in words.rows("the variance adjustments", 3)
    )
    for own in adjustments:
        if own.fleet > fleets:
            words.log.notes.append(f"{own.kind.place}: there is no fleet {own.fleet} to adjust.")
    last_phase, flag = words.integer("the last phase of the lambdas", 0), words.flag("the sd flag")
    lambdas = []
    for row in words.rows("the lambdas", 5):
        component = row.option(0, "component", 1, 18)
        fleet = row.integer(1, "fleet", 1, fleets) if component.value <= 9 else 0
        row.require(row.values[3] >= 0, "the value is negative")
        phase, method = row.integer(2, "phase"), row.integer(4, "size method")
        lambdas.append(Lambda(component, fleet, phase, row.values[3], method))
    kept = tuple(own for own in adjustments if own.fleet <= fleets)
    return Weighting(kept, last_phase, flag, tuple(lambdas))
