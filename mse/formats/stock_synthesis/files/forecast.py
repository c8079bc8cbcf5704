"""forecast.ss, as far as it bears on the fit."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.words import Option, Words

_RECRUITS = 12


@dataclass(frozen=True)
class Forecast:
    """`years` follow the data's last. A file that asks for no forecast has no recruit rule.

    `recruit_years` are those of the mean: -999 is the first, and 0 or less counts from the last.
    """

    kind: Option
    years: int
    recruit_rule: Option | None = None
    recruit_multiplier: float = 1.0
    recruit_years: tuple[int, ...] = (-999, 0)


def read_forecast(words: Words) -> Forecast:
    """Read up to the rule for late recruits."""
    benchmarks = words.integer("the kind of benchmarks", 0, 3)
    if words.integer("the kind of MSY", 0, 5) == 5:
        words.number("the unit of MEY")
        list(words.rows("the costs and prices", 4))
    words.numbers("the targets", 3 if benchmarks == 3 else 2)
    words.numbers("the years of the benchmarks", 11)
    kind = words.option("the kind of forecast", range(-1, 6))
    if kind.value <= 0:
        return Forecast(kind, kind.value + 1)
    years = max(words.count("forecast years", "years"), 1)
    words.number("the multiplier of F")
    if words.number("the years of the forecast's means") == -12345:
        rows = [row.values for row in words.rows("the years of the forecast's means", 4)]
        span = [(-999.0, 0.0), *(row[2:] for row in rows if row[0] == _RECRUITS)][-1]
    else:
        span = words.numbers("the years of the forecast's means", 6)[3:5]
    words.numbers("the control rule", 2)
    if words.number("the control rule's cut-off") < 0:
        words.number("the control rule's cut-off")
    if words.number("the buffer") < 0:
        words.rows_to_negative("the buffers", 2)
    words.numbers("the forecast's loops", 2)
    rule = words.option("the rule for late recruits", range(-1, 5))
    multiplier = words.number("the multiplier of late recruits")
    return Forecast(kind, years, rule, multiplier, tuple(map(int, span)))
