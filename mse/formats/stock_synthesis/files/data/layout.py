"""The dimensions of a model, its fleets, and when and by whom a row was observed."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.words import Numbers, Option, Place, Row, Words, counted
from mse.limits import LIMITS, check_limit


@dataclass(frozen=True)
class Fleet:
    """`kind` is 1 fishery, 2 bycatch or 3 survey; `catch_unit` is 1 weight or 2 numbers."""

    number: int
    name: str
    kind: Option
    timed: bool
    area: int
    catch_unit: Option
    has_multiplier: bool


@dataclass(frozen=True)
class Layout:
    """With `sex_option` -1 there is one sex, and SSB is multiplied by the female share."""

    first_year: int
    last_year: int
    season_months: Numbers
    sub_seasons: int
    spawning_month: float
    sex_option: Option
    oldest_age: int
    areas: int
    fleets: tuple[Fleet, ...]
    bycatch_settings: tuple[Numbers, ...]

    @property
    def sexes(self) -> int:
        """1 or 2."""
        return abs(self.sex_option.value)

    @property
    def seasons(self) -> int:
        """The number of seasons in a year."""
        return len(self.season_months)

    @property
    def years(self) -> range:
        """The years of the model, without the forecast."""
        return range(self.first_year, self.last_year + 1)


@dataclass(frozen=True)
class Sample:
    """A row's time and fleet, without their signs and without the 1000 of a `timed` month."""

    place: Place
    year: int
    month: float
    fleet: int
    fitted: bool
    timed: bool
    bounds_super_period: bool


def read_layout(words: Words) -> Layout:
    """Read the head of the data file."""
    first = words.integer("the first year", 0)
    last = words.integer("the last year", first, first + LIMITS["years"] - 1)
    seasons = words.integer("the number of seasons", 1, 52)
    months = tuple(words.number("the months in a season", 0.001, 12.1) for _ in range(seasons))
    words.log.refuse(
        Option("the number of months in a year", int(sum(months)), words.place), sum(months) < 11.9
    )
    sub_seasons = words.integer("the number of sub-seasons", 2, 366)
    words.require(sub_seasons % 2 == 0, "the number of sub-seasons must be even")
    spawning = words.number("the spawning month", 1, 12.9999)
    sexes = words.option("the number of sexes", (1, 2, -1))
    oldest = words.integer("the oldest age", 1, LIMITS["ages"] - 1)
    areas = words.count("areas", "fleets and surveys", 1)
    cells = (last - first + 1) * seasons * (oldest + 1) * areas * abs(sexes.value)
    check_limit("cell-years", cells, str(words.place))
    count = words.count("fleets", "fleets and surveys", 1)
    fleets = tuple(_fleet(words, number, areas) for number in counted(count))
    bycatch = tuple(words.numbers("the bycatch settings", 6) for f in fleets if f.kind.value == 2)
    return Layout(first, last, months, sub_seasons, spawning, sexes, oldest, areas, fleets, bycatch)


def _fleet(words: Words, number: int, areas: int) -> Fleet:
    kind = words.option(f"the type of fleet {number}", (1, 2, 3, 4))
    words.log.refuse(Option(f"{kind.name} (a predator)", 4, kind.place), kind.value == 4)
    timed = words.number(f"the timing of fleet {number}") > 0
    area = words.integer(f"the area of fleet {number}", 1, areas)
    unit = words.option(f"the catch unit of fleet {number}", (1, 2) if kind.value < 3 else None)
    multiplier = words.flag(f"the switch for a catch multiplier of fleet {number}")
    name = words.word(f"the name of fleet {number}")
    return Fleet(number, name, kind, timed, area, unit, multiplier)


def sample_of(row: Row, layout: Layout, start: int = 0) -> Sample | None:
    """The year, month and fleet from column `start`, or None if the year is before the first."""
    year, count = row.integer(start, "year"), len(layout.fleets)
    fleet = row.integer(start + 2, "fleet", -count, count)
    if year < layout.first_year:
        return None
    row.require(year <= layout.last_year + LIMITS["years"], f"the year {year} is far too late")
    row.require(fleet, "the fleet is 0, but fleets count from 1")
    written = row.values[start + 1]
    forced = abs(written) > 1000
    month = abs(written) - 1000 * forced
    row.require(1 <= month < 13, f"the month is {written:g}, but must be from 1 to under 13")
    timed = forced or layout.fleets[abs(fleet) - 1].timed
    return Sample(row.place, year, month, abs(fleet), fleet > 0, timed, written < 0)
