"""All the samples of a model, with their gears, their settings and their age readers."""

from dataclasses import replace

import numpy as np

from mse.biology.ageing import reading_curves
from mse.data.observations import Observations
from mse.data.samples import Samples
from mse.formats.stock_synthesis.files.data.compositions import AgeingError
from mse.formats.stock_synthesis.model.curves import Curves
from mse.formats.stock_synthesis.model.fleets import Fleets
from mse.formats.stock_synthesis.model.lines import Lines, Table
from mse.formats.stock_synthesis.observed import compositions, measures
from mse.formats.stock_synthesis.observed.indices import Indices
from mse.formats.stock_synthesis.observed.observers import Observers
from mse.model.settings.samples import READING_CURVES

_KINDS = (
    *(measures.discards, measures.mean_sizes, compositions.lengths, compositions.ages),
    *(measures.sizes_at_age, compositions.general_sizes),
)


def with_samples(
    data: Observations, table: Table, lines: Lines, curves: Curves, fleets: Fleets
) -> Observations:
    """The data with their samples, whose gears and settings are added to `table`."""
    model, observers = lines.model, Observers(lines, curves, fleets)
    indices = Indices(observers)
    samples = _with_readers([own for kind in _KINDS for own in kind(observers)], table, lines)
    for survey in observers.surveys.values():
        series = (survey.get("index"), *survey.get("samples", {}).values())
        if all(own is None or own.get("emphasis") == 0 for own in series):
            survey["use"] = False
    table |= {"surveys": observers.surveys} if observers.surveys else {}
    table["stock_synthesis"] = quirks = Table()
    if not model.control.weighting.counts_ln_sd:
        quirks["omits_log_sd"] = True
    if model.release.number < (3, 30, 20) and model.data.dispersions:
        quirks["bare_dirichlet"] = True
    if indices.corrected or any(own.error.value == 1 for own in model.data.indices):
        quirks["corrected_catchability"] = indices.corrected
    if observers.last_fitted < model.data.layout.last_year:
        lines.notes.append(
            f"{model.folder}: as the starter file asks, no sample or index after "
            f"{observers.last_fitted} is fitted."
        )
    tables = {**data.tables, **observers.tables}
    return replace(data, indices=tuple(indices.found), samples=tuple(samples), tables=tables)


def _with_readers(samples: list[Samples], table: Table, lines: Lines) -> list[Samples]:
    """The data have a table for each reader. The model has the curves of those that have any."""
    used = {name for own in samples for name in own.rows["reader"].tolist()}
    errors = {
        str(n): own for n, own in enumerate(lines.model.data.ages.errors, 1) if str(n) in used
    }
    tables = {name: _reader(own, lines) for name, own in errors.items()}
    curved = [name for name, own in errors.items() if own.sds[0] < 0]
    for name in curved:
        first, *others = lines.find("ageing error")
        each = map(lines.reused if len(curved) > 1 else lines.parameter, others)
        own = {"first_age": lines.number(first), **dict(zip(READING_CURVES, each, strict=True))}
        table.setdefault("age_readers", {})[name] = own
    return [
        replace(own, readers={n: tables[n] for n in np.unique(own.rows["reader"]).tolist() if n})
        for own in samples
    ]


def _reader(error: AgeingError, lines: Lines) -> np.ndarray:
    ages = np.arange(len(error.means))
    if error.sds[0] >= 0:
        means = np.where(np.array(error.means) == -1, ages + 0.5, error.means)
        return np.array([means, np.abs(error.sds)])
    first, *others = lines.find("ageing error")
    if not 0 <= first.value < ages[-1]:
        raise first.place.error(f"{first.label} must be an age under {ages[-1]}. Correct it.")
    return np.array(reading_curves(ages, first.value, *(line.value for line in others)))
