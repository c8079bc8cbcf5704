"""Selectivity and retention. Each fleet has a named curve by length, and one by age."""

import math
from dataclasses import replace

import numpy as np

from mse.biology.growth import midpoints
from mse.formats.stock_synthesis.files.control.fleets import Selectivity
from mse.formats.stock_synthesis.files.control.parameters import Parameter
from mse.formats.stock_synthesis.model.biology import population_edges
from mse.formats.stock_synthesis.model.lines import Lines, Table

#: A logit at or under this is no logit: its limb is a plain normal.
NO_END = -999
_PLATEAU = ("peak", "plateau_logit", "rising_log", "falling_log", "first_logit", "last_logit")


class Curves:
    """`tables` are the curves that have been asked for, for [selectivities]."""

    def __init__(self, lines: Lines, names: dict[int, str]) -> None:
        self.lines, self.names, self.tables = lines, names, dict[str, Table]()
        self.settings = {(own.fleet, own.by): own for own in lines.model.control.selectivity}
        self.edges = np.array(population_edges(lines))
        ages = np.arange(lines.model.data.layout.oldest_age + 1.0)
        self.classes = {"length": midpoints(self.edges).tolist(), "age": ages.tolist()}

    def selectivity(self, fleet: int, by_length: bool = True) -> Table:
        """The table of a gear that selects as this fleet does."""
        found = [self.named(fleet, "length") if by_length else None, self.named(fleet, "age")]
        return dict(zip(("same_as", "times"), filter(None, found), strict=False)) or {
            "form": "flat"
        }

    def named(self, fleet: int, by: str) -> str | None:
        """The name of a curve, or None if it is 1 throughout."""
        own, name = self.settings[fleet, by], f"{self.names[fleet]}_by_{by}"
        if own.pattern.value in (0, 15) and not (own.sexes.value or own.youngest_age):
            return self.named(own.special, by) if own.pattern.value else None
        if name not in self.tables:
            self.tables[name] = self._table(own)
        return name

    def _table(self, own: Selectivity) -> Table:
        lines, x = self.lines, self.classes[own.by]
        given = lines.find(f"{own.by} selectivity", fleet=own.fleet)
        table = {"by": "size" if own.by == "length" else "age"} | self._shape(own, given, x)
        if own.youngest_age:
            low, high = table.get("within", (0, x[-1]))
            table["within"] = [max(low, own.youngest_age), high]
        offsets = lines.find(f"{own.by} sex offset", fleet=own.fleet)
        if offsets and lines.model.data.layout.sexes == 2:
            self._by_sex(own, table, offsets)
        return table

    def _shape(self, own: Selectivity, given: list[Parameter], x: list[float]) -> Table:
        lines, pattern = self.lines, own.pattern.value
        if pattern in (5, 15):
            other = self.named(own.special, own.by)
            table: Table = {"same_as": other} if other else {"form": "flat"}
            ends = [int(lines.number(line)) for line in given] or [0, 0]
            if (low := max(ends[0], 1)) > 1 or 0 < ends[1] < len(x):
                high = min(ends[1], len(x)) if ends[1] > 0 else len(x)
                table |= {"within": [x[min(low, len(x)) - 1], x[high - 1]], "outside": 1e-10}
            return table
        if pattern in (0, 10):
            return {"form": "flat"} | ({"within": [1, x[-1]]} if pattern else {})
        if pattern == 11:
            ends = [int(lines.number(line)) for line in given]
            if own.by == "length":
                ends = [x[min(n, len(x)) - 1] if n > 0 else x[-at] for at, n in enumerate(ends)]  # type: ignore[misc]
            return {"form": "flat", "within": ends}
        if pattern in (1, 12):
            middle, width = map(lines.parameter, given)
            return {"form": "logistic-width", "inflection": middle, "width": width}
        shapes = {6: self._lines, 17: self._steps, 19: self._double_logistic, 27: self._spline}
        return shapes.get(pattern, self._plateau)(own, given, x)

    def _plateau(self, own: Selectivity, given: list[Parameter], x: list[float]) -> Table:
        lines, by_age = self.lines, own.by == "age"
        table: Table = {"form": "plateau"}
        for key, line in zip(_PLATEAU, given, strict=True):
            if not (key in _PLATEAU[4:] and line.value <= NO_END and lines.is_plain(line)):
                table[key] = lines.parameter(line)
            if key in _PLATEAU[4:] and min(p.value for p in (line, *line.owned())) < NO_END - 1:
                lines.number(line)
        first, last = (line.value for line in given[4:])
        if first < NO_END - 1:
            nil = min(max(-1001 - int(first), 0) + by_age, len(x) - 1)
            table |= {"within": [x[nil], x[-1]], "outside": 1e-6}
        elif not by_age and (seen := lines.model.data.lengths.edges):
            start = min(int(np.searchsorted(self.edges, seen[0] - 1e-9)), len(x) - 1)
            table |= {"taper_below": x[start]} if start else {}
        if last < NO_END - 1:
            table["flat_from"] = x[min(-1000 - int(last) - (not by_age), len(x) - 1)]
        if not by_age:
            table["least_plateau"] = float(np.diff(self.edges)[max(len(x) // 2 - 1, 0)])
        return table

    def _steps(self, own: Selectivity, given: list[Parameter], x: list[float]) -> Table:
        """The first line is of age 0, and has no step."""
        lines, values = self.lines, list[Table]()
        steps = given[1 : len(x)]
        unset = [line.value <= NO_END for line in steps]
        for at, line in enumerate(steps):
            if unset[at]:
                lines.number(line)
                values.append(dict(values[-1]) if values else {"value": 0.0})
            else:
                values.append(
                    lines.reused(line) if any(unset[at + 1 : at + 2]) else lines.parameter(line)
                )
        while len(values) > 1 and values[-1] == {"value": 0}:
            values.pop()
        low = next((age for age, line in enumerate(given) if line.value != NO_END - 1), 0)
        high = len(steps) if own.special < 0 else x[-1]
        limits = {"within": [low, high]} if low or high < x[-1] else {}
        return {"form": "log-steps", "values": values} | limits

    def _spline(self, own: Selectivity, given: list[Parameter], x: list[float]) -> Table:
        lines, count = self.lines, own.special
        code, knots = int(given[0].value), [lines.number(line) for line in given[3 : 3 + count]]
        if code % 10 and lines.model.par is None:
            raise given[0].place.error(
                f"the spline's code is {code}, which asks SS3 to place the knots. Start from the "
                ".par, or give the knots of control.ss_new with the code 0."
            )
        if knots != sorted(set(knots)):
            raise given[3].place.error("the spline's knots do not rise. Correct them.")
        values = [lines.parameter(line) for line in given[3 + count :]]
        table: Table = {"form": "log-spline", "knots": knots, "values": values}
        for key, line in zip(("first_slope", "last_slope"), given[1:3], strict=True):
            table |= {key: lines.parameter(line)} if line.value < 0.99e30 else {}
        if past := [size for size in x if size > knots[-1]]:
            table["flat_from"] = past[0]
        return table | ({"within": [knots[0], x[-1]]} if code >= 10 else {})

    def _lines(self, own: Selectivity, given: list[Parameter], x: list[float]) -> Table:
        low, high = map(self.lines.number, given[:2])
        if low >= high:
            raise given[0].place.error("the first length is not below the last. Correct it.")
        knots, values = (
            np.linspace(low, high, own.special).tolist(),
            [self.lines.parameter(p) for p in given[2:]],
        )
        if x[0] < low:
            knots, values = [x[0], *knots], [{"value": -10.0}, *values]
        return {"form": "log-lines", "knots": knots, "values": values, "scale": "max"}

    def _double_logistic(self, own: Selectivity, given: list[Parameter], x: list[float]) -> Table:
        lines, table = self.lines, {"form": "double-logistic"}
        share, keys = (
            lines.number(given[5]),
            ("inflection", "slope", "falling_inflection", "falling_slope"),
        )
        found = {key: lines.parameter(line) for key, line in zip(keys[1:], given[1:4], strict=True)}
        found["inflection"] = lines.reused(given[0]) if share else lines.parameter(given[0])
        if share:
            change = {"how": "add", "by": lines.reused(given[0]), "times": share}
            found["falling_inflection"].setdefault("changes", []).append(change)
        return (
            table | found | {"within": [math.ceil(lines.number(given[4])), x[-1]], "outside": 1e-6}
        )

    def _by_sex(self, own: Selectivity, table: Table, given: list[Parameter]) -> None:
        lines, option, pattern = self.lines, own.sexes.value, own.pattern.value
        sex, other = ("male", "female") if option % 2 else ("female", "male")
        if option < 3:
            keys = "bend", "first", "middle", "last"
            table["sex_ratio"] = {"sex": sex} | dict(
                zip(keys, map(lines.parameter, given), strict=True)
            )
            return
        if pattern not in (1, 2, 20, 24):
            raise replace(own.sexes, name=f"with pattern {pattern}, {own.sexes.name}").refusal()
        moved = (
            ("inflection", "width") if pattern == 1 else (_PLATEAU[0], *_PLATEAU[2:4], _PLATEAU[5])
        )
        for key, line in zip(moved, given, strict=False):
            if key in table and (offset := lines.parameter(line)) != {"value": 0}:
                offset["offset"] = "add"
                table[key] = {other: table[key], sex: offset}
        if (top := lines.parameter(given[-1])) != {"value": 1}:
            table["top"], release = {other: 1.0, sex: top}, lines.model.release.number[:3]
            scaled = {24: release >= (3, 30, 19), 2: (3, 30, 17) <= release < (3, 30, 19)}
            table |= {"last_power": 1.0} if scaled.get(pattern) else {}

    # Retention

    def retention(self, fleet: int) -> tuple[int, Table] | None:
        """The fleet that has the retention of this one, and its table."""
        length, age = (self.settings[fleet, by] for by in ("length", "age"))
        if length.retention.value and age.retention.value:
            raise replace(age.retention, name=f"with one by length, {age.retention.name}").refusal()
        own = age if age.retention.value else length
        option, lines = own.retention.value, self.lines
        if option < 0:
            if -option >= fleet:
                raise own.retention.refusal()
            return self.retention(-option)
        if option in (0, 3):
            return (fleet, {"asymptote": 0.0}) if option else None
        given = lines.find(f"{own.by} retention", fleet=fleet)
        table: Table = {"by": "size" if own.by == "length" else "age"}
        table |= {
            "inflection": self._shifted(given[0], given[3]),
            "width": lines.parameter(given[1]),
        }
        table["asymptote_logit"] = lines.parameter(self._as_logit(given[2]))
        if option == 4:
            table["falling_inflection"] = self._shifted(given[4], given[6])
            table["falling_width"] = lines.parameter(given[5])
        if given := lines.find(f"{own.by} discard mortality", fleet=fleet):
            width, share = map(lines.parameter, given[1:3])
            inflection = self._shifted(given[0], given[3])
            table["dying"] = {"inflection": inflection, "width": width, "share": share}
        return fleet, table

    def _shifted(self, line: Parameter, of_males: Parameter) -> Table:
        table, offset = self.lines.parameter(line), self.lines.parameter(of_males)
        if self.lines.model.data.layout.sexes == 1 or offset == {"value": 0}:
            return table
        offset["offset"] = "add"
        return {"female": table, "male": offset}

    def _as_logit(self, line: Parameter) -> Parameter:
        """A line whose lower bound is not negative starts from a plain share."""
        if line.low < 0:
            return line
        value = line.value
        if self.lines.model.par is None:
            share = 0.0 if value <= line.low else 1.0 if value >= line.high else value
            share = min(max(share, 1e-9), 1 - 1e-9)
            value = min(max(math.log(share / (1 - share)), -10.0), 10.0)
        return replace(line, low=-10.0, high=10.0, value=value)
