"""The tables that a study asks for: its standards, its limits and targets, and its fleets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import pandas as pd

from mse.results.metrics.built_in import SHARE
from mse.results.metrics.catalogue import BY_FLEET
from mse.results.metrics.levels import level_metrics
from mse.results.metrics.parts import BY_PART
from mse.results.metrics.pooling import POOLS
from mse.results.metrics.settings import Scoring, Standard
from mse.results.metrics.standards import verdicts
from mse.results.tables import layout
from mse.results.tables.layout import MISSING, Cell, Row, Table

NAMES = ("standards", "level", "fleets", "stocks", "areas", "units")
_ERRORS = ("ssb_median_bias", "ssb_median_absolute_error")
_PARTS = {
    "stock": (
        ("relative_ssb", "risk_1", "risk_2", "recruitment", "yield", "max_mortality", *_ERRORS),
        "Each stock, wherever it swims, against its own unfished SSB.",
    ),
    "area": (
        ("yield", "aavy", "ssb", "max_mortality", *_ERRORS),
        "The fish that are in each area, of any stock. Errors are against those fish, for the "
        "procedures that estimate the area itself.",
    ),
    "unit": (
        ("quota", "yield", "overshoot", "uncaught", *_ERRORS, "converged"),
        "A unit is what a procedure assesses, and gives a quota, as one.",
    ),
}
_LIMIT = {
    "risk_1": "Risk 1: years past it",
    "risk_2": "Risk 2: in any year",
    "risk_3": "Risk 3: in the worst year",
    "ratio": "Mean, as a share of it",
}
_TARGET = {
    "met": "Years at the target",
    "reached": "Replicates that reach it",
    "years": "Median time to reach it",
    "ratio": "Mean, as a share of it",
}


def stated_tables(
    metrics: pd.DataFrame, standards: pd.DataFrame | None, settings: Scoring
) -> list[Table]:
    tables = [*_levels(metrics, settings), _fleets(metrics)]
    if standards is not None and len(standards):
        tables.insert(0, _standards(metrics, standards, settings))
    return [table for table in tables if table.groups]


def heading(truth: str, settings: Scoring) -> str:
    """An operating model with its place in its set."""
    if (member := settings.operating_models.get(truth)) is None:
        return truth
    return f"{truth} ({100 * member.weight:.3g}% of the {member.set} set)"


def by_set(table: Table, settings: Scoring) -> Table:
    """The table with each pool ahead of its members, and the reference set first."""
    if not (members := settings.operating_models):
        return table
    order = sorted(
        table.groups,
        key=lambda truth: (members[truth].set, 1) if truth in members else (POOLS[truth], 0),
    )
    return replace(table, groups={heading(t, settings): table.groups[t] for t in order})


def _standards(metrics: pd.DataFrame, standards: pd.DataFrame, settings: Scoring) -> Table:
    units = dict(zip(metrics["metric"], metrics["unit"], strict=True))
    groups = {}
    for truth, rows in standards.groupby("operating_model", sort=False):
        columns = []
        for name, standard in settings.standards.items():
            own = rows[rows["standard"] == name]
            cells = layout.cells(own["value"], own["se"], units.get(standard.metric, ""))
            columns.append(list(map(_with_verdict, cells, own["verdict"])))
        groups[str(truth)] = [
            Row(procedure, [Cell(verdict, verdict=verdict), *cells])
            for (procedure, verdict), *cells in zip(verdicts(rows, None), *columns, strict=True)
        ]
    stated = [
        f"{name}: {_in_words(own, units.get(own.metric, ''))}."
        for name, own in settings.standards.items()
    ]
    note = (
        f"{' '.join(stated)} A question mark says that the 95% Monte Carlo interval holds the "
        "bound, so that more replicates could change the verdict. Standard errors are in brackets."
    )
    names = ["All", *settings.standards]
    return Table("standards", "Minimum standards", "Procedure", names, groups, note)


def _with_verdict(cell: Cell, verdict: str) -> Cell:
    mark = "" if verdict.endswith("?") else ":"
    text = verdict if cell.value == MISSING else f"{verdict}{mark} {cell.value}"
    return Cell(text, cell.se, verdict)


def _in_words(standard: Standard, unit: str) -> str:
    bounds = [
        f"{words} " + (f"{100 * bound:g}%" if unit == SHARE else f"{bound:,.10g} {unit}".rstrip())
        for words, bound in (("at least", standard.at_least), ("at most", standard.at_most))
        if bound is not None
    ]
    return f"{standard.metric} {' and '.join(bounds)}"


def _levels(metrics: pd.DataFrame, settings: Scoring) -> Iterator[Table]:
    units = {metric.name: metric.unit for metric in level_metrics(settings)}
    for page, (name, level) in enumerate((settings.limits | settings.targets).items(), 1):
        kind, texts = ("Limit", _LIMIT) if name in settings.limits else ("Target", _TARGET)
        own = {f"{name}_{suffix}": text for suffix, text in texts.items()}
        table = layout.by_procedure(metrics, [*own], f"level-{page}", f"{kind} {name}: {level}")
        columns = [layout.with_unit(text, units[metric]) for metric, text in own.items()]
        groups = {
            truth: [Row(row.name, row.cells[:-1]) for row in rows]
            for truth, rows in table.groups.items()
        }
        note = table.note + (
            " Replicates that never reach the target count as the slowest, so the median is "
            f"'{layout.NEVER}' unless over half do." * (kind == "Target")
        )
        yield replace(table, columns=columns, groups=groups, note=note)


def _fleets(metrics: pd.DataFrame) -> Table:
    headings = {name: text for name, (text, _) in BY_FLEET.items()}
    return _by_label(metrics, "fleet", "", headings, "By fleet, in a mean year")


def part_tables(metrics: pd.DataFrame) -> Iterator[Table]:
    """Those of a spatial study: by stock, by area and by unit."""
    for axis, (names, note) in _PARTS.items():
        headings = {name: BY_PART[axis][name].label for name in names}
        if (table := _by_label(metrics, axis, f"{axis}_", headings, f"By {axis}")).groups:
            yield replace(table, note=f"{note} {table.note}")


def _by_label(
    metrics: pd.DataFrame, axis: str, prefix: str, headings: Mapping[str, str], title: str
) -> Table:
    """A row for each label and procedure, and a column for each quantity that some label has."""
    parts = metrics["metric"].astype(str).str.extract(rf"^{prefix}({'|'.join(headings)})\[(.*)\]$")
    found = metrics.assign(_quantity=parts[0], _label=parts[1]).dropna(subset="_label")
    units = dict(zip(found["_quantity"], found["unit"], strict=True))
    names = [name for name in headings if name in units]
    groups: dict[str, list[Row]] = {}
    for truth, rows in found.groupby("operating_model", sort=False):
        for label, own in rows.groupby("_label", sort=False):
            procedures = list((own if axis == "unit" else rows)["procedure"].unique())
            columns = [layout.cells_of(own[own["_quantity"] == n], procedures) for n in names]
            groups.setdefault(str(truth), []).extend(
                Row(f"{label}: {p}", list(c)) for p, *c in zip(procedures, *columns, strict=True)
            )
    texts = [layout.with_unit(headings[name], units[name]) for name in names]
    return Table(f"{axis}s", title, f"{axis.title()}: procedure", texts, groups)
