"""Running a study, and summarising it."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse.disk.paths import expanded, resolved
from mse.display import Rows, Summarised, listed
from mse.results.metrics.outcomes import json_attribute, labels
from mse.results.metrics.summary import summarise
from mse.results.store.folder import explain_write_errors, lock_results
from mse.results.store.opening import STORE_NAME, open_results
from mse.results.tables.terminal import waiting
from mse.study.reading import StudyLike, read_study
from mse.study.schema import Study

if TYPE_CHECKING:
    from mse.results.figures.plots import StudyPlots

#: The procedures that a built-in study has gained since stores of it were first written.
_ADDED = {"harvest-rules": ("scaa-interim", "perfect-interim")}


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised):
    """What `run` and `report` return.

    `data` is the store, with every replicate. `metrics` is the table of metrics.csv, and
    `differences` has each procedure's paired differences from the baseline.
    """

    data: xr.Dataset
    metrics: pd.DataFrame
    differences: pd.DataFrame

    @property
    def plot(self) -> "StudyPlots":
        """The figures of the report, such as `plot.trajectories()`."""
        from mse.results.figures.plots import StudyPlots

        return StudyPlots(self.data, self.metrics)

    def _summary(self) -> tuple[str, Rows]:
        data, study = self.data, json_attribute(self.data, "study")
        first, last = int(data["first_managed_year"].min()), int(data["last_managed_year"].max())
        fits = self.metrics.drop_duplicates(["operating_model", "procedure"])
        return f"Results of {study['name']}: {study['mode']}, {first}-{last}", [
            ("Operating models", listed(labels(data, "operating_model"))),
            ("Procedures", listed(labels(data, "procedure"))),
            ("Replicates", f"{data.sizes['replicate']:,}"),
            ("Failed fits", f"{fits['failed_fits'].sum():,} of {fits['fits'].sum():,}"),
            ("Metrics", listed(name for name in self.metrics["metric"] if ":" not in name)),
        ]


def run(
    study: StudyLike,
    out: str | PathLike[str] | None = None,
    *,
    replicates: int | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    procedures: Iterable[str] = (),
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Run a study: a built-in name, a TOML file, the same tables as a dictionary, or a `Study`.

    With `out`, the store, tables, figures and report are written to that folder, and a run that
    was begun there is resumed. Without it the results are only returned. `jobs` defaults to every
    core, `procedures` to all, and `replicates` and `seed` to the study's own.
    """
    from mse.study.experiment import prepare
    from mse.sweep.scheduling import check_request, sweep

    out = None if out is None else resolved(out)
    file = read_study(study)
    count = file.study.replicates if replicates is None else replicates
    check_request(count, jobs, scheduler)
    if out is not None and isinstance(study, str) and not procedures and not overwrite:
        procedures = _as_first_stored(study, file.study, out)
    with waiting("Preparing (the first run also compiles)", shown=progress):
        experiment = prepare(file, seed=seed, procedures=procedures)

    def fill(folder: Path) -> None:
        sweep(
            *(experiment, folder, count),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            overwrite=overwrite,
        )

    if out is not None:
        with lock_results(out, overwrite=overwrite):
            fill(out)
            with waiting("Writing the report", shown=progress):
                return report(out)
    with explain_write_errors(Path(gettempdir())):
        temporary = TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True)
    with temporary as scratch:
        fill(Path(scratch))
        data = open_results(scratch).load()
    summary = summarise(data)
    for note in summary.notes:
        warnings.warn(note, stacklevel=2)
    return Results(data, summary.metrics, summary.differences)


def _as_first_stored(name: str, study: Study, out: Path) -> list[str]:
    """The procedures of a built-in study whose store in `out` predates its others; else none."""
    if name not in _ADDED or not (out / STORE_NAME / "zarr.json").is_file():
        return []
    with open_results(out) as data:
        stored = {str(own).partition("/")[0] for own in data["procedure"].values}
    earlier = [own for own in study.procedures if own not in _ADDED[name]]
    if stored != set(earlier):
        return []
    warnings.warn(
        f"{out} was begun without {listed(_ADDED[name])}, and goes on without them. To have "
        "them, choose another folder or add --overwrite.",
        stacklevel=3,
    )
    return earlier


def report(folder: str | PathLike[str]) -> Results:
    """Write the metrics, tables, figures and report again, from the finished replicates."""
    from mse.results.report.page import write_report

    data, summary = write_report(results_folder(resolved(folder)))
    return Results(data, summary.metrics, summary.differences)


def results_folder(given: str | PathLike[str]) -> Path:
    """The folder of a run, given that or the store in it."""
    path = expanded(given)
    return path.parent if path.name == STORE_NAME and not (path / STORE_NAME).exists() else path


def default_folder(study: Study) -> Path:
    """results/NAME, with what a file name cannot hold left out of the name."""
    return Path("results", re.sub(r"[^\w.-]+", "-", study.name).strip(".-")[:100] or "study")
