"""Indices. One that is seen at several times of a year becomes several surveys with one q."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.observations import Index, Unit
from mse.formats.stock_synthesis.files.control.fleets import Catchability
from mse.formats.stock_synthesis.files.control.parameters import Parameter
from mse.formats.stock_synthesis.files.data.series import Observation, Series
from mse.formats.stock_synthesis.model.fleets import LEAST_WEIGHT
from mse.formats.stock_synthesis.model.lines import Lines, Table
from mse.formats.stock_synthesis.observed.observers import Observers, super_periods
from mse.formats.stock_synthesis.timing import season_lengths

SURVEY, ADDED_SD = 1, 1
_FOLLOWS = {2: "fishing", 30: "ssb", 33: "recruits", 34: "depletion"}


class Indices:
    """`corrected` names the surveys whose floating q has SS3's correction for bias."""

    def __init__(self, observers: Observers) -> None:
        self.observers, self.lines, self.model = observers, observers.lines, observers.model
        self.settings = {own.fleet: own for own in self.model.control.catchability}
        self.found: list[Index] = []
        self.corrected: list[str] = []
        gears = {own.fleet: self._gears(own) for own in self.model.data.indices}
        for series in self.model.data.indices:
            for name in gears[series.fleet]:
                table = observers.surveys[name]
                table["index"] |= self._error(series, len(gears[series.fleet]) > 1)
                table |= self._catchability(series, name, gears)

    def _gears(self, series: Series) -> list[str]:
        observers, groups = self.observers, dict[tuple[int, bool, int], list[Observation]]()
        periods = super_periods([row.sample for row in series.rows])
        pooled = {series.rows[head]: [series.rows[at] for at in rest] for head, rest in periods}
        seen: Counter[tuple[int, int, bool]] = Counter()
        for row in (row for row in series.rows if observers.fitted(row.sample)):
            season, _, timed = observers.when(row.sample)
            seen[key := (row.sample.year, season, timed)] += 1
            groups.setdefault((season, timed, seen[key]), []).append(row)
        if groups and series.unit.value not in (0, 1, *_FOLLOWS):
            raise series.unit.refusal()
        names: list[str] = []
        for (season, timed, _), rows in sorted(groups.items(), key=lambda pair: pair[0]):
            name = observers.curves.names[series.fleet]
            everywhere = series.unit.value == 33 and observers.layout.areas > 1
            if len(groups) > 1 or everywhere or name in observers.fleets.tables:
                name += "_index" + f"_season_{season}" * (observers.layout.seasons > 1)
            twins = sum(own == name or own.rpartition("_")[0] == name for own in names)
            names.append(f"{name}_{twins + 1}" if twins else name)
            self._add(names[-1], series, {row: pooled.get(row, []) for row in rows}, season, timed)
        return names

    def _add(
        self,
        name: str,
        series: Series,
        rows: dict[Observation, list[Observation]],
        season: int,
        timed: bool,
    ) -> None:
        """Each row comes with the others of its super-period."""
        observers, years, kind = self.observers, self.lines.years, series.unit.value
        values, cv, timing = np.full((3, len(years)), np.nan)
        pools = {}
        for row, others in rows.items():
            sd = row.spread + observers.adjustment(ADDED_SD, series.fleet)
            if row.value <= 0 or sd < 0:
                raise row.sample.place.error(
                    "an index must be over 0, and its sd not below. Drop it."
                )
            at, normal = row.sample.year - years[0], series.error.value < 0
            values[at] = row.value
            cv[at] = sd / row.value if normal else np.sqrt(np.expm1(min(sd, 20.0) ** 2))
            others = [own for own in others if own.sample.year in years]
            for own in (row, *others):
                when = observers.when(own.sample)
                twice = own is not row and np.isfinite(timing[own.sample.year - years[0]])
                if twice or (when.season, when.timed) != (season, timed):
                    raise own.sample.place.error(
                        "a super-period of an index over several times of the year is not "
                        "supported. Keep it to one season."
                    )
                timing[own.sample.year - years[0]] = when.time
            if others:
                pools[str(row.sample.year)] = {str(own.sample.year): own.spread for own in others}
        table, times = self._survey(name, series, season), np.unique(timing[np.isfinite(timing)])
        table["index"] = {"pooled": pools} if pools else {}
        if kind not in _FOLLOWS and not timed:
            table["timing"] = "mean"
            if observers.layout.seasons > 1:
                length = season_lengths(observers.layout)[season - 1]
                pope = self.model.control.fishing.method.value == 1
                table |= {"seasons": [str(season)], "availability": 1.0 if pope else length}
        elif kind not in _FOLLOWS and len(times) == 1:
            table["timing"] = float(times[0])
        dated = kind not in _FOLLOWS and "timing" not in table
        unit: Unit = "numbers" if kind in (0, 33) else "weight"
        self.found.append(Index(name, values, unit, cv=cv, timing=timing if dated else None))

    def _survey(self, name: str, series: Series, season: int) -> Table:
        observers, kind = self.observers, series.unit.value
        if kind not in _FOLLOWS:
            return observers.survey(name, series.fleet, season)
        data = self.model.data
        others: tuple[Any, ...] = (
            *data.lengths.rows,
            *data.ages.rows,
            *data.mean_sizes,
            *data.sizes_at_age,
        )
        others += tuple(row for method in data.size_methods for row in method.rows)
        sampled = any(row.sample.fleet == series.fleet for row in others)
        if sampled and name == observers.curves.names[series.fleet]:
            observers.survey(name, series.fleet, season)
        table = observers.surveys.setdefault(
            name, observers.area(series.fleet) if kind != 33 else {}
        )
        table["follows"] = _FOLLOWS[kind]
        if kind == 2:
            if (fleet := observers.fleets.names.get((series.fleet, season))) is None:
                raise replace(series.unit, name=f"without a catch, {series.unit.name}").refusal()
            table["catch_of"] = fleet
            if observers.layout.seasons > 1:
                table["availability"] = 1.0 / season_lengths(observers.layout)[season - 1]
        return table

    def _error(self, series: Series, several: bool) -> Table:
        lines, kind, table = self.lines, series.error.value, Table()
        if kind > 1 or (kind == 1 and self.model.release.number < (3, 30, 22, 1)):
            table |= {"likelihood": "student-t", "degrees_of_freedom": kind}
        elif kind:
            table["likelihood"] = "normal" if kind < 0 else "lognormal-mean"
        for line in lines.find("extra sd", fleet=series.fleet):
            table["added_sd"] = lines.reused(line) if several else lines.parameter(line)
        emphasis = lines.weight(SURVEY, series.fleet)
        if any(own.other_fleet == series.fleet for own in self.settings.values()):
            emphasis = emphasis or LEAST_WEIGHT * self.settings[series.fleet].floats
        return table if emphasis == 1 else table | {"emphasis": emphasis}

    def _owner(self, own: Catchability) -> Catchability:
        """The fleet whose q this one has."""
        if own.link.value not in (2, 4):
            return own
        other = self.settings.get(own.other_fleet)
        if other is None or (other.fleet >= own.fleet and other.link.value in (2, 4)):
            raise own.link.place.error("the fleet that it mirrors has no q of its own. Correct it.")
        return self._owner(other)

    def _catchability(self, series: Series, name: str, gears: dict[int, list[str]]) -> Table:
        lines, own = self.lines, self.settings[series.fleet]
        owner, link = self._owner(own), own.link.value
        source = self.model.data.indices[owner.fleet - 1]
        floats = owner.floats and source.unit.value != 34 and gears[owner.fleet]
        newer = self.model.release.number >= (3, 30, 23)
        if link > 4 or (floats and (link == 4 or series.error.value < 0 or (link == 3 and newer))):
            raise replace(
                own.link, name="with a floating q, " * bool(floats) + own.link.name
            ).refusal()
        table, (line,) = Table(), lines.find("ln q", fleet=owner.fleet)
        if floats:
            table |= {"analytic_catchability": True} if owner is own else {}
            if name != (first := gears[owner.fleet][0]):
                table["catchability_of"] = first
            else:
                table |= _prior_of_floating(lines, line)
            self.corrected += [name] * (own.bias_adjusted and owner is own)
        else:
            users = [
                n for n, q in self.settings.items() if self._owner(q) is owner for _ in gears[n]
            ]
            make = lines.reused if len(users) > 1 or link == 4 else lines.parameter
            table["catchability"] = make(line, source.error.value >= 0)
        for offset in lines.find("ln q offset", fleet=own.fleet):
            table["catchability"]["changes"] = [{"how": "multiply", "by": lines.reused(offset)}]
        for power in lines.find("q power", fleet=own.fleet):
            table["index_power"] = {
                "value": 1.0,
                "changes": [{"how": "add", "by": lines.reused(power)}],
            }
        return table


def _prior_of_floating(lines: Lines, line: Parameter) -> Table:
    """A floating q is no parameter, but its prior counts."""
    table = lines.level(line, log=True)
    if "prior" not in table or "beta" in table["prior"]["form"]:
        return {}
    for key in set(table) - {"prior"}:
        del table[key]
    return {"catchability": table}
