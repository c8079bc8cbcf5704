"""Rows of one kind, gathered into a set of samples for each gear, sex and part."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mse.data.samples import DISCARDS, USUAL_ROW, Samples, make_rows
from mse.formats.stock_synthesis.files.data.layout import Sample
from mse.formats.stock_synthesis.model.lines import Table
from mse.formats.stock_synthesis.observed.observers import Observers, super_periods

_PARTS = ("total", "discarded", "landed")


class Form(NamedTuple):
    """What the rows of one set share. `noun` ends its label, and `part` is SS3's number."""

    noun: str
    kind: Any
    part: int = 0
    sex: Any = None
    edges: tuple[float, ...] = ()
    unit: Any = "numbers"


@dataclass(frozen=True)
class Entry:
    """One row. `weight` is what it has in a super-period, and `columns` are for `make_rows`."""

    sample: Sample
    form: Form
    values: Sequence[float]
    spread: Sequence[float]
    weight: float
    columns: dict[str, Any] = field(default_factory=dict)


class Gathered(NamedTuple):
    """`settings` is the empty table of the set within its gear's, of SS3's `fleet` and `part`."""

    samples: Samples
    settings: Table
    fleet: int
    part: int


def gather(observers: Observers, entries: Sequence[Entry]) -> list[Gathered]:
    """The other rows of a super-period go with the one that is fitted, and have no values."""
    heads, pools = list(range(len(entries))), dict[int, int]()
    for number, (fitted, others) in enumerate(super_periods([own.sample for own in entries]), 1):
        for at in (fitted, *others):
            heads[at], pools[at] = fitted, number
    sets: dict[tuple[str, int, Form], list[tuple[dict[str, Any], Any, Any]]] = {}
    tables, sorted_fleets = {}, dict[int, bool]()
    for at, entry in enumerate(entries):
        head, sample = entries[heads[at]], entry.sample
        if max(sample.year, head.sample.year) > observers.layout.last_year:
            continue
        when, fleet, form = observers.when(sample), sample.fleet, head.form
        season = observers.when(head.sample).season
        name, table = observers.sampler(fleet, season)
        if fleet not in sorted_fleets:
            sorted_fleets[fleet] = observers.keeper(fleet) is not None
        row = entry.columns | {"year": sample.year, "fitted": observers.fitted(sample)}
        if form.kind not in DISCARDS:
            row |= {"timing": when.time, "whole_season": not when.timed}
        elif when.season != season:
            raise sample.place.error(
                "a super-period of discards over several seasons is not supported. Keep it to one."
            )
        if at in pools:
            row |= {"pool": pools[at], "pool_weight": 1.0 if entry is head else entry.weight}
        values = entry.values if entry is head else np.full(len(head.values), np.nan)
        form = form if sorted_fleets[fleet] else form._replace(part=0)
        sets.setdefault((name, fleet, form), []).append((row, values, head.spread))
        tables[name] = table
    found = []
    for (name, fleet, form), members in sets.items():
        rows, values, spread = zip(*members, strict=True)
        columns = {key: [row.get(key, usual) for row in rows] for key, usual in USUAL_ROW.items()}
        unsexed = form.sex is None and form.edges and observers.layout.sexes == 2
        words = ["unsexed" if unsexed else form.sex, _PARTS[form.part], form.noun]
        part: Any = _PARTS[form.part] if sorted_fleets[fleet] else "landed"
        samples = Samples(
            name,
            label := "_".join(word for word in words if word not in (None, "each", "total")),
            form.kind,
            make_rows(**columns),
            np.array(values, dtype=float),
            np.array(spread, dtype=float),
            form.edges,
            part,
            form.sex,
            form.unit,
        )
        settings = tables[name].setdefault("samples", {}).setdefault(label, {})
        found.append(Gathered(samples, settings, fleet, form.part))
    return found
