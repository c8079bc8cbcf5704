"""The recruitment curve and its deviations."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.control.parameters import Group, GroupReader, Meaning, Vector
from mse.formats.stock_synthesis.files.data.layout import Layout
from mse.formats.stock_synthesis.files.words import Numbers, Option, Words, counted

_SHAPES = {2: 1, 3: 1, 4: 1, 6: 1, 5: 2, 7: 2, 8: 2, 9: 2, 10: 3}


@dataclass(frozen=True)
class RecruitDeviations:
    """Vectors are cut to the years that SS3 uses. A late phase of 0 means estimated."""

    kind: Option
    early: Vector
    main: Vector
    late: Vector
    late_weight: float
    ramp_years: Numbers
    ramp_top: float
    bounds: Numbers


@dataclass(frozen=True)
class Recruitment:
    """The parameters are ln R0, the curve's shapes, sigma, the regime and the autocorrelation."""

    curve: Option
    curve_in_equilibrium: bool
    parameters: Group
    deviations: RecruitDeviations


def read_recruitment(reader: GroupReader, layout: Layout, given: Option) -> Recruitment:
    """Read from the curve to the given deviations."""
    words = reader.words
    curve = words.option("the recruitment curve", sorted(_SHAPES))
    words.log.refuse(curve, curve.value in (5, 8, 9, 10))
    in_equilibrium = words.flag("the switch for the curve in the initial equilibrium")
    words.number("the unused number after it")
    shapes = [Meaning("curve shape", number) for number in counted(_SHAPES[curve.value])]
    meanings = [Meaning("ln R0"), *shapes, *map(Meaning, ("sigma", "regime", "autocorrelation"))]
    parameters = reader.read(meanings, given, constant=("sigma", "autocorrelation"))
    return Recruitment(
        curve, in_equilibrium, parameters, _deviations(words, layout, reader.years[-1])
    )


def _deviations(words: Words, layout: Layout, end: int) -> RecruitDeviations:
    kind = words.option("the kind of recruit deviations", range(5))
    words.log.refuse(kind, kind.value > 2)
    earliest = layout.first_year - layout.oldest_age
    first = max(words.integer("the first year of main deviations"), earliest)
    last = min(words.integer("the last year of main deviations"), layout.last_year)
    words.require(first <= last or not kind.value, "the main deviations cover none of the years")
    phase = words.integer("the phase of main deviations")
    start, early_phase, late_phase, weight, top = 0, -4, 0, 1.0, 1.0
    ramp: Numbers = (layout.first_year - 1000, earliest, last, layout.last_year + 1)
    bounds: Numbers = (-5.0, 5.0)
    given: dict[int, float] = {}
    if words.flag("the switch for more settings of deviations"):
        start = words.integer("the start of early deviations")
        words.require(
            start <= first or not kind.value, "early deviations start after the main ones"
        )
        early_phase, late_phase = words.integer("the early phase"), words.integer("the late phase")
        weight = words.number("the weight of late deviations", 0)
        ramp, top = words.numbers("the ramp's years", 4), words.number("the ramp's top", -3)
        cycle = words.unsupported("the length of the recruitment cycle", None)
        bounds = words.edges("the bounds of deviations", 2)
        count = words.count("given deviations")
        words.numbers("the lines of the recruitment cycle", 14 * cycle)
        for _ in range(count):
            row = words.row("the given deviations", 2)
            given[row.integer(0, "year")] = row.values[1]

    def vector(begin: int, stop: int, own_phase: int) -> Vector:
        years = range(begin, stop) if kind.value else range(0)
        return Vector(years, own_phase, tuple(given.get(year, 0.0) for year in years))

    early = vector(max(start if start > 0 else first + start, earliest), first, early_phase)
    late = vector(last + 1, end + 1 if end > layout.last_year else last + 1, late_phase)
    return RecruitDeviations(
        kind, early, vector(first, last + 1, phase), late, weight, ramp, top, bounds
    )
