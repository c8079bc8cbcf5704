"""The fleets that take the catch. With seasons there is one for each season of each fishery."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from mse.data.observations import Catch, Unit
from mse.formats.stock_synthesis.files.control.parameters import Parameter
from mse.formats.stock_synthesis.files.data.layout import Fleet, Layout
from mse.formats.stock_synthesis.files.data.series import EQUILIBRIUM
from mse.formats.stock_synthesis.model.curves import Curves
from mse.formats.stock_synthesis.model.lines import CATCH, INITIAL_CATCH, Lines, Table, spans
from mse.formats.stock_synthesis.timing import season_lengths

#: The sd of a catch that is given none, and the weight that stands for 0 where F is solved.
USUAL_SD, LEAST_WEIGHT = 0.01, 1e-6
LEAST_F = 1e-12


def fleet_names(layout: Layout) -> dict[int, str]:
    """By number: SS3's names, made plain and distinct."""
    plain = [re.sub(r"[^\w-]+", "_", fleet.name) for fleet in layout.fleets]
    lower = [name.lower() for name in plain]
    return {
        number: name if lower.count(name.lower()) == 1 else f"{name}_{number}"
        for number, name in enumerate(plain, 1)
    }


@dataclass
class Fleets:
    """`names` are those of our fleets, by SS3's (fleet, season). `kept` names the fleet that has
    the retention of each of SS3's."""

    tables: dict[str, Table]
    catches: list[Catch]
    names: dict[tuple[int, int], str]
    kept: dict[int, str]


def translate_fleets(lines: Lines, curves: Curves) -> Fleets:
    """A retention that parts only samples is held by a fleet with no catch."""
    data, found = lines.model.data, Fleets({}, [], {}, {})
    layout, places = data.layout, sorted({(row.fleet, row.season) for row in data.fished})
    if not places:
        raise layout.fleets[0].kind.place.error("no fishery has any catch. Give one.")
    sorting = {own[0] for fleet in curves.names if (own := curves.retention(fleet))}
    places += [(fleet, 1) for fleet in sorted(sorting - {fleet for fleet, _ in places})]
    for number, season in places:
        fleet, rows = (
            layout.fleets[number - 1],
            [c for c in data.fished if (c.fleet, c.season) == (number, season)],
        )
        name = curves.names[number]
        name += f"_season_{season}" * (layout.seasons > 1) if rows else "_retention"
        unit: Unit = "weight" if fleet.catch_unit.value == 1 else "numbers"
        table: Table = {"selectivity": curves.selectivity(number)}
        table |= {"seasons": [str(season)]} if layout.seasons > 1 else {}
        table |= {"area": str(fleet.area)} if layout.areas > 1 else {}
        if (retention := curves.retention(number)) is not None:
            first = found.kept.setdefault(retention[0], name)
            table["retention"] = retention[1] if first == name else {"same_as": first}
        for line in lines.find("catch multiplier", fleet=number):
            table["catch_multiplier"] = (
                lines.reused(line) if layout.seasons > 1 else lines.parameter(line)
            )
        values, sds = np.zeros(len(layout.years)), np.full(len(layout.years), USUAL_SD)
        for row in rows:
            sd = row.sd if row.sd > 0 else USUAL_SD
            if row.year != EQUILIBRIUM:
                values[row.year - layout.first_year], sds[row.year - layout.first_year] = (
                    row.value,
                    sd,
                )
                continue
            (line,) = lines.find("initial F", fleet=number, season=season)
            table["initial_f"] = _initial_f(lines, line, season)
            emphasis = lines.weight(INITIAL_CATCH, number) * (fleet.kind.value == 1)
            if emphasis:
                table["initial_catch"] = {
                    "value": row.value,
                    "sd": sd,
                    "unit": unit,
                    "emphasis": emphasis,
                }
        table |= _fishing(lines, fleet, season, sds)
        cv = np.sqrt(np.expm1(np.minimum(sds, 20.0) ** 2))
        found.catches.append(Catch(name, values, unit=unit, cv=cv))
        found.tables[name] = table
        found.names |= {(number, season): name} if rows else {}
    return found


def _length(lines: Lines, season: int) -> float:
    """What turns SS3's F into that of a whole season. Pope's rates are so already."""
    if lines.model.control.fishing.method.value == 1:
        return 1.0
    return season_lengths(lines.model.data.layout)[season - 1]


def _initial_f(lines: Lines, line: Parameter, season: int) -> Table:
    if lines.model.control.fishing.method.value == 1 and line.value > 0.2:
        lines.notes.append(f"{line.place}: SS3 bends down an initial rate over 0.2. This does not.")
    table, length = lines.level(line), _length(lines, season)
    if length != 1:
        table["changes"] = [{"how": "multiply", "by": math.log(length)}]
    return table


def _fishing(lines: Lines, fleet: Fleet, season: int, sds: np.ndarray) -> Table:
    """How F is found. The details of F may give a catch another sd."""
    fishing, years, length = lines.model.control.fishing, lines.years, _length(lines, season)
    rates = [rate for rate in fishing.rates if (rate.fleet, rate.season) == (fleet.number, season)]
    emphasis, cap = lines.weight(CATCH, fleet.number), fishing.largest * length
    if not rates:
        if fleet.kind.value == 2 and fishing.method.value in (1, 3):
            raise replace(fishing.method, name="with a bycatch fleet, the F method").refusal()
        table: Table = {"fishing": "exact", "max_f": cap}
        table |= {"soft_cap": True} if fishing.method.value != 1 else {}
        return table | (
            {"catch": {"emphasis": max(emphasis, LEAST_WEIGHT)}} if emphasis != 1 else {}
        )
    for rate in (rate for rate in rates if rate.catch_sd > 0):
        sds[rate.year - years[0]] = rate.catch_sd
    free = {0 < rate.phase <= lines.model.starter.last_phase for rate in rates}
    if len(free) > 1:
        raise fishing.method.place.error(
            f"fleet {fleet.number} has both fixed and estimated F, which is not supported. Give "
            "them all a positive phase."
        )
    own = [*spans([rate.year for rate in rates]), {"first": years[-1] + 1}]
    intensity: Table = {"varies": "free", "years": own, "estimate": free == {True}}
    intensity |= {"bounds": [LEAST_F, cap]}
    if lines.model.par is not None or fleet.kind.value == 2 or not emphasis or free == {False}:
        intensity["values"] = [max(rate.value * length, LEAST_F) for rate in rates]
    catch = {"use": False} if fleet.kind.value == 2 else {"emphasis": emphasis}
    return {"fishing": "free", "intensity": intensity, "catch": catch}
