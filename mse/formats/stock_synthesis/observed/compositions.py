"""Compositions by length, age and general size."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mse.data.samples import Samples
from mse.formats.stock_synthesis.files.data.compositions import Composition, Settings
from mse.formats.stock_synthesis.files.words import Option
from mse.formats.stock_synthesis.model.biology import population_edges
from mse.formats.stock_synthesis.model.lines import Table
from mse.formats.stock_synthesis.observed.observers import Observers
from mse.formats.stock_synthesis.observed.sets import Entry, Form, Gathered, gather

#: The numbers of the lambdas, and of the variance adjustments.
LENGTHS, AGES, SIZES = 4, 5, 6
SIZES_ADJUSTED = 7
LEAST_SIZE = 0.001
#: Kilograms in a pound, and centimetres in an inch.
_SCALES = {2: 0.4536, 4: 2.54}


def _entry(observers: Observers, row: Composition, form: Form, **columns: Any) -> Entry:
    count, code = len(form.edges), row.sex * (observers.layout.sexes == 2)
    cells = (slice(count), slice(count), slice(count, None), slice(None))[code]
    form = form._replace(part=row.part, sex=(None, "female", "male", "each")[code])
    return Entry(row.sample, form, row.values[cells], [max(row.size, 1e-9)], row.size, columns)


def _weighted(table: Table, emphasis: float, multiplier: float) -> None:
    """A sample size of 0 is raised to the least, so a multiplier of 0 is only very small."""
    table |= {"emphasis": emphasis} if emphasis != 1 else {}
    table |= {"multiplier": max(multiplier, 1e-12)} if multiplier != 1 else {}


def _likelihood(observers: Observers, kind: Option, number: int) -> Table:
    if not kind.value:
        return {}
    line = observers.lines.find("ln dispersion")[number - 1]
    table = {
        "likelihood": "dirichlet-multinomial",
        "dispersion": observers.lines.reused(line, True),
    }
    return table | ({"saturating": True} if kind.value == 2 else {})


def _prepare(
    observers: Observers, found: Gathered, given: Sequence[Settings], component: int
) -> Samples:
    suited = [s for s in given if s.fleet == found.fleet and s.part in (None, found.part)]
    if not suited:
        raise observers.layout.fleets[found.fleet - 1].kind.place.error(
            f"fleet {found.fleet} has lengths of part {found.part}, but no settings for them."
        )
    own, table, count = suited[-1], found.settings, len(found.samples.edges)
    table |= {"constant": own.constant} | _likelihood(observers, own.likelihood, own.dispersion)
    table |= {"tails": min(own.tail_threshold, 1.0)} if own.tail_threshold >= 0 else {}
    table |= {"top_merged": min(own.top_merged, count - 1)} if own.top_merged > 0 else {}
    if own.sexes_merged > 0 and found.samples.sex == "each":
        table["sexes_merged"] = min(own.sexes_merged, count)
    if component == AGES or not own.likelihood.value:
        table["least_sample_size"] = max(own.least_size, LEAST_SIZE)
    emphasis = observers.lines.weight(component, found.fleet)
    _weighted(table, emphasis, observers.adjustment(component, found.fleet))
    return found.samples


def lengths(observers: Observers) -> Iterator[Samples]:
    own = observers.model.data.lengths
    entries = [_entry(observers, row, Form("lengths", "size", edges=own.edges)) for row in own.rows]
    for found in gather(observers, entries):
        yield _prepare(observers, found, own.settings, LENGTHS)


def _sizes_of(observers: Observers, row: Composition, edges: list[float]) -> tuple[float, float]:
    """The range of a row of ages, which is from one population bin to another, both included."""
    data, positions = observers.model.data, []
    kind = data.ages.range_kind.value if data.ages.range_kind else 1
    listed = data.lengths.edges if kind == 2 and data.lengths.edges else data.population_edges
    for value, otherwise in zip(row.length_range, (0, len(listed) - 1), strict=True):
        if kind < 3:
            value = listed[min(int(value), len(listed)) - 1 if value >= 1 else otherwise]
        else:
            value = min(value, listed[-1]) if value > 0 else listed[otherwise]
        at = int(np.searchsorted(data.population_edges, value - 1e-6))
        if at == len(edges) or abs(data.population_edges[at] - value) > 1e-6:
            raise row.sample.place.error(
                f"no population bin starts at {value:g}. Correct the range."
            )
        positions.append(at)
    low, high = positions[0], max(positions) + 1
    return edges[low] if low else 0.0, edges[high] if high < len(edges) else np.inf


def ages(observers: Observers) -> Iterator[Samples]:
    own, edges = observers.model.data.ages, list(population_edges(observers.lines))
    entries, ranges = [], dict[Any, tuple[float, float]]()
    for row in own.rows:
        if row.length_range not in ranges:
            ranges[row.length_range] = _sizes_of(observers, row, edges)
        low, high = ranges[row.length_range]
        narrow = 2 * sum(low <= edge < high for edge in edges) <= len(edges)
        form = Form("ages_at_length" if narrow else "ages", "age", edges=own.edges)
        columns = {"size_from": low, "size_to": high, "reader": str(row.ageing_error)}
        entries.append(_entry(observers, row, form, **columns))
    for found in gather(observers, entries):
        yield _prepare(observers, found, own.settings, AGES)


def general_sizes(observers: Observers) -> Iterator[Samples]:
    weighting, population = observers.model.control.weighting, population_edges(observers.lines)
    for number, own in enumerate(observers.model.data.size_methods, 1):
        edges = tuple(edge * _SCALES.get(own.scale.value, 1.0) for edge in own.edges)
        kind, unit = (
            "weight" if own.scale.value < 3 else "size",
            ("weight", "numbers")[own.unit.value - 1],
        )
        form = Form(f"sizes_{number}", kind, edges=edges, unit=unit)
        for found in gather(observers, [_entry(observers, row, form) for row in own.rows]):
            table = found.settings
            table |= {"constant": own.constant} | _likelihood(
                observers, own.likelihood, own.dispersion
            )
            ends = population[1:] if kind == "size" else _weights_of(observers, population[1:])
            if not own.keeps_smaller and (first := int(np.searchsorted(ends, edges[0] - 1e-9))):
                table["min_size"] = population[first]
            lambdas = [
                row.value
                for row in weighting.lambdas
                if (row.component.value, row.fleet, row.size_method) == (SIZES, found.fleet, number)
                and row.phase <= weighting.last_lambda_phase
            ]
            _weighted(table, [1.0, *lambdas][-1], observers.adjustment(SIZES_ADJUSTED, found.fleet))
            yield found.samples


def _weights_of(observers: Observers, sizes: Sequence[float]) -> Any:
    """Those of females, at the values that the parameters start from."""
    scale, power = (
        observers.lines.find(name)[0].value for name in ("weight scale", "weight power")
    )
    return scale * np.array(sizes) ** power
