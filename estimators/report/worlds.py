"""The tables of a fit's report that only stocks, areas and tags have."""

from collections.abc import Iterator

from estimators.fitting import ModelFit
from estimators.outputs.series import TITLES
from estimators.report.layout import table
from mse.model.settings.space import without_stock
from mse.results.tables.layout import Table

MOST_PARAMETERS = 40


def world_tables(fit: ModelFit) -> Iterator[Table]:
    last, shown = fit.observations.years[-1], ("ssb", "recruitment", "f")
    for part, names in (("stock", fit.model.stocks), ("area", fit.model.areas)):
        if len(names) > 1:
            own = fit.timeseries_by(part)
            keys = [part, *(key for name in shown for key in (name, f"{name}_se"))]
            titles = [title for name in shown for title in (TITLES[name], "Standard error")]
            rows = own.loc[own["year"] == last, keys].itertuples(index=False)
            yield table(f"Each {part} in {last}", (part.capitalize(), *titles), rows)
    if fit.model.is_world or fit.model.tags:
        found = fit.parameters[["name", "estimate", "se"]]
        found = found[found["name"].map(without_stock).str.startswith(("movement.", "tags."))]
        if 0 < len(found) <= MOST_PARAMETERS:
            columns = ("Parameter", "Estimate", "Standard error")
            yield table("Movement and tags", columns, found.itertuples(index=False))
