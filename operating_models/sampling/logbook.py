"""The data of one replicate so far, held so that their first years are quickly copied."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import fields
from typing import Any

import numpy as np

from mse.data.observations import (
    Catch,
    Composition,
    Effort,
    Increments,
    Index,
    Observations,
    Stocking,
    TableKey,
)
from mse.data.samples import Samples
from mse.data.tags import Tagging

#: The field of `Observations` that holds each kind of yearly stream.
GROUPS = {Catch: "catches", Effort: "efforts", Index: "indices", Composition: "compositions"}
GROUPS[Stocking] = "stocking"


def made(kind: type, values: dict[str, Any]) -> Any:
    """A frozen value from all its fields. It skips the constructor, as it is made very often."""
    result: Any = object.__new__(kind)
    object.__setattr__(result, "__dict__", values)
    return result


def first_years(stream: Any, count: int | None) -> Any:
    """A copy of a stream's first years."""
    values = {k: v[:count].copy() if type(v) is np.ndarray else v for k, v in vars(stream).items()}
    return made(type(stream), values)


class Stacks:
    """The arrays in some dictionaries, with all those of one shape in one block."""

    def __init__(self, records: Sequence[Mapping[Any, Any]]) -> None:
        alike: dict[tuple[int, ...], list[tuple[int, Any]]] = {}
        for at, record in enumerate(records):
            for key, value in record.items():
                if type(value) is np.ndarray:
                    alike.setdefault(value.shape, []).append((at, key))
        self._records, self._places = [dict(own) for own in records], list(alike.values())
        self.blocks = [
            np.array([records[at][key] for at, key in own], dtype=float) for own in self._places
        ]

    def first_rows(self, count: int | None) -> list[np.ndarray]:
        return [block[:, :count].copy() for block in self.blocks]

    def records(self, blocks: list[np.ndarray]) -> list[dict[Any, Any]]:
        """The dictionaries, with views of these blocks for their arrays."""
        records = [own.copy() for own in self._records]
        for places, block in zip(self._places, blocks, strict=True):
            for row, (at, key) in enumerate(places):
                records[at][key] = block[row]
        return records


class Logbook:
    """Each sampler's `streams` and the `tables`, filled for the first `filled` years.

    It also holds the series of `known`, which need no sampling. `widths` are those of the tables
    that do. `lasting` are the fields of a data set with no series yet.
    """

    def __init__(
        self,
        known: Observations,
        streams: Sequence[Sequence[Any]],
        widths: Mapping[TableKey, int],
        tags: list[Tagging],
        filled: int,
    ) -> None:
        self.tags, self.filled, self.growth = tags, filled, list[tuple[int, Increments]]()
        self.lasting = {own.name: getattr(known, own.name) for own in fields(known)}
        self.lasting |= dict.fromkeys(GROUPS.values(), ())
        ended = [getattr(known, name) for name in GROUPS.values()]
        yearly = [own for group in (*streams, *ended) for own in group if type(own) is not Samples]
        blank = {key: np.zeros((len(known.years), width)) for key, width in widths.items()}
        self._kinds = [type(own) for own in yearly]
        self._stacks = Stacks([*map(vars, yearly), {**known.tables, **blank}, known.covariates])
        self._open(streams)

    def _open(self, streams: Sequence[Sequence[Any]]) -> None:
        """Take streams like these, through which the blocks are written."""
        *records, self.tables, _ = self._stacks.records(self._stacks.blocks)
        yearly = map(made, self._kinds, records)
        self.streams: list[list[Any]] = [
            [first_years(own, None) if type(own) is Samples else next(yearly) for own in group]
            for group in streams
        ]
        self.samples = [own for group in self.streams for own in group if type(own) is Samples]

    def copy(self) -> "Logbook":
        twin = copy(self)
        twin._stacks = copy(self._stacks)
        twin._stacks.blocks = self._stacks.first_rows(None)
        twin._open(self.streams)
        twin.growth, twin.tags = list(self.growth), [first_years(own, None) for own in self.tags]
        return twin

    def cut(self, count: int) -> tuple[list[Any], dict[TableKey, Any], dict[str, Any]]:
        """Copies of the first years of the yearly streams, the tables and the covariates."""
        *records, tables, covariates = self._stacks.records(self._stacks.first_rows(count))
        return list(map(made, self._kinds, records)), tables, covariates
