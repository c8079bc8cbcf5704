"""Parameter lines, and the lines of variation in time that they own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from mse.formats.stock_synthesis.files.words import Numbers, Option, Place, Row, Words
from mse.limits import check_limit

Span = tuple[int, int]


@dataclass(frozen=True)
class Meaning:
    """What a parameter is. A field that does not apply is 0; `number` counts within a name."""

    name: str
    number: int = 0
    sex: int = 0
    pattern: int = 0
    fleet: int = 0
    season: int = 0

    def __str__(self) -> str:
        owners = {"growth pattern": self.pattern, "fleet": self.fleet, "season": self.season}
        parts = [f"{self.name} {self.number or ''}".strip(), ("", "females", "males")[self.sex]]
        return ", ".join(filter(None, parts + [f"{k} {v}" for k, v in owners.items() if v]))


@dataclass(frozen=True)
class Vector:
    """Deviations, one for each of `years`."""

    years: range
    phase: int
    values: Numbers


@dataclass(frozen=True)
class Variation:
    """Blocks, a trend or a link: its code and its lines. Blocks have `spans`, a link a `series`.

    The code is the block kind, the trend's negative pattern, or the link's hundreds.
    """

    kind: Option
    lines: tuple["Parameter", ...]
    spans: tuple[Span, ...] = ()
    series: int = 0


@dataclass(frozen=True)
class Deviations:
    """`lines` are the sd and the autocorrelation. If `lasting`, the last year's value stays."""

    kind: Option
    lasting: bool
    lines: tuple["Parameter", ...]
    vector: Vector


@dataclass(frozen=True)
class Parameter:
    """A line of the control file. `value` is `start`, until a .par is laid over it."""

    meaning: Meaning
    place: Place
    low: float
    high: float
    start: float
    prior_centre: float
    prior_sd: float
    prior: Option
    phase: int
    value: float
    blocks: Variation | None = None
    trend: Variation | None = None
    link: Variation | None = None
    deviations: Deviations | None = None

    @property
    def label(self) -> str:
        """Its meaning in words."""
        return str(self.meaning)

    def owned(self) -> Iterator["Parameter"]:
        """Its lines of variation in time, in file order."""
        for part in (self.blocks, self.trend, self.link, self.deviations):
            yield from part.lines if part else ()

    def with_owned(self, change: Callable[["Parameter"], "Parameter"]) -> "Parameter":
        """A copy in which each owned line is changed, in file order."""
        parts = {n: getattr(self, n) for n in ("blocks", "trend", "link", "deviations")}
        return replace(
            self,
            **{n: replace(p, lines=tuple(map(change, p.lines))) for n, p in parts.items() if p},
        )


Group = tuple[Parameter, ...]


def in_file_order(group: Group) -> list[Parameter]:
    """A group's long lines, and then the lines that they own."""
    return [*group, *(line for parameter in group for line in parameter.owned())]


def short_line(words: Words, meaning: Meaning) -> Parameter:
    """Read a line of 7 numbers."""
    return _parameter(words.row(f"the line of {meaning}", 7), meaning)


def _parameter(row: Row, meaning: Meaning) -> Parameter:
    low, high, start, centre, sd = row.values[:5]
    prior, phase = row.option(5, "prior type", -1, 6), int(row.values[6])
    prior = replace(prior, value=max(prior.value, 0))
    if phase > 0:
        row.require(low < high, f"the lower bound {low:g} is not below the upper, {high:g}")
        row.require(low <= start <= high, f"the start {start:g} is not from {low:g} to {high:g}")
        row.require(sd > 0 or prior.value <= 1, "the prior's sd must be above 0")
    return Parameter(meaning, row.place, low, high, start, centre, sd, prior, phase, start)


@dataclass(frozen=True)
class GroupReader:
    """Reads groups of long lines. `years` run to the end of the forecast."""

    words: Words
    years: range
    patterns: tuple[tuple[Span, ...], ...]
    series: int

    def read(self, meanings: list[Meaning], given: Option, constant: tuple[str, ...] = ()) -> Group:
        """Read long lines, then the lines they own, which the switch `given` must promise."""
        check_limit("parameters", len(meanings), str(self.words.place))
        lines = [self._long_line(meaning) for meaning in meanings]
        group = []
        for parameter, row in lines:
            if any(row.values[i] for i in (7, 8, 12)) and parameter.meaning.name not in constant:
                if given.value != 1:
                    raise given.place.error(
                        f"{given.name} is {given.value}, which asks SS3 to invent lines for "
                        f"{parameter.label}. Set it to 1 and give them, as control.ss_new does."
                    )
                parameter = self._vary(parameter, row)
            group.append(parameter)
        return tuple(group)

    def _long_line(self, meaning: Meaning) -> tuple[Parameter, Row]:
        row = self.words.row(f"the line of {meaning}", 14)
        parameter = _parameter(row, meaning)
        link, kind = row.integer(7, "link", -499, 499), row.integer(8, "deviation kind", 0, 26)
        row.require(link <= 0 or link > 100, f"there is no link {link}")
        row.require(link <= 0 or 1 <= link % 100 <= self.series, f"link {link} has no series")
        row.require(not kind or 1 <= kind % 20 <= 6, f"there is no deviation kind {kind}")
        if row.integer(12, "block pattern", -3, len(self.patterns)) > 0:
            row.integer(13, "block kind", 0, 3)
        return parameter, row

    def _vary(self, parameter: Parameter, row: Row) -> Parameter:
        def lines(*names: str) -> Group:
            own = parameter.meaning
            return tuple(
                short_line(self.words, replace(own, name=f"{name} of {own.name}")) for name in names
            )

        def option(name: str, value: int) -> Option:
            return Option(f"the {name} of {parameter.label}", value, row.place)

        link, kind, pattern = (int(row.values[i]) for i in (7, 8, 12))
        if pattern > 0:
            spans = self.patterns[pattern - 1]
            own = lines(*(f"block {first}-{last}" for first, last in spans))
            blocks = Variation(option("block kind", int(row.values[13])), own, spans)
            parameter = replace(parameter, blocks=blocks)
        elif pattern:
            own = lines("trend end", "trend middle", "trend width")
            parameter = replace(parameter, trend=Variation(option("trend", pattern), own))
        if link:
            self.words.log.refuse(option("link (density dependence)", link), link < 0)
            form, series = divmod(abs(link), 100)
            own = lines("link centre", "link slope") if form == 4 else lines("link")
            parameter = replace(parameter, link=Variation(option("link", form), own, (), series))
        if kind:
            self.words.log.refuse(option("deviation kind", kind), kind % 20 == 6)
            first = max(row.integer(9, "first year of deviations"), self.years[0])
            years = range(
                first, min(row.integer(10, "last year of deviations"), self.years[-1]) + 1
            )
            row.require(years, "the deviations cover none of the model's years")
            vector = Vector(years, int(row.values[11]), (0.0,) * len(years))
            own = lines("deviation sd", "deviation autocorrelation")
            deviations = Deviations(option("deviation kind", kind % 20), kind > 20, own, vector)
            parameter = replace(parameter, deviations=deviations)
        return parameter
