"""wtatage.ss: weights and spawning output at age."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.data.layout import Layout
from mse.formats.stock_synthesis.files.words import Numbers, Place, Words
from mse.limits import LIMITS


@dataclass(frozen=True)
class WeightRow:
    """Values for ages 0 to the model's oldest, in kg.

    Fleet -2 is spawning output, -1 the population at mid-season and 0 at the season's start.
    `fills_years` extends the row to later years, and `fills_fleets` to higher fleets.
    """

    place: Place
    year: int
    season: int
    sex: int
    pattern: int
    birth_season: int
    fleet: int
    fills_years: bool
    fills_fleets: bool
    values: Numbers


@dataclass(frozen=True)
class Weights:
    """The rows, in file order."""

    file: str
    rows: tuple[WeightRow, ...]

    def by_year(
        self, years: range, fleet: int, season: int = 1, sex: int = 1, pattern: int = 1
    ) -> dict[int, Numbers]:
        """The values of those `years` that have any. Later rows overwrite earlier ones."""
        rows = [
            row
            for row in self.rows
            if (row.season, row.sex, row.pattern) == (season, sex, pattern)
            and (row.fleet == fleet or (row.fills_fleets and row.fleet < fleet))
        ]
        last = None if any(r.fills_years for r in rows) else max((r.year for r in rows), default=0)
        found: dict[int, Numbers] = {}
        for row in rows:
            stop = years.stop if row.fills_years or row.year == last else row.year + 1
            found |= dict.fromkeys(
                range(max(row.year, years.start), min(stop, years.stop)), row.values
            )
        return found


def read_weights(words: Words, layout: Layout) -> Weights:
    """Read the file up to its end row."""
    oldest, rows = words.integer("the oldest age", 0, LIMITS["ages"]), []
    for row in words.rows("the weights at age", 7 + oldest):
        year, season = (
            row.integer(0, "year"),
            row.integer(1, "season", -layout.seasons, layout.seasons),
        )
        row.require(season, "the season is 0, but seasons count from 1")
        sex, pattern = row.integer(2, "sex", 1, 2), row.integer(3, "growth pattern", 1)
        birth, fleet = row.integer(4, "birth season", 1), row.integer(5, "fleet", -2)
        values = tuple(row.values[6 + min(age, oldest)] for age in range(layout.oldest_age + 1))
        row.require(min(values) >= 0, "a value is negative")
        when = max(abs(year), layout.first_year), abs(season)
        rows.append(
            WeightRow(row.place, *when, sex, pattern, birth, fleet, year < 0, season < 0, values)
        )
    return Weights(words.file, tuple(rows))
