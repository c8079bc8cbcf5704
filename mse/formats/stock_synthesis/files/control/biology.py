"""Natural mortality, growth, maturity and the other parameters that SS3 calls MGparm."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.control.parameters import (
    Group,
    GroupReader,
    Meaning,
    short_line,
)
from mse.formats.stock_synthesis.files.control.structure import Structure
from mse.formats.stock_synthesis.files.data.file import Data
from mse.formats.stock_synthesis.files.words import Numbers, Option, Words, counted


@dataclass(frozen=True)
class Biology:
    """Tables have a row for each growth pattern: for M, the females' and then the males'."""

    mortality: Option
    mortality_ages: Numbers
    mortality_table: tuple[Numbers, ...]
    growth: Option
    growth_ages: tuple[float, float]
    plus_group_code: float
    added_sd: float
    spread: Option
    maturity: Option
    maturity_table: tuple[Numbers, ...]
    first_mature_age: float
    fecundity: Option
    offsets: Option
    parameters: Group


def read_biology(reader: GroupReader, data: Data, structure: Structure, given: Option) -> Biology:
    """Read from the M option to the flags of seasonal biology."""
    words, layout, patterns = reader.words, data.layout, structure.growth_patterns.value
    mortality = words.option("the M option", range(7))
    words.log.refuse(mortality, mortality.value > 3)
    ages, rates = _mortality_settings(words, mortality.value)
    rows = layout.sexes * patterns if mortality.value in (3, 4) else 0
    table = _table(words, "M at age", rows, layout.oldest_age + 1)
    growth = words.option("the growth option", (1, 2, 3, 4, 5, 8))
    words.log.refuse(growth, growth.value in (3, 4, 5))
    young = words.number("the first age of growth", 0)
    old = words.number("the second age of growth", young)
    plus_group, _ = words.numbers("the growth of the plus group", 2)
    shapes = [("growth shape", 0)] if growth.value in (2, 8) else []
    if growth.value in (3, 4, 5):
        listed = words.numbers("the ages of K", words.count("ages of K", "ages"))
        shapes = [("K multiplier", number) for number in counted(listed)]
    added, spread = (
        words.number("the constant added to the sd", 0),
        words.option("the spread option", range(5)),
    )
    maturity = words.option("the maturity option", range(1, 7))
    words.require(
        maturity.value != 5 or structure.weights_at_age.value, "maturity 5 needs wtatage.ss"
    )
    width = len(data.population_edges) if maturity.value == 6 else layout.oldest_age + 1
    mature = _table(words, "maturity", patterns if maturity.value in (3, 4, 6) else 0, width)
    first = words.number("the first mature age", 0, layout.oldest_age)
    fecundity = words.option("the fecundity option", range(1, 6))
    if changes_sex := words.unsupported("hermaphroditism", (0, 1, -1)):
        words.numbers("the settings of hermaphroditism", 2)
    offsets = words.option("the offset option", (1, 2, 3))
    meanings = _by_sex(layout.sexes, patterns, rates, shapes)
    meanings += _several("hermaphroditism", 3 if changes_sex else 0) + _shared(data, structure)
    parameters = reader.read(meanings, given)
    for _ in range(sum(bool(words.unsupported("seasonal biology", None)) for _ in range(10))):
        for season in counted(layout.seasons):
            short_line(words, Meaning("seasonal biology", season=season))
    return Biology(
        mortality,
        ages,
        table,
        growth,
        (young, old),
        plus_group,
        added,
        spread,
        maturity,
        mature,
        first,
        fecundity,
        offsets,
        parameters,
    )


def _mortality_settings(words: Words, option: int) -> tuple[Numbers, int]:
    """The ages that an M option lists, and its number of parameters."""
    if option == 1:
        ages = words.edges("the ages of M", words.count("ages of M", "ages", 1))
        return ages, len(ages)
    if option == 5:
        return (), 6 if words.integer("the form of M option 5") == 3 else 4
    return words.numbers("the ages of M", {2: 1, 6: 2}.get(option, 0)), int(option not in (3, 4))


def _table(words: Words, name: str, count: int, width: int) -> tuple[Numbers, ...]:
    return tuple(tuple(words.number(name, 0) for _ in range(width)) for _ in range(count))


def _several(name: str, count: int) -> list[Meaning]:
    return [Meaning(name, number) for number in counted(count)]


def _by_sex(sexes: int, patterns: int, rates: int, shapes: list[tuple[str, int]]) -> list[Meaning]:
    both = [("M", number) for number in counted(rates)] + [("L1", 0), ("L2", 0), ("K", 0), *shapes]
    both += [(name, 0) for name in ("young spread", "old spread", "weight scale", "weight power")]
    female = [("maturity midpoint", 0), ("maturity slope", 0), ("fecundity", 1), ("fecundity", 2)]
    return [
        Meaning(name, number, sex, pattern)
        for sex in counted(sexes)
        for pattern in counted(patterns)
        for name, number in (both + female if sex == 1 else both)
    ]


def _shared(data: Data, structure: Structure) -> list[Meaning]:
    layout, patterns = data.layout, counted(structure.growth_patterns.value)
    found = []
    if structure.share_method.value == 2:
        found += [Meaning("pattern's recruit share", pattern=pattern) for pattern in patterns]
        found += _several("recruit share of area", layout.areas)
        found += _several("recruit share of time", len({s.month for s in structure.settlements}))
    elif structure.share_method.value == 3:
        found += _several("recruit share of settlement", len(structure.settlements))
    found.append(Meaning("cohort growth"))
    for move in counted(structure.moves):
        found += [Meaning("young rate of move", move), Meaning("old rate of move", move)]
    if structure.platoon_ratio < 0:
        found.append(Meaning("platoon ratio"))
    found += _several("ageing error", 7 if any(e.sds[0] < 0 for e in data.ages.errors) else 0)
    found += [
        Meaning("catch multiplier", fleet=f.number) for f in layout.fleets if f.has_multiplier
    ]
    found += [Meaning("female share", pattern=pattern) for pattern in patterns]
    predators = sum(fleet.kind.value == 4 for fleet in layout.fleets)
    return found + _several("predation", predators * (1 + layout.seasons * (layout.seasons > 1)))
