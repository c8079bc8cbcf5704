"""Parameter lines as the parameters of a model file, with their variation in time."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mse.formats.stock_synthesis.files.control.parameters import Parameter, Variation, Vector
from mse.formats.stock_synthesis.files.model import Model

Table = dict[str, Any]
#: The numbers of the lambdas of the components that are not data.
CATCH, INITIAL_CATCH, RECRUITS, PRIORS, DEVIATIONS, BALLPARK, REGIME = 8, 9, 10, 11, 12, 17, 18
#: Deviations that stop within this many years of the data's end wait for data, and move with it.
RECENT = 2
#: A scale of weight under this is searched as a logarithm, as the usual steps would swamp it.
TINY = 1e-3
_PRIORS = {1: "symmetric-beta", 2: "beta", 3: "lognormal", 4: "lognormal", 5: "gamma", 6: "normal"}
LINKS = {1: "multiply", 2: "add", 3: "logit", 4: "logistic"}


class Placed(dict[str, Any]):
    """The table of a parameter, which remembers its line."""

    line: Parameter


def covariate_name(series: int) -> str:
    return f"environment_{series}"


def _exp(value: float) -> float:
    return math.exp(min(max(value, -600.0), 600.0))


def spans(years: list[int]) -> list[list[int]]:
    """Rising years as ranges."""
    found: list[list[int]] = []
    for year in years:
        if found and found[-1][1] == year - 1:
            found[-1][1] = year
        else:
            found.append([year, year])
    return found


class Lines:
    """Makes the table of each line. A line that is needed in several places goes in `shared`."""

    def __init__(self, model: Model) -> None:
        self.model, self.years = model, model.data.layout.years
        self.shared: dict[str, Table] = {}
        self.notes: list[str] = []
        self._soft = {
            (line.place, line.meaning)
            for own in model.control.selectivity_parameters
            for line in (own, *own.owned())
        }

    def find(self, name: str, **owner: int) -> list[Parameter]:
        return self.model.control.find(name, **owner)

    def weight(self, component: int, fleet: int = 0) -> float:
        """A lambda as it stands in the last phase."""
        weighting = self.model.control.weighting
        rows = [
            row
            for row in weighting.lambdas
            if (row.component.value, row.fleet) == (component, fleet)
            and row.phase <= weighting.last_lambda_phase
        ]
        return rows[-1].value if rows else 1.0

    def estimated(self, own: Parameter | Vector) -> bool:
        return 0 < own.phase <= self.model.starter.last_phase

    def varies(self, line: Parameter) -> bool:
        return any(True for _ in line.owned())

    def is_plain(self, line: Parameter) -> bool:
        return not (self.estimated(line) or self.varies(line))

    def number(self, line: Parameter) -> float:
        """The value of a line that cannot be estimated here."""
        if not self.is_plain(line):
            raise line.place.error(
                f"{line.label} is estimated or varies in time, which is not supported. Fix it."
            )
        return line.value

    def constant(self, line: Parameter) -> Parameter:
        if self.varies(line):
            raise line.place.error(
                f"{line.label} varies in time, which is not supported. Make it constant."
            )
        return line

    def level(self, line: Parameter, log: bool = False) -> Placed:
        """Without its variation. With `log`, the line is the logarithm of the parameter."""
        natural, estimated = _exp if log else float, self.estimated(line)
        table = Placed(value=natural(line.value))
        table.line, prior = line, None
        if estimated or self.model.starter.priors_of_fixed:
            prior = self._prior(line, log)
        if estimated or prior or (line.value < 0 and line.meaning.name == "L1"):
            table |= {"estimate": estimated, "scale": "log" if log else "natural"}
        if estimated or (prior and "beta" in prior["form"]):
            table["bounds"] = [natural(line.low), natural(line.high)]
        tiny = line.meaning.name == "weight scale" and 0 < line.value < TINY
        if estimated and tiny and not prior:
            table |= {"scale": "log", "bounds": [max(line.low, TINY * line.value), line.high]}
        table |= {"phase": line.phase} if estimated else {}
        table |= {"prior": prior} if prior else {}
        if (
            estimated
            and self.model.starter.soft_bounds
            and (line.place, line.meaning) in self._soft
        ):
            table["soft_bounds"] = True
        return table

    def _prior(self, line: Parameter, log: bool) -> Table | None:
        kind, emphasis, centre = line.prior.value, self.weight(PRIORS), line.prior_centre
        if not (kind and emphasis and line.prior_sd > 0) or (kind in (3, 4) and line.low <= 0):
            return None
        if kind in (1, 2) and not line.low <= line.value <= line.high > line.low:
            return None
        if (kind == 2 and not line.low < centre < line.high) or (kind == 5 and centre <= 0):
            raise line.place.error(f"the prior of {line.label} has an impossible mean. Correct it.")
        prior: Table = {"form": _PRIORS[kind], "sd": line.prior_sd}
        centre = _exp(centre) if kind in (3, 4) else centre
        if kind != 1:
            prior["median" if kind in (3, 6) else "mean"] = _exp(centre) if log else centre
        return prior if emphasis == 1 else prior | {"emphasis": emphasis}

    def parameter(self, line: Parameter, log: bool = False, shared: bool = False) -> Table:
        """With its variation. With `shared`, each line of it can be named again."""
        own = self.same_as if shared else self.level
        needs_base = line.trend is not None and line.trend.kind.value == -1
        table = self.same_as(line, log) if needs_base else own(line, log)
        changes = [c | {"on": "log"} if log else c for c in self._changes(line, own)]
        if changes:
            table["changes"] = changes
        return table

    def same_as(self, line: Parameter, log: bool = False) -> Table:
        """The level of a line, by its name in `shared`."""
        return self.share(line.label, self.level(line, log))

    def share(self, label: str, table: Table) -> Table:
        name = re.sub(r"\W+", "_", label)
        self.shared.setdefault(name, table)
        return {"same_as": name}

    def reused(self, line: Parameter, log: bool = False) -> Table:
        """A line with its variation, for use in several places."""
        return self.share(
            f"{line.label} by year" if self.varies(line) else line.label, self.parameter(line, log)
        )

    # Variation in time

    def _changes(self, line: Parameter, own: Any) -> Iterator[Table]:
        within = {"within": [line.low, line.high]}
        if line.blocks is not None:
            yield from self._blocks(line.blocks, own)
        if line.trend is not None:
            yield self._trend(line, line.trend)
        if (link := line.link) is not None:
            kind, series = link.kind.value, covariate_name(link.series)
            change = {"how": LINKS[kind], "by": own(link.lines[-1]), "covariate": series}
            yield change | {3: within, 4: {"middle": own(link.lines[0])}}.get(kind, {})
        if (deviations := line.deviations) is not None:
            kind, (sd, kept) = deviations.kind.value, deviations.lines
            run = self.run(deviations.vector, self.weight(DEVIATIONS))
            if run is not None:
                recent = "phase" in run and run["years"][-1][1] >= self.years[-1] - RECENT
                run |= {"moves": "end"} if recent else {}
                how = {1: "multiply", 5: "logit"}.get(kind, "add")
                change = {"how": how, "by": self.level(sd), "shocks": run}
                change |= {"walks": True} if kind == 3 else within if kind == 5 else {}
                change |= {"persistence": self.level(kept)} if kind > 3 else {}
                yield change | ({"lasts": True} if deviations.lasting else {})

    def _blocks(self, blocks: Variation, own: Any) -> Iterator[Table]:
        """A later block takes the years that it shares with an earlier one."""
        kind = blocks.kind.value
        block = {
            year: at
            for at, (first, last) in enumerate(blocks.spans)
            for year in self.years
            if first <= year <= last
        }
        for at, line in enumerate(blocks.lines):
            years = sorted(y for y, b in block.items() if b == at or (kind == 3 and b > at))
            if years:
                how = {0: "multiply", 2: "replace"}.get(kind, "add")
                yield {"how": how, "by": own(line), "years": spans(years)}

    def _trend(self, line: Parameter, trend: Variation) -> Table:
        span = [self.years[0], self.years[-1]]
        parts: list[Table] = [self.level(own) for own in trend.lines]
        ranges = [(line.low, line.high), (span[0], span[1])]
        starts = (
            self.same_as(line) if trend.kind.value == -1 else {},
            {"value": (span[0] + 2 * span[1]) / 3},
        )
        for at, (low, high) in enumerate(ranges if trend.kind.value != -2 else ()):
            if trend.kind.value == -3:
                change = {"how": "add", "by": parts[at], "times": high - low}
                parts[at] = {"value": low, "changes": [change]}
            else:
                change = {"how": "logit", "by": parts[at], "times": 2, "within": [low, high]}
                parts[at] = starts[at] | {"changes": [change]}
        return {"how": "trend", "span": span} | dict(
            zip(("by", "middle", "width"), parts, strict=True)
        )

    def run(self, vector: Vector, emphasis: float = 1.0) -> Table | None:
        """Deviations up to the last year; None if they are all fixed at 0."""
        years = [year for year in vector.years if year <= self.years[-1]]
        values, estimated = list(vector.values[: len(years)]), self.estimated(vector)
        if not (years and (estimated or any(values))):
            return None
        run: Table = {"years": spans(years)}
        run |= {"phase": vector.phase} if estimated else {"estimate": False}
        run |= {"values": values} if any(values) else {}
        return run if emphasis == 1 else run | {"emphasis": emphasis}

    # The whole model

    def finish(self, table: Table) -> dict[str, str]:
        """Add `shared`, and give the name of the parameter that each line became, by its label.

        A line that nothing uses is kept there if it has a prior or soft bounds, which still count.
        """
        used = {(own.line.place, own.line.meaning) for _, own in _placed([table, self.shared], "")}
        for line in self.model.control.lines:
            if (line.place, line.meaning) in used:
                continue
            own = line.deviations
            if (
                own
                and any(own.vector.values)
                and (run := self.run(own.vector, self.weight(DEVIATIONS)))
            ):
                change = {"how": "add", "by": 1.0, "shocks": run}
                self.share(f"deviations of {line.label}", {"value": 0.0, "changes": [change]})
            if {"prior", "soft_bounds"} & set(self.level(line)):
                self.same_as(line)
        table |= {"shared": self.shared} if self.shared else {}
        return {own.line.label: place for place, own in _placed(table, "")}


def negated(lines: Lines, line: Parameter) -> Table:
    """Minus a parameter: itself, where its prior and its variation can be turned over."""
    if line.trend or line.link or line.deviations or line.blocks or line.prior.value in (3, 4, 5):
        return {"value": 0.0, "changes": [{"how": "add", "by": lines.parameter(line), "times": -1}]}
    ends = {"low": -line.high, "high": -line.low, "prior_centre": -line.prior_centre}
    return lines.parameter(replace(line, value=-line.value, **ends))  # type: ignore[arg-type]


def _placed(value: Any, place: str) -> Iterator[tuple[str, Placed]]:
    if isinstance(value, Placed):
        yield place, value
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _placed(item, f"{place}.{key}".lstrip("."))
