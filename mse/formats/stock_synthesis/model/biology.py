"""Growth, weight, maturity, fecundity and natural mortality."""

from collections.abc import Callable
from dataclasses import replace

from mse.formats.stock_synthesis.files.control.parameters import Parameter
from mse.formats.stock_synthesis.files.words import counted
from mse.formats.stock_synthesis.model.lines import Lines, Table, negated

_SPREADS = (("cv", "size"), ("cv", "age"), ("sd", "size"), ("sd", "age"), ("log-sd", "age"))
_FECUNDITY = ("per-weight", "length-power", "weight-power", "length-line", "weight-line")
_PLATOONS = {3: (0.15, 0.7, 0.15), 5: (0.031, 0.237, 0.464, 0.237, 0.031)}
_DIRECT = ("weight scale", "weight power")


class Groups:
    """Parameters that differ by sex and growth pattern, under the rule for offsets."""

    def __init__(self, lines: Lines) -> None:
        self.lines, control = lines, lines.model.control
        self.sexes, self.offsets = lines.model.data.layout.sexes, control.biology.offsets.value
        self.patterns = counted(control.structure.growth_patterns.value)

    def _line(self, name: str, number: int, sex: int, pattern: int) -> Parameter:
        return self.lines.find(name, number=number, sex=sex, pattern=pattern)[0]

    def each(self, table: Callable[[int, int], Table], sexes: int | None = None) -> Table:
        """From the table of each sex and pattern."""

        def of_pattern(pattern: int) -> Table:
            female = table(1, pattern)
            if (sexes or self.sexes) == 1 or (male := table(2, pattern)) is None:
                return female
            return (
                female
                if male == female and "estimate" not in male and "changes" not in male
                else {"female": female, "male": male}
            )

        found = [of_pattern(pattern) for pattern in self.patterns]
        return found[0] if len(found) == 1 else {"patterns": found}

    def of_females(self, name: str, number: int = 0, negate: bool = False) -> Table:
        def table(sex: int, pattern: int) -> Table:
            line = self._line(name, number, sex, pattern)
            return negated(self.lines, line) if negate else self.lines.parameter(line)

        return self.each(table, sexes=1)

    def _basis(self, line: Parameter) -> tuple[Parameter | None, bool]:
        """The line that another is taken from, and whether that one is an offset from it."""
        own, first = line.meaning, (line.meaning.sex, line.meaning.pattern) == (1, 1)
        here = own.sex, own.pattern
        if own.name in _DIRECT:
            return None, False
        if self.offsets == 3 and own.name == "old spread":
            return self._line("young spread", 0, *here), True
        if self.offsets == 3 and own.name == "M" and own.number > 1:
            return self._line("M", own.number - 1, *here), True
        if self.offsets > 1:
            return None if first else self._line(own.name, own.number, 1, 1), True
        unset = not self.lines.estimated(line) and not self.lines.varies(line)
        if own.name.endswith("spread") and line.value <= 0 and unset and not first:
            return self._line(own.name, 0, 1, 1), False
        if own.sex == 2 and line.value == 0 and unset:
            return self._line(own.name, own.number, 1, own.pattern), False
        return None, False

    def _table(self, line: Parameter, named: bool) -> Table:
        """Where lines lean on others than the female's, each of those is `named` in [shared]."""
        lines, (basis, offset) = self.lines, self._basis(line)
        if basis is None:
            return lines.reused(line) if named else lines.parameter(line)
        if not offset:
            return self._table(basis, True)
        change = {"how": "multiply", "by": lines.parameter(line)}
        table = self._table(basis, True) | {"changes": [change]}
        return lines.share(f"{line.label} in full", table) if named else table

    def parameter(self, name: str, number: int = 0) -> Table:
        chained = self.offsets == 3 and name in ("M", "young spread", "old spread")
        every = self.lines.find(name, number=number)
        leaning = chained or (len(self.patterns) > 1 and any(self._basis(own)[0] for own in every))

        def table(sex: int, pattern: int) -> Table:
            line = self._line(name, number, sex, pattern)
            basis, offset = self._basis(line)
            if leaning or basis is None:
                return self._table(line, leaning)
            own: Table = self.lines.parameter(line) if offset else {"value": 0.0}
            own["offset"] = "multiply"
            return own

        return self.each(table)


def biology_tables(lines: Lines) -> Table:
    groups = Groups(lines)
    table = {"growth": _growth(lines, groups), "mortality": _mortality(lines, groups)}
    table |= _reproduction(lines, groups)
    structure = lines.model.control.structure
    if (count := structure.platoons.value) > 1:
        shares = _PLATOONS[count] if structure.platoon_shares[0] < 0 else structure.platoon_shares
        if min(shares) <= 0:
            raise structure.platoons.place.error("a platoon's share is not over 0. Correct it.")
        ratio = [lines.parameter(lines.constant(own)) for own in lines.find("platoon ratio")]
        table["platoons"] = {
            "shares": [share / sum(shares) for share in shares],
            "sd_ratio": ratio[0] if ratio else structure.platoon_ratio,
        }
    return table


def population_edges(lines: Lines) -> list[float]:
    first, *others = lines.model.data.population_edges
    return [first or 0.001, *others]


def _growth(lines: Lines, groups: Groups) -> Table:
    biology, layout = lines.model.control.biology, lines.model.data.layout
    for name in ("L1", "L2", "K", "growth shape", "young spread", "old spread", "cohort growth"):
        for line in lines.find(name):
            lines.constant(line)
    for name in ("L2", "K"):
        if (line := lines.find(name)[0]).value <= 0:
            raise line.place.error(f"{line.label} must be over 0. Correct it.")
    for line in lines.find("L1"):
        if line.value < 0 and biology.growth.value == 2 and biology.offsets.value == 1:
            raise line.place.error(f"{line.label} is negative, which Richards' curve cannot take.")
    (young, old), (of, by) = biology.growth_ages, _SPREADS[biology.spread.value]
    spread = {"young": groups.parameter("young spread"), "old": groups.parameter("old spread")}
    table: Table = {
        "form": "cessation" if biology.growth.value == 8 else "schnute",
        "young_size": groups.parameter("L1"),
        "old_size": groups.parameter("L2"),
        "rate": groups.parameter("K"),
        "spread": {"of": of, "by": by, **spread},
        "within_year": layout.sub_seasons,
    }
    if biology.growth.value == 8 and young:
        raise biology.growth.place.error("growth option 8 needs a first age of 0. Correct it.")
    table |= {"shape": groups.parameter("growth shape")} if biology.growth.value != 1 else {}
    table |= {"young_age": young, "size_at_zero": population_edges(lines)[0]} if young else {}
    table |= {"old_age": old} if old != 999 else {}
    table |= {"size_sd": biology.added_sd} if biology.added_sd else {}
    if (code := biology.plus_group_code) == -999 or code > 0:
        table["plus_group"] = "line" if code < 0 else code
    elif code != -998:
        raise replace(biology.growth, name="the plus group's code", value=int(code)).refusal()
    return table


def _mortality(lines: Lines, groups: Groups) -> Table:
    biology = lines.model.control.biology
    option, ages = biology.mortality.value, list(biology.mortality_ages)
    if option == 3:
        rows, count = biology.mortality_table, len(groups.patterns)

        def at(age: int) -> Table:
            return groups.each(lambda sex, own: {"value": rows[(sex - 1) * count + own - 1][age]})

        return {"at_ages": [at(age) for age in range(len(rows[0]))]}
    if option == 1:
        return {"knots": ages, "at_ages": [groups.parameter("M", n) for n in counted(ages)]}
    return {"rate": groups.parameter("M", 1)} | ({"lorenzen_age": ages[0]} if ages else {})


def _reproduction(lines: Lines, groups: Groups) -> Table:
    """With wtatage.ss, weight and maturity are tables of the data."""
    control, layout = lines.model.control, lines.model.data.layout
    biology, shares = control.biology, lines.find("female share")
    spawning: Table = {"timing": (layout.spawning_month - 1) / 12}
    if layout.sex_option.value != 1:
        spawning["female_share"] = lines.number(shares[0])
        for line in (line for line in shares if lines.number(line) != shares[0].value):
            raise line.place.error("female shares that differ are not supported. Make them equal.")
    if control.structure.weights_at_age.value:
        return {"spawning": spawning}
    option, rows = biology.maturity.value, [list(row) for row in biology.maturity_table]
    maturity: Table = {"by": "size" if option in (1, 6) else "age"}
    if option <= 2:
        maturity |= {"form": "logistic", "inflection": groups.of_females("maturity midpoint")}
        maturity["slope"] = groups.of_females("maturity slope", negate=True)
    elif option == 4:
        maturity["values"] = [1.0] * (layout.oldest_age + 1)
    else:
        maturity |= {"values": rows[0]} if len(rows) == 1 else {"patterns": rows}
    maturity["first_age"] = int(biology.first_mature_age)
    a, b = (groups.of_females("fecundity", number) for number in (1, 2))
    form = _FECUNDITY[biology.fecundity.value - 1]
    if option == 4:
        spawning["fecundity"] = {"form": "table"}
    elif (form, a, b) != ("per-weight", {"value": 1}, {"value": 0}):
        spawning["fecundity"] = {"form": form, "a": a, "b": b}
    return {"weight": weight_by_length(lines), "maturity": maturity, "spawning": spawning}


def weight_by_length(lines: Lines) -> Table:
    own = {key: Groups(lines).parameter(f"weight {key}") for key in ("scale", "power")}
    return {"form": "allometric", "by": "size", **own}
