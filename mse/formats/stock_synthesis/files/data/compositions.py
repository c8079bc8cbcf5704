"""Compositions by length, age and general size, and sizes at age."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.data.layout import Layout, Sample, sample_of
from mse.formats.stock_synthesis.files.words import Numbers, Option, Row, Words, counted
from mse.limits import LIMITS


@dataclass(frozen=True)
class Settings:
    """How a fleet's compositions are prepared and fitted. A `part` of None means every part."""

    fleet: int
    part: int | None
    tail_threshold: float
    constant: float
    sexes_merged: int
    top_merged: int
    likelihood: Option
    dispersion: int
    least_size: float


@dataclass(frozen=True)
class Composition:
    """`values` are the females' and then the males'. The last two fields are for ages."""

    sample: Sample
    sex: int
    part: int
    size: float
    values: Numbers
    ageing_error: int = 0
    length_range: Numbers = ()


@dataclass(frozen=True)
class Lengths:
    """Lower edges, settings (of which a later one wins), and rows."""

    edges: Numbers = ()
    settings: tuple[Settings, ...] = ()
    rows: tuple[Composition, ...] = ()


@dataclass(frozen=True)
class AgeingError:
    """The age read at each true age. If the first sd is negative, parameters define it."""

    means: Numbers
    sds: Numbers


@dataclass(frozen=True)
class Ages:
    """`range_kind` says how the rows give their ranges of length."""

    edges: Numbers = ()
    errors: tuple[AgeingError, ...] = ()
    settings: tuple[Settings, ...] = ()
    range_kind: Option | None = None
    rows: tuple[Composition, ...] = ()


@dataclass(frozen=True)
class SizeAtAge:
    """Mean lengths, or weights, and the numbers of fish behind them, females first."""

    sample: Sample
    sex: int
    part: int
    ageing_error: int
    is_weight: bool
    means: Numbers
    counts: Numbers


@dataclass(frozen=True)
class SizeMethod:
    """General size compositions. `keeps_smaller` is set by a first edge written negative."""

    unit: Option
    scale: Option
    constant: float
    likelihood: Option
    dispersion: int
    edges: Numbers
    keeps_smaller: bool
    rows: tuple[Composition, ...]


def _settings(row: Row, fleet: int, part: int | None, start: int = 0) -> Settings:
    likelihood = row.option(start + 4, "likelihood", 0, 2)
    dispersion = 0
    if likelihood.value:
        dispersion = row.integer(start + 5, "dispersion parameter", 1, LIMITS["parameters"])
    merged = row.integer(start + 2, "bins with sexes merged"), row.integer(start + 3, "top bins")
    tail, constant = row.values[start : start + 2]
    row.require(constant >= 0, "the added constant is negative")
    return Settings(fleet, part, tail, constant, *merged, likelihood, dispersion, row.values[-1])


def _by_fleet(words: Words, layout: Layout, kind: str) -> tuple[Settings, ...]:
    return tuple(
        _settings(words.row(f"the {kind} settings of fleet {fleet}", 7), fleet, None)
        for fleet in counted(layout.fleets)
    )


def _composition(row: Row, sample: Sample, start: int, size: int, errors: int = 0) -> Composition:
    sex, part = row.integer(start, "sex code", 0, 3), row.integer(start + 1, "part", 0, 2)
    values = row.values[size + 1 :]
    row.require(not sample.fitted or min(row.values[size:]) >= 0, "a size or value is negative")
    if not errors:
        return Composition(sample, sex, part, row.values[size], values)
    error, (low, high) = row.integer(5, "ageing error", 1, errors), row.values[6:8]
    row.require(high <= 0 or low <= high, "the low length is above the high one")
    return Composition(sample, sex, part, row.values[size], values, error, (low, high))


def read_lengths(words: Words, layout: Layout) -> Lengths:
    """The length compositions."""
    kind, last = words.integer("the switch for length data", 0, 2), len(layout.fleets)
    if not kind:
        return Lengths()
    settings = list(_by_fleet(words, layout, "length")) if kind == 1 else []
    for row in words.rows("the length settings", 9) if kind == 2 else ():
        fleet = row.integer(0, "fleet", -last, last)
        row.require(fleet, "the fleet is 0, but fleets count from 1")
        if fleet > 0:
            settings.append(_settings(row, fleet, row.integer(1, "part", 0, 2), 2))
        else:
            settings += [_settings(row, own, None, 2) for own in range(-fleet, last + 1)]
    edges = words.edges("the length bins", words.count("length bins", "size classes", 1))
    rows = tuple(
        _composition(row, sample, 3, 5)
        for row in words.rows("the length compositions", 6 + layout.sexes * len(edges))
        if (sample := sample_of(row, layout))
    )
    return Lengths(edges, tuple(settings), rows)


def read_ages(words: Words, layout: Layout) -> Ages:
    """The age compositions, those conditional on length among them."""
    edges = words.edges("the age bins", words.count("age bins", "ages"))
    if not edges:
        return Ages()
    ages = layout.oldest_age + 1
    errors = tuple(
        AgeingError(*(words.row(f"ageing error {number}", ages).values for _ in range(2)))
        for number in counted(words.count("ageing errors", "years"))
    )
    settings = _by_fleet(words, layout, "age")
    kind, rows = words.option("the kind of length range", (1, 2, 3)), []
    for row in words.rows("the age compositions", 9 + layout.sexes * len(edges)):
        if sample := sample_of(row, layout):
            row.require(errors, "an ageing error is needed, but none is defined")
            rows.append(_composition(row, sample, 3, 8, len(errors)))
    return Ages(edges, errors, settings, kind, tuple(rows))


def read_sizes_at_age(words: Words, layout: Layout, ages: Ages) -> tuple[SizeAtAge, ...]:
    """The mean sizes at age."""
    if not words.flag("the switch for sizes at age"):
        return ()
    cells, most, found = layout.sexes * len(ages.edges), len(ages.errors), []
    for row in words.rows("the sizes at age", 7 + 2 * cells):
        if sample := sample_of(row, layout):
            sex, part = row.integer(3, "sex code", 0, 3), row.integer(4, "part", 0, 2)
            error = row.integer(5, "ageing error", -most, most)
            row.require(error, "the ageing error is 0, but they count from 1")
            means, counts = row.values[7 : 7 + cells], row.values[7 + cells :]
            found.append(SizeAtAge(sample, sex, part, abs(error), error < 0, means, counts))
    return tuple(found)


def read_size_methods(words: Words, layout: Layout) -> tuple[SizeMethod, ...]:
    """The general size compositions."""
    count = words.count("general size methods", "fleets and surveys", -1)
    if extended := count == -1:
        count = words.count("general size methods", "fleets and surveys")
    each = range(count)
    bins = [words.count("general size bins", "size classes", 1) for _ in each]
    units = [words.option("the unit of general sizes", (1, 2)) for _ in each]
    scales = [words.option("the scale of general sizes", (1, 2, 3, 4)) for _ in each]
    constants = [words.number("the constant added to general sizes", 0) for _ in each]
    left = [words.count("rows of general sizes", "cells in a table") for _ in each]
    name = "the likelihood of general sizes"
    kinds = [
        words.option(name, (0, 1, 2)) if extended else Option(name, 0, words.place) for _ in each
    ]
    dispersions = [words.count("the dispersion parameter") if extended else 0 for _ in each]
    edges = [words.edges("the general size bins", number) for number in bins]
    rows: list[list[Composition]] = [[] for _ in each]
    for _ in range(sum(left)):
        method = words.integer("the method of a general size composition", 1, count) - 1
        row = words.row("the general size compositions", 6 + layout.sexes * bins[method])
        left[method] -= 1
        row.require(left[method] >= 0, f"method {method + 1} has more rows than it states")
        if sample := sample_of(row, layout):
            rows[method].append(_composition(row, sample, 3, 5))
    return tuple(
        SizeMethod(
            units[i],
            scales[i],
            constants[i],
            kinds[i],
            dispersions[i] if kinds[i].value else 0,
            (abs(edges[i][0]), *edges[i][1:]),
            edges[i][0] < 0,
            tuple(rows[i]),
        )
        for i in each
    )
