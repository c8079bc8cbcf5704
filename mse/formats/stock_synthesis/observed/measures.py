"""Discards, mean sizes and sizes at age."""

from collections.abc import Iterator

import numpy as np

from mse.data.samples import Samples
from mse.formats.stock_synthesis.files.data.series import Series
from mse.formats.stock_synthesis.model.lines import Table
from mse.formats.stock_synthesis.observed.observers import Observers
from mse.formats.stock_synthesis.observed.sets import Entry, Form, Gathered, gather

#: The numbers of the lambdas, which for the first two are those of the adjustments too.
DISCARDS, MEAN_SIZE, SIZE_AT_AGE = 2, 3, 7
FISH_ADJUSTED = 6
LEAST_SD = 0.001


def _finish(observers: Observers, found: Gathered, component: int, table: Table) -> Samples:
    emphasis = observers.lines.weight(component, found.fleet)
    found.settings.update(table | ({"emphasis": emphasis} if emphasis != 1 else {}))
    return found.samples


def _student(degrees: float) -> Table:
    if degrees > 0:
        return {"likelihood": "student-t", "degrees_of_freedom": degrees}
    return {"likelihood": "normal"}


def _discard_entries(observers: Observers, series: Series) -> Iterator[Entry]:
    """The sds have the adjustment in them. A CV stays one, if every value is over 0."""
    by_weight = observers.layout.fleets[series.fleet - 1].catch_unit.value == 1
    unit = "weight" if by_weight and series.unit.value != 3 else "numbers"
    form = Form("discards", "discard_share" if series.unit.value == 2 else "discards", unit=unit)
    for row in series.rows:
        sample, scale = row.sample, row.value if series.error.value >= 0 else 1.0
        fleet = observers.fleets.names.get((series.fleet, observers.when(sample).season))
        if fleet is None or observers.keeper(series.fleet) is None:
            if observers.fitted(sample):
                raise sample.place.error(
                    "these discards are of a fleet that has no retention, or no catch in that "
                    "season. Negate the fleet."
                )
            continue
        by_length = observers.curves.settings[series.fleet, "length"].retention.value
        if observers.model.weights is not None and by_length and observers.fitted(sample):
            raise sample.place.error(
                "with wtatage.ss, SS3's catch takes no account of length, so a retention by "
                "length discards nothing. Give one by age, or negate the fleet."
            )
        sd = max(row.spread * scale + observers.adjustment(DISCARDS, series.fleet), LEAST_SD)
        spread = sd / scale if _relative(series) and scale > 0 else sd
        yield Entry(sample, form, [row.value if row.value >= 0 else np.nan], [spread], row.spread)


def _relative(series: Series) -> bool:
    return series.error.value >= 0 and all(r.value > 0 for r in series.rows if r.sample.fitted)


def discards(observers: Observers) -> Iterator[Samples]:
    for series in observers.model.data.discards:
        table = {} if series.error.value == -2 else _student(series.error.value)
        table |= {"relative": True} if _relative(series) else {}
        for found in gather(observers, list(_discard_entries(observers, series))):
            yield _finish(observers, found, DISCARDS, table)


def mean_sizes(observers: Observers) -> Iterator[Samples]:
    data, entries = observers.model.data, []
    for row in data.mean_sizes:
        noun, kind = ("mean_length", "mean_size") if row.kind == 1 else ("mean_weight",) * 2
        cv = max(row.cv + observers.adjustment(MEAN_SIZE, row.sample.fleet), LEAST_SD)
        value = row.value if row.value > 0 else np.nan
        entries.append(Entry(row.sample, Form(noun, kind, row.part), [value], [cv], row.cv))
    for found in gather(observers, entries):
        table = _student(data.mean_size_freedom) | {"relative": True}
        yield _finish(observers, found, MEAN_SIZE, table)


def sizes_at_age(observers: Observers) -> Iterator[Samples]:
    data, entries = observers.model.data, []
    for row in data.sizes_at_age:
        noun, kind = ("weight_at_age",) * 2 if row.is_weight else ("length_at_age", "size_at_age")
        form = Form(
            noun, kind, row.part, "each" if data.layout.sexes == 2 else None, data.ages.edges
        )
        known = (np.array(row.means) > 0) & (np.array(row.counts) > 0)
        means, counts = (np.where(known, own, np.nan).tolist() for own in (row.means, row.counts))
        entries.append(
            Entry(row.sample, form, means, counts, 1.0, {"reader": str(row.ageing_error)})
        )
    for found in gather(observers, entries):
        factor = max(observers.adjustment(FISH_ADJUSTED, found.fleet), 1e-12)
        yield _finish(observers, found, SIZE_AT_AGE, {"multiplier": factor} if factor != 1 else {})
