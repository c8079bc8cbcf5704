"""The opening of a fit's report: the stock's status, its reference points and its quota."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from estimators.report.layout import Section, table, text
from mse.errors import InputError
from mse.harvest.advice.quota import give_advice
from mse.harvest.advice.uncertainty import reference_table
from mse.harvest.advice.warnings import DEPLETED, advice_warnings
from mse.harvest.reference import reference_points
from mse.harvest.rules.projecting import MortalityLimit
from mse.messages.fit import Fit
from mse.messages.values import Quota
from mse.results.figures.style import Plate
from mse.results.tables.layout import Table

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = ("unfished_ssb", "ssb_msy", "msy", "f_msy", "f_at_ssbr_ratio", "recent_f")
_LIMITS = {
    "mortality": "the limit on mortality",
    "ssbr": "the floor on SSBR",
    "max_f": "the cap on F",
}


def status_section(fit: Fit, plate: Plate, worst: float) -> Section:
    """The fit has converged. `worst` is last year's mortality of the worst-hit age."""
    rule = MortalityLimit()
    summary: list[str] = []
    try:
        advice = give_advice(fit)
        summary.append(_advice(advice.quota, advice.year, fit.model.units.biomass, rule))
        warnings = advice_warnings(fit, advice)
    except InputError as error:
        warnings = [f"There is no quota. {error}"]
    if fit.model.is_world:
        return Section("status", "Status and advice", summary, warnings, [_stocks(fit)], [plate])
    points = reference_table(fit).set_index("quantity")
    tables = [_status(fit, points, rule, worst), _references(points)]
    notes = [
        f"{row.description}: {row.note}."
        for row in points.loc[list(_SHOWN)].itertuples()
        if row.note
    ]
    return Section("status", "Status and advice", summary, warnings, tables, [plate], notes=notes)


def _advice(quota: Quota, year: int, unit: str, rule: MortalityLimit) -> str:
    parts = ", ".join(f"{name} {text(value)}" for name, value in quota.by_fleet.items())
    limit = _LIMITS.get(quota.limited_by)
    return (
        f"The quota for {year} under the {rule.max_mortality:.0%} mortality / {rule.min_ssbr:.0%} "
        f"SSBR rule, in {unit}, is {text(quota.total)}{f' ({parts})' * (len(quota.by_fleet) > 1)}. "
        + (f"It is set by {limit}. " if limit else "No fleet may fish then. ")
        + "For other limits or shares, run mse advise."
    )


def _status(fit: Fit, points: "pd.DataFrame", rule: MortalityLimit, worst: float) -> Table:
    last, value = fit.timeseries.iloc[-1], points["value"]
    has_msy = value["msy"] > 0 and points["se"].notna()["msy"]

    def rows() -> Iterator[tuple[str, float, str, float]]:
        yield "SSB / unfished SSB", last["ssb"] / value["unfished_ssb"], "at least", DEPLETED
        yield "Annual mortality of the worst-hit age", worst, "at most", rule.max_mortality
        ratio = value["ssbr"] / value["unfished_ssbr"]
        yield "SSBR at the recent F / unfished SSBR", ratio, "at least", rule.min_ssbr
        if has_msy:
            yield "SSB / SSB at MSY", last["ssb"] / value["ssb_msy"], "at least", 1.0
            yield "F / F at MSY", last["f"] / value["f_msy"], "at most", 1.0

    lines = [
        (name, text(own, ".1%"), f"{side} {limit:.0%}", _verdict(own, side, limit))
        for name, own, side, limit in rows()
    ]
    return table("", (f"In {last['year']:.0f}", "Estimate", "Benchmark", "Met"), lines)


def _stocks(fit: Fit) -> Table:
    """Each stock of a world against its own reference points."""
    assessment, rows = fit.assessment(False), []
    assert assessment.population is not None
    for name, series in (assessment.by_stock or {"": assessment.series}).items():
        points, ssb = reference_points(assessment.population, stock=name or None), series["ssb"][-1]
        share, at_msy = (
            ssb / points.unfished_ssb,
            float("nan") if points.msy_at_cap else points.ssb_msy,
        )
        verdict = _verdict(share, "at least", DEPLETED)
        rows.append((name or "All", ssb, points.unfished_ssb, at_msy, text(share, ".1%"), verdict))
    columns = ("SSB", "Unfished SSB", "SSB at MSY", "SSB / unfished", f"At least {DEPLETED:.0%}")
    return table("", (f"In {fit.observations.years[-1]}", *columns), rows)


def _verdict(value: float, side: str, limit: float) -> str:
    if not 0 <= value < float("inf"):
        return ""
    return "yes" if (value >= limit if side == "at least" else value <= limit) else "no"


def _references(points: "pd.DataFrame") -> Table:
    basis = points["basis"].iloc[0]
    other = "median" if basis == "mean" else "mean"
    columns = ("Reference point", f"Of {basis} recruitment", "Standard error", f"Of {other}")
    rows = points.loc[list(_SHOWN), ["description", "value", "se", other]].itertuples(index=False)
    return table("Reference points", columns, rows)
