"""Running a study, and summarising it."""

import json
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from mse.disk.paths import expanded, resolved
from mse.display import Rows, Summarised, listed
from mse.errors import InputError
from mse.results.figures.second_core import renderer
from mse.results.metrics.catalogue import check_settings
from mse.results.metrics.outcomes import json_attribute, labels
from mse.results.metrics.pooling import reference
from mse.results.metrics.settings import stored_scoring
from mse.results.metrics.standards import verdicts
from mse.results.metrics.summary import scope_of, summarise
from mse.results.report.numbers import write_numbers
from mse.results.store.folder import explain_write_errors, lock_results
from mse.results.store.opening import STORE_NAME, open_results
from mse.study.factors import cross
from mse.study.reading import StudyLike, read_study
from mse.study.schema import Study
from mse.study.scoring import scoring
from mse.study.truths import located
from mse.waiting import waiting

if TYPE_CHECKING:
    from mse.results.figures.plots import StudyPlots

#: The procedures that a built-in study has gained since stores of it were first written.
_ADDED = {"harvest-rules": ("scaa-interim", "perfect-interim")}


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised):
    """What `run` and `report` return.

    `data` is the store, with every replicate. `metrics` is the table of metrics.csv, and
    `differences` has each procedure's paired differences from the baseline. `standards` has a
    verdict on each procedure for each minimum standard that the study states.
    """

    data: xr.Dataset
    metrics: pd.DataFrame
    differences: pd.DataFrame
    standards: pd.DataFrame = field(default_factory=pd.DataFrame)

    def rescore(self, study: StudyLike) -> "Results":
        """The same replicates under the `[metrics]`, weights and sets of `study`.

        Nothing else is read from `study`, and nothing is run or written.
        """
        stored = json_attribute(self.data, "study") | {"metrics": _scoring_of(study, self.data)}
        return _in_memory(self.data.assign_attrs(study=json.dumps(stored)))

    @property
    def plot(self) -> "StudyPlots":
        """The figures of the report, such as `plot.trajectories()`."""
        from mse.results.figures.plots import StudyPlots

        return StudyPlots(self.data, self.metrics)

    def _summary(self) -> tuple[str, Rows]:
        data, study = self.data, json_attribute(self.data, "study")
        first, last = int(data["first_managed_year"].min()), int(data["last_managed_year"].max())
        fits = self.metrics.drop_duplicates(["operating_model", "procedure"])
        fits = fits[fits["operating_model"].isin(labels(data, "operating_model"))]
        judged = reference(stored_scoring(data).operating_models)
        return f"Results of {study['name']}: {study['mode']}, {first}-{last}", [
            ("Operating models", listed(labels(data, "operating_model"))),
            ("Procedures", listed(labels(data, "procedure"))),
            ("Replicates", f"{data.sizes['replicate']:,}"),
            ("Failed fits", f"{fits['failed_fits'].sum():,} of {fits['fits'].sum():,}"),
            ("Metrics", listed(name for name in self.metrics["metric"] if ":" not in name)),
            ("Standards", listed(map("{0[0]}: {0[1]}".format, verdicts(self.standards, judged)))),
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
    report: bool = True,
) -> Results:
    """Run a study: a built-in name, a TOML file, the same tables as a dictionary, or a `Study`.

    With `out`, the store, tables, figures and report are written to that folder, and a run that
    was begun there is resumed. Without it the results are only returned. `jobs` defaults to every
    core, `procedures` to all, and `replicates` and `seed` to the study's own. `report=False`
    writes only the store and the CSV files, to which `mse.report` can add the rest.
    """
    from mse.api.rehearsal import rehearsing
    from mse.results.store.writing import store_metrics
    from mse.study.experiment import prepare
    from mse.sweep.scheduling import check_request, sweep

    out = None if out is None else resolved(out)
    file = read_study(study)
    count = file.study.replicates if replicates is None else replicates
    check_request(count, jobs, scheduler)
    if out is not None and not procedures and not overwrite:
        procedures = _as_first_stored(file.source, file.study, out)
    if out is not None and report:
        renderer()  # It starts up while the replicates run.
    fill = partial(sweep, jobs=jobs, scheduler=scheduler, progress=progress, overwrite=overwrite)
    with rehearsing(jobs != 1):
        with waiting("Preparing (the first run also compiles)", shown=progress):
            experiment = prepare(file, seed=seed, procedures=procedures)
        if out is not None:
            with lock_results(out, overwrite=overwrite):
                fill(experiment, out, count)
                store_metrics(out, experiment.resolved["metrics"])
                with waiting("Writing the report" if report else "Summarising", shown=progress):
                    return _written(out, report)
        with explain_write_errors(Path(gettempdir())):
            temporary = TemporaryDirectory(prefix="mse-", ignore_cleanup_errors=True)
        with temporary as scratch:
            fill(experiment, Path(scratch), count)
            return _in_memory(open_results(scratch).load())


def _in_memory(data: xr.Dataset) -> Results:
    summary = summarise(data)
    for note in summary.notes:
        warnings.warn(note, stacklevel=3)
    return Results(data, summary.metrics, summary.differences, summary.standards)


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


def report(folder: str | PathLike[str], study: StudyLike | None = None) -> Results:
    """Write the metrics, tables, figures and report again, from the finished replicates.

    The `[metrics]`, weights and sets of `study` take the place of the stored ones, for later
    reports too. Nothing else is read from it, and nothing is run.
    """
    from mse.results.store.writing import store_metrics

    out = results_folder(resolved(folder))
    if study is not None:
        metrics = _scoring_of(study, open_results(out))
        with lock_results(out):
            store_metrics(out, metrics)
    return _written(out, report=True)


def _written(out: Path, report: bool) -> Results:
    if report:
        renderer()
        from mse.results.report.page import write_report

        data, summary = write_report(out)
    else:
        data, summary = write_numbers(out)
    return Results(data, summary.metrics, summary.differences, summary.standards)


def _scoring_of(study: StudyLike, data: xr.Dataset) -> dict[str, Any]:
    """The stored form of a study's metrics, if they suit these results."""
    file, scope = read_study(study), scope_of(data)
    stored = labels(data, "operating_model")
    names = [variant.name for variant in cross(file.study, file.source)[0]]
    if set(names) != set(stored) or file.study.managed_years != scope.managed_years:
        raise InputError(
            f"{file.source}: the results are of another study, with {scope.managed_years} managed "
            f"years and the operating models {listed(stored)}. Give the study that was run."
        )
    with located(file.source):
        check_settings(file.study.metrics, scope)
    return scoring(file.study, file.source)


def results_folder(given: str | PathLike[str]) -> Path:
    """The folder of a run, given that or the store in it."""
    path = expanded(given)
    return path.parent if path.name == STORE_NAME and not (path / STORE_NAME).exists() else path


def default_folder(study: Study) -> Path:
    """results/NAME, with what a file name cannot hold left out of the name."""
    return Path("results", re.sub(r"[^\w.-]+", "-", study.name).strip(".-")[:100] or "study")
