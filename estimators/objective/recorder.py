"""The record of one model's objective, kept apart from any one data set.

Values reach the tape as inputs, which are loaded anew for each data set. Whatever else the
recording asks of the data is noted as a fact, so it can be reused while those facts hold.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from estimators.tape.graph import Tape, Traced
from mse.biology.arrays import Array
from mse.data.observations import Observations
from mse.model.world.layout import Layout

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Data:
    """Observations, with what reweighting has found: factors by series, and "recruitment.sd"."""

    observations: Observations
    weights: Mapping[str, float]
    _answers: dict[Any, Any] = field(default_factory=dict)
    #: The answers that follow from the `signs`. Another data set with the same may take them over.
    of_signs: dict[Any, Any] = field(default_factory=dict)

    def once(self, key: Any, question: Callable[["Data"], T]) -> T:
        """An answer that several loaders need, worked out for the first of them."""
        if key not in self._answers:
            self._answers[key] = question(self)
        return self._answers[key]

    def once_of_signs(self, key: Any, question: Callable[["Data"], T]) -> T:
        if key not in self.of_signs:
            self.of_signs[key] = question(self)
        return self.of_signs[key]

    @cached_property
    def signs(self) -> bytes:
        """Which of its catches, efforts and indices are over zero, zero or unknown."""
        data = self.observations
        series = [own.values for own in data.catches] + [own.values for own in data.indices]
        for own in data.efforts:
            series += [own.values, own.values if own.adjust is None else own.adjust]
        return np.sign(np.concatenate([data.years[:0], *series], dtype=float)).tobytes()


@dataclass(frozen=True)
class Series:
    """A fitted series. `place` is the key of its settings, and `streams` name the data in it.

    `kind` is catch, effort, index, age, size or wild. A composition has a label for each class.
    """

    name: str
    gear: str
    kind: str
    place: str
    streams: tuple[str, ...]
    classes: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Rows:
    """A fitted set of samples: its position in the data, and the positions of its fitted `rows`."""

    name: str
    gear: str
    place: str
    position: int
    rows: np.ndarray


def same(left: Any, right: Any) -> bool:
    if left is right:
        return True
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        alike = type(left) is type(right) and left.shape == right.shape
        return alike and left.tobytes() == right.tobytes()
    return bool(left == right)


@dataclass
class Recorder:
    """`terms` are the parts of the objective. `notes` give a warning, or "", for a data set.

    `in_turn` records switches by which the observations can be let in one at a time.
    """

    data: Data
    tape: Tape = field(default_factory=Tape)
    facts: list[tuple[Callable[[Data], Any], Any]] = field(default_factory=list)
    facts_of_signs: list[tuple[Callable[[Data], Any], Any]] = field(default_factory=list)
    terms: dict[str, Array] = field(default_factory=dict)
    outputs: dict[Any, Array] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)
    samples: list[Rows] = field(default_factory=list)
    notes: list[Callable[[Data], str]] = field(default_factory=list)
    in_turn: bool = False
    held: tuple[str, ...] = ()
    layout: Layout | None = None

    def fact(self, question: Callable[[Data], T]) -> T:
        answer = question(self.data)
        self.facts.append((question, answer))
        return answer

    def fact_of_signs(self, question: Callable[[Data], T]) -> T:
        """A fact that follows from `Data.signs`. It need not be asked again while they stay."""
        answer = question(self.data)
        self.facts_of_signs.append((question, answer))
        return answer

    def input(self, loader: Callable[[Data], np.ndarray]) -> Traced:
        return self.tape.input(np.shape(loader(self.data)), loader)

    def add(self, name: str, values: Array) -> None:
        """Add the sum of `values` to a part of the objective."""
        self.terms[name] = self.terms.get(name, 0.0) + np.sum(values)

    def add_series(self, series: Series, by_year: Array, **outputs: Array) -> None:
        """Add the negative log-likelihood of a series, with what a report shows of it."""
        self.series.append(series)
        self.add(series.name, by_year)
        for key, value in {"pointwise": by_year, **outputs}.items():
            self.outputs[key, series.name] = value

    def add_rows(self, rows: Rows, by_row: Array, **outputs: Array) -> None:
        """The same for samples. The keys of their outputs are ("rows", (name, key))."""
        self.samples.append(rows)
        self.add(rows.name, by_row)
        for key, value in {"pointwise": by_row, **outputs}.items():
            self.outputs["rows", (rows.name, key)] = value
