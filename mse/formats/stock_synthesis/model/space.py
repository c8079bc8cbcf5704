"""Seasons, areas, growth patterns, settlement and movement."""

import math
from itertools import accumulate

from mse.formats.stock_synthesis.files.control.structure import Move
from mse.formats.stock_synthesis.files.words import counted
from mse.formats.stock_synthesis.model.lines import Lines, Table
from mse.formats.stock_synthesis.timing import season_lengths, season_of, time_of


def space_tables(lines: Lines) -> Table:
    """The keys under "recruitment" are to be added to that table."""
    layout, structure = lines.model.data.layout, lines.model.control.structure
    table, patterns = {"recruitment": _settlement(lines)}, structure.growth_patterns.value
    more: Table = {"growth_patterns": patterns} if patterns > 1 else {}
    if layout.seasons > 1:
        months = enumerate(layout.season_months, 1)
        more["seasons"] = [{"name": str(number), "length": own} for number, own in months]
    if layout.areas > 1 or patterns > 1:
        more["areas"] = [str(area) for area in counted(layout.areas)]
        table["recruitment"]["areas"] = _shares(lines)
    if structure.moves:
        moves = [_move(lines, number, own) for number, own in enumerate(structure.moves, 1)]
        more["movement"] = {"kind": "diffusion", "odds": True, "moves": moves}
    return table | more


def _settlement(lines: Lines) -> Table:
    layout, (first, *others) = lines.model.data.layout, lines.model.control.structure.settlements
    for own in (own for own in others if (own.month, own.age) != (first.month, first.age)):
        raise own.place.error("settlements at several times are not supported. Give all one month.")
    age, time = max(first.age, first.month < layout.spawning_month), time_of(first.month)
    table: Table = {"settles": age + time} if age or time else {}
    table |= {"at_spawning": True} if layout.spawning_month > 1 else {}
    season = season_of(layout, time)
    if layout.seasons > 1:
        table["season"] = str(layout.seasons if age else season)
    return table


def _shares(lines: Lines) -> Table:
    structure = lines.model.control.structure
    method, weights = structure.share_method.value, dict[int, dict[int, Table]]()
    for number, own in enumerate(structure.settlements, 1):
        weight: Table = {"value": 1.0}
        if method == 3:
            weight = lines.parameter(lines.find("recruit share of settlement")[number - 1], True)
        elif method == 2:
            by = lines.reused(lines.find("pattern's recruit share", pattern=own.pattern)[0])
            weight = lines.reused(lines.find("recruit share of area")[own.area - 1], True)
            weight["changes"] = [{"how": "multiply", "by": by}]
        if own.pattern in weights.setdefault(own.area, {}):
            raise own.place.error("this settlement is listed twice. Remove one.")
        weights[own.area][own.pattern] = weight
    patterns = counted(structure.growth_patterns.value)
    return {
        str(area): {"patterns": [own.get(p, 0.0) for p in patterns]}
        if len(patterns) > 1
        else own[1]
        for area, own in weights.items()
    }


def _move(lines: Lines, number: int, move: Move) -> Table:
    """SS3 moves fish as a season ends, which is as the next begins."""
    layout, structure = lines.model.data.layout, lines.model.control.structure
    young, old = (lines.find(f"{age} rate of move")[number - 1] for age in ("young", "old"))
    old = {-9998: young, -9999: lines.find("old rate of move")[0]}.get(int(old.value), old)
    repeated = any(line.value <= -9998 for line in lines.find("old rate of move"))
    values = [lines.reused(line) if repeated else lines.parameter(line) for line in (young, old)]
    lengths = season_lengths(layout)
    length, end = lengths[move.season - 1], list(accumulate(lengths))[move.season - 1]
    settles = _settlement(lines).get("settles", 0.0)
    first = structure.first_moving_age + settles - (end - length / layout.sub_seasons)
    low = math.ceil(first - 1e-9) if structure.first_moving_age else 0
    stays, share = (
        move.source == move.destination,
        1.0 if move.source == move.destination else length,
    )
    curve: Table = {"form": "log-lines", "by": "age", "values": values}
    curve["knots"] = [move.ages[0], max(move.ages[1], move.ages[0] + 1e-6)]
    curve |= {"within": [low, layout.oldest_age], "outside": float(stays)} if low > 0 else {}
    patterns = counted(structure.growth_patterns.value)
    shares = {"patterns": [share * (own == move.pattern) for own in patterns]}
    table = {"origin": str(move.source), "destination": str(move.destination), "curve": curve}
    table |= {"share": shares if len(patterns) > 1 else share}  # type: ignore[dict-item]
    return table | (
        {"seasons": [str(move.season % layout.seasons + 1)]} if layout.seasons > 1 else {}
    )
