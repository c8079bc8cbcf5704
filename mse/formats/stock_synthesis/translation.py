"""A Stock Synthesis model as observations and the table of a model file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.data.observations import Observations
from mse.data.samples import DISCARDS
from mse.formats.stock_synthesis.files.model import Model, read_model, with_par
from mse.formats.stock_synthesis.files.results import read_results
from mse.formats.stock_synthesis.model.biology import (
    biology_tables,
    population_edges,
    weight_by_length,
)
from mse.formats.stock_synthesis.model.curves import Curves
from mse.formats.stock_synthesis.model.fleets import fleet_names, translate_fleets
from mse.formats.stock_synthesis.model.lines import BALLPARK, REGIME, Lines, Table, covariate_name
from mse.formats.stock_synthesis.model.recruitment import late_recruits, recruitment_tables
from mse.formats.stock_synthesis.model.space import space_tables
from mse.formats.stock_synthesis.observed.data import with_samples
from mse.formats.stock_synthesis.tables import biological_tables
from mse.formats.stock_synthesis.timing import environment
from mse.messages.origin import Origin


@dataclass(frozen=True)
class Translation:
    """`names` gives, by the label of each line, the parameter that it became. A line that bears on
    nothing, or only on a setting, has none."""

    model: Model
    observations: Observations
    table: Table
    names: dict[str, str]
    notes: tuple[str, ...]

    @property
    def places(self) -> dict[str, str]:
        """By key of the table, the line that it came from."""
        lines = {line.label: line for line in self.model.control.lines}
        return {key: f"{lines[label].place}: {label}" for label, key in self.names.items()}


def read_stock_synthesis(
    path: str | Path, release: str | None = None, par: bool = False
) -> Translation:
    """With `par`, the parameters have the values of the .par, and not those of the control file."""
    model = read_model(path, release)
    if model.starter.start_from_par and not par:
        note = (
            f"{model.folder}: the starter file asks for the values of the .par, fixed ones too, "
            "but those of the control file are taken. For the former, give --from-par."
        )
        model = replace(model, notes=(*model.notes, note))
    return translate(with_par(model) if par else model)


def origin_of(model: Model, notes: list[str]) -> Origin:
    """The release, and SS3's own results if the folder has them."""
    rules = model.release.note.removeprefix(f"{model.folder}: the")
    origin, years = Origin("Stock Synthesis", f"The{rules}"), list(model.data.layout.years)
    if (results := read_results(model, notes)) is None:
        return origin
    series = {
        name: [own[year].value if year in own else None for year in years]
        for name, own in (("ssb", results.ssb), ("recruitment", results.recruits))
    }
    se, objective = results.ssb[years[-1]].se, results.likelihoods.get("TOTAL")
    return Origin(
        origin.program, origin.rules, Path(results.file).name, years, series, se, objective
    )


def translate(model: Model) -> Translation:
    layout, lines = model.data.layout, Lines(model)
    curves = Curves(lines, fleet_names(layout))
    table: Table = {"description": f"The Stock Synthesis model {model.folder.resolve().name}"}
    table |= {
        "written_for": layout.years[-1],
        "sexes": layout.sexes,
        "units": {"biomass": "t", "numbers": "thousands", "size": "cm"},
    }
    table |= {"catch_equation": "pope"} if model.control.fishing.method.value == 1 else {}
    table |= biology_tables(lines) | recruitment_tables(lines)
    space, fleets = space_tables(lines), translate_fleets(lines, curves)
    table["recruitment"] |= space.pop("recruitment")
    table |= space | {"fleets": fleets.tables} | _reporting(model)
    linked = sorted({line.link.series for line in model.control.lines if line.link})
    data = Observations(
        years=np.array(layout.years),
        catches=tuple(fleets.catches),
        ages=np.arange(layout.oldest_age + 1),
        sizes=np.array(population_edges(lines)),
        tables=biological_tables(model, fleets.names),
        source=str(model.folder),
        covariates={covariate_name(n): environment(model, n, layout.years) for n in linked},
    )
    data = with_samples(data, table, lines, curves, fleets)
    table |= {"selectivities": curves.tables, "stock_synthesis": _quirks(lines, table, data)}
    names = lines.finish(table)
    return Translation(model, data, table, names, (*model.notes, *lines.notes))


def _f_ages(model: Model) -> list[int]:
    oldest = model.data.layout.oldest_age
    return [min(age, max(oldest - 2, 0)) for age in model.starter.f_ages or [oldest // 2] * 2]


def _reporting(model: Model) -> Table:
    if model.starter.f_ages is None:
        return {}
    weighting = "numbers" if model.starter.f_kind.value == 4 else "none"
    return {"reporting": {"f_ages": _f_ages(model), "f_weighting": weighting}}


def _quirks(lines: Lines, table: Table, data: Observations) -> Table:
    model, layout, fishing = lines.model, lines.model.data.layout, lines.model.control.fishing
    deviations = [line.deviations for line in model.control.lines if line.deviations]
    quirks: Table = {
        "added_spawners": 0.1 * (table["recruitment"]["curve"] != "mean"),
        "recruits_follow_spawning": True,
        "spawning_by_season_share": model.release.number < (3, 30, 23) and layout.seasons > 1,
        "moves_as_year_ends": "movement" in table,
        "late_recruits": late_recruits(lines),
        "damped_catch": True,
        "idle_priors": True,
        "priors_of_fixed": model.starter.priors_of_fixed,
        "correlated_shocks": any(own.kind.value > 3 for own in deviations),
        "regime_emphasis": lines.weight(REGIME) * ("shift" in table["initial"]),
    }
    if model.weights is not None:
        own = [row for row in model.control.selectivity if row.by == "length"]
        quirks["catch_by_age_alone"] = any(row.pattern.value or row.retention.value for row in own)
        sized = [own for own in data.samples if own.kind not in DISCARDS]
        if any("weight" in own.kind or own.unit == "weight" for own in sized):
            quirks["sampled_weight"] = weight_by_length(lines)
    if fishing.ballpark_year.value in layout.years and lines.weight(BALLPARK):
        quirks["ballpark"] = {
            "f": fishing.ballpark,
            "year": fishing.ballpark_year.value,
            "ages": _f_ages(model),
            "weighted": model.starter.f_kind.value != 5,
            "emphasis": lines.weight(BALLPARK),
        }
    return {key: value for key, value in quirks.items() if value} | table["stock_synthesis"]
