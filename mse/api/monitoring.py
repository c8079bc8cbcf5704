"""Exceptional circumstances: whether new data are those that a study led one to expect."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse.api.fits import read_data
from mse.api.runs import Results
from mse.data.observations import Observations
from mse.disk.operations import write_file
from mse.disk.paths import resolved
from mse.disk.replacing import replacing
from mse.disk.spreadsheets import to_csv
from mse.display import Rows, Summarised, listed
from mse.errors import InputError, suggest
from mse.formats.lowestoft.parts import FLEET, is_split, without_split
from mse.results.metrics.outcomes import json_attribute, labels
from mse.results.metrics.pooling import Pool, alone, pools, reference
from mse.results.metrics.settings import stored_scoring
from mse.results.monitoring.comparison import compare, shared_series, unchecked
from mse.results.store.opening import open_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STEM = "monitoring"


@dataclass(frozen=True, eq=False, repr=False)
class Monitoring(Summarised):
    """What `monitor` returns.

    `table` has the range of each series in each year, with any `observed` value. `p_value` is the
    chance that new data, all taken together, would be this unusual if the study were right; it is
    NaN without them. `notes` say what was not checked, and why.
    """

    procedure: str
    operating_model: str
    level: float
    table: pd.DataFrame
    p_value: float
    notes: tuple[str, ...]

    @property
    def checked(self) -> pd.DataFrame:
        """The rows of managed years that have data."""
        return self.table[self.table["managed"]].dropna(subset="observed")

    @property
    def outside(self) -> pd.DataFrame:
        """Those of them whose value lies outside its range."""
        return self.table[self.table["outside"]]

    def plot(self) -> "Figure":
        """Each series with its ranges."""
        from mse.results.figures.expected_data import expected_data

        return expected_data(self.table, self.level, self._summary()[0])

    def _summary(self) -> tuple[str, Rows]:
        count = len(self.checked)
        outside = (
            f"{len(self.outside)} of {count}, where chance gives {count * (1 - self.level):.1f}"
        )
        return f"Data expected under {self.procedure}, in {self.operating_model}", [
            ("Series", listed(self.table["series"])),
            (f"Outside their {100 * self.level:g}% range", outside if count else ""),
            ("Chance of data as unusual", f"{self.p_value:.2g}" if count else ""),
        ]


def monitor(
    results: str | PathLike[str] | Results,
    data: str | PathLike[str] | Observations | None = None,
    *,
    procedure: str | None = None,
    operating_model: str | None = None,
    series: Iterable[str] = (),
    level: float = 0.95,
    out: str | PathLike[str] | None = None,
) -> Monitoring:
    """The ranges in which data should fall under a procedure, and a check of real `data`.

    `results` are of a study with `keep_data = true`, or their folder. `procedure` may be left out
    if they have one, and `operating_model` defaults to the reference set. A range holds the share
    `level` of new data. With `out`, monitoring.csv, .png and .pdf are written to that folder.
    """
    if not 0 < level < 1:
        raise InputError(f"--level is {level!r}. Give a share between 0 and 1, such as 0.95.")
    store = results.data if isinstance(results, Results) else open_results(results)
    place = "the results" if isinstance(results, Results) else str(results)
    if "observed" not in store:
        raise InputError(
            f"{place}: the simulated data were not kept. Put keep_data = true at the top of the "
            "study, and run it into another folder. --procedure runs the adopted one alone."
        )
    procedures = labels(store, "procedure")
    procedure = _one_of(procedure, procedures, "procedure", place)
    pool, notes = _pool(store, operating_model, place), list[str]()
    wanted = [series] if isinstance(series, str) else list(series)
    stored = json_attribute(store, "study")["series"]
    definitions = shared_series(pool, stored, wanted, notes)
    real = data if data is None or isinstance(data, Observations) else read_data(data)
    if real is not None and is_split(real) and f"{FLEET} catch" in stored[pool.members[0].name]:
        real = without_split(real)
    table, p_value, more = compare(pool, procedures.index(procedure), definitions, real, level)
    if not table["managed"].any():
        raise InputError(
            f"{place}: {pool.name} has no such data in its managed years. {listed(notes)}"
        )
    notes += more if real is None else [*more, *unchecked(table, real, wanted)]
    found = Monitoring(procedure, pool.name, level, table, p_value, tuple(notes))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    if real is not None and found.checked.empty:
        years = table["year"][table["managed"]]
        raise InputError(
            f"{real.source}: nothing can be checked. Give data of {years.min()} to {years.max()}, "
            f"the managed years, for any of: {listed(definitions)}."
        )
    if out is not None:
        _write(found, resolved(out))
    return found


def _one_of(name: str | None, known: list[str], kind: str, place: str) -> str:
    if name is None and len(known) > 1:
        raise InputError(f"{place}: give --{kind}, as one of {', '.join(map(repr, known))}.")
    if name is not None and name not in known:
        raise InputError(f"{place}: there is no {kind} '{name}'. {suggest(name, known)}")
    return known[0] if name is None else name


def _pool(store: xr.Dataset, name: str | None, place: str) -> Pool:
    members = stored_scoring(store).operating_models
    sets = {pool.name: pool for pool in pools(store, members)}
    known = [*labels(store, "operating_model"), *sets]
    name = _one_of(name or reference(members), known, "operating-model", place)
    pool = sets.get(name) or alone(store, name)
    if not pool.members[0].finished.size:
        raise InputError(f"{place}: no replicate of {name} is finished. Run the study first.")
    return pool


def _write(found: Monitoring, out: Path) -> None:
    from mse.results.figures.style import Plate, save_figure

    with replacing(out, lambda _: ()) as stage:
        write_file(stage / f"{STEM}.csv", to_csv(found.table))
        save_figure(Plate(STEM, "", "", found.plot), stage)
