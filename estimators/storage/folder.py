"""A fit as a folder of plain files. docs/fitting.md describes the format."""

import hashlib
import io
import json
import re
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from estimators.fitting import SERIES, ModelFit
from estimators.objective.problem import Problem
from estimators.outputs.estimates import arrays_at, tidy
from estimators.outputs.tables import covariance_table
from estimators.search.optimum import at_point, one_thread
from estimators.search.starts.starting_values import Start
from estimators.storage.outdated import OutdatedFit, difference, stored_table
from estimators.warnings.convergence import some
from mse.data.meaning import zero_weights
from mse.data.observations import Observations
from mse.disk.operations import write_file
from mse.disk.paths import contents, is_litter
from mse.disk.replacing import explained, replacing, settle
from mse.disk.spreadsheets import to_csv
from mse.disk.text import read_text
from mse.errors import InputError
from mse.formats.tables.data_set import read_table_files
from mse.formats.tables.writing import tables_in, write_data
from mse.messages.origin import Origin
from mse.model.settings.schema import Model
from mse.model.toml_text import model_toml
from mse.settings import validate

FORMAT, VERSION = "fishery-mse fit", 1
POSTERIOR = "posterior.npy"
#: The pairs of more parameters than this would not fit in a spreadsheet.
MOST_IN_COVARIANCE = 1000
_DIAGNOSTICS = ["retrospective", "profile", "jitter", "sensitivity", "self-test", "mcmc"]
_DIAGNOSTICS += ["hindcast", "runs", "one-step"]
_OWN = ["fit.json", "timeseries.csv", "parameters.csv", "model.toml", "report.html", POSTERIOR]
_OWN += ["estimates.csv", "residuals.csv", "covariance.csv", "by_stock.csv", "by_area.csv"]
_OWN += [f"{name}.json" for name in _DIAGNOSTICS]
_PLATES = "stock|selectivity|stock-recruit|growth|totals|compositions|mcmc-series|mcmc-draws"
_PLATES += "|status|catchability|catch-rates|stocks|areas|tags"
_FIGURE = re.compile(rf"({_PLATES}|{'|'.join(_DIAGNOSTICS)})(-\d+)?\.(png|pdf)")


def figures_in(folder: Path) -> list[Path]:
    """The figures that a fit and its diagnostics wrote, among any of the user's."""
    return [path for path in contents(folder) if _FIGURE.fullmatch(path.name)]


def _earlier_fit(folder: Path) -> list[Path]:
    """All that a fit and its diagnostics write. Overwriting removes these and nothing else."""
    found = [folder / name for name in _OWN]
    for inner, ours in ((folder / "data", tables_in), (folder / "figures", figures_in)):
        shared = not inner.is_symlink() and ours(inner) != contents(inner)
        found += ours(inner) if shared else [inner]
    return found


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that is in use, unless it holds a fit that may be replaced."""
    settle(folder)
    if not folder.exists() or (folder.is_dir() and not contents(folder)):
        return
    if not (folder / "fit.json").is_file():
        raise InputError(f"{folder}: it exists and holds no fit. Choose a new or empty folder.")
    if not overwrite:
        raise InputError(f"{folder}: it holds a fit. Choose another folder, or use --overwrite.")


def save_fit(
    fit: ModelFit | None, folder: str | Path, *, overwrite: bool = False, report: bool = True
) -> None:
    """Write a fit with its data and its report. An old fit stays until the new one is complete.

    Without a fit, the one that is in the folder gets its report.
    """
    folder = Path(folder)
    if fit is None:
        _add_report(folder)
        return
    with explained(folder):
        check_destination(folder, overwrite)
    with replacing(folder, _earlier_fit) as stage:
        check_destination(folder, overwrite)  # another writer may have come first
        if report:
            from estimators.report.page import write_report

            write_report(fit, stage, meanwhile=lambda: _write(fit, stage))
        else:
            with one_thread():
                _write(fit, stage)


def _add_report(folder: Path) -> None:
    from estimators.report.page import write_report

    _summary(folder / "fit.json")
    with replacing(folder, lambda _: []) as stage:
        present = filter(Path.is_file, [*contents(folder), *contents(folder / "figures")])
        write_report(load_fit(folder), stage, sorted(present))


def write_posterior(draws: np.ndarray, folder: Path) -> None:
    content = io.BytesIO()
    np.save(content, draws)
    write_file(folder / POSTERIOR, content.getvalue())


def _plain(value: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if np.isfinite(value) else None


def _fingerprints(folder: Path) -> dict[str, str]:
    """Of each table, whatever its line endings."""
    texts = {path.name: path.read_bytes() for path in tables_in(folder)}
    return {k: hashlib.sha256(v.replace(b"\r\n", b"\n")).hexdigest() for k, v in texts.items()}


def _write(fit: ModelFit, folder: Path) -> None:
    write_data(fit.observations, folder / "data")
    write_file(folder / "timeseries.csv", fit.timeseries.to_csv(index=False))
    for part, names in (("stock", fit.model.stocks), ("area", fit.model.areas)):
        if names:
            write_file(folder / f"by_{part}.csv", to_csv(fit.timeseries_by(part)))
    write_file(folder / "parameters.csv", fit.parameters.to_csv(index=False))
    with np.errstate(all="ignore"):
        estimates = tidy(fit.problem, arrays_at(fit.problem, fit.solution.x))
    write_file(folder / "estimates.csv", to_csv(estimates))
    write_file(folder / "residuals.csv", to_csv(fit.residuals))
    # The states of a state-space model are too many to list in pairs.
    states = fit.model.survival is not None or any(f.f_at_age for f in fit.model.fleets.values())
    listed = ~(fit.problem.objective.random & states)
    if listed.sum() <= MOST_IN_COVARIANCE:
        table = covariance_table(fit.parameters, fit.solution, listed)
        write_file(folder / "covariance.csv", to_csv(table))
    write_file(folder / "model.toml", model_toml(fit.model))
    rows = zip(fit.problem.objective.names, fit.solution.x, *fit.solution.bounds, strict=True)
    summary = {
        "format": FORMAT,
        "format_version": VERSION,
        "release": version("fishery-mse"),
        "converged": fit.converged,
        "objective": _plain(fit.objective),
        "max_gradient": _plain(fit.max_gradient),
        "aic": _plain(fit.aic),
        "warnings": fit.warnings,
        "components": {name: _plain(value) for name, value in fit.components.items()},
        "weights": fit.problem.weights,
        "model": fit.model.table(),
        "data": _fingerprints(folder / "data"),
        "working_values": {name: [_plain(value) for value in values] for name, *values in rows},
    }
    summary |= {} if fit.origin is None else {"origin": vars(fit.origin)}
    write_file(folder / "fit.json", json.dumps(summary, indent=1) + "\n")
    if fit.posterior is not None:
        write_posterior(fit.posterior, folder)


def _summary(path: Path) -> dict[str, Any]:
    settle(path.parent)
    if not path.is_file():
        raise InputError(f"{path.parent}: this is not a fit. Give the --out folder of `mse fit`.")
    try:
        summary = json.loads(read_text(path))
        known, written = summary["format"] == FORMAT, int(summary["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        known, written = False, 0
    if not known:
        raise InputError(f"{path}: this is not the file that `mse fit` wrote. Fit again.")
    if written > VERSION:
        raise InputError(
            f"{path}: this fit has format version {written}, and this release reads up to "
            f"{VERSION}. Upgrade fishery-mse."
        )
    return summary


def load_fit(folder: str | Path) -> ModelFit:
    """The fit that `save_fit` wrote. Nothing is refitted."""
    folder = Path(folder)
    path, summary = folder / "fit.json", _summary(folder / "fit.json")
    try:
        found = _fingerprints(folder / "data")
        for name in sorted({*found, *summary["data"]}):
            if found.get(name) != summary["data"].get(name) and not is_litter(name):
                raise InputError(
                    f"{folder / 'data' / name}: this is not the table that was fitted. Restore "
                    "it, or fit the changed data to a new folder."
                )
        model = validate(Model, summary["model"], str(path))
        data = read_table_files(folder / "data", tables_in(folder / "data"), [])
        if "release" not in summary:
            model = _as_first_released(model, data)
        fit, why = _rebuilt(folder, summary, model, data)
        if fit is None or why:
            fit = OutdatedFit(folder, summary, model, data, why)
            warnings.warn(fit.warnings[0], stacklevel=3)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged at {error}. Restore it, or fit again.") from None
    return fit


def _as_first_released(model: Model, data: Observations) -> Model:
    """Release 0.1.0 kept weights of zero unasked, which is right for a model from ASAP3."""
    if not (model.description.startswith("The settings of an ASAP3") and zero_weights(data)):
        return model
    return model.model_copy(update={"weight": model.weight.model_copy(update={"zeros": "kept"})})


def _rebuilt(
    folder: Path, summary: dict[str, Any], model: Model, data: Observations
) -> tuple[ModelFit | None, str]:
    """Today's model at the stored estimates, and how it differs from the one that was fitted."""
    stored, earlier = summary["working_values"], summary.get("release") != version("fishery-mse")
    weights = {name: float(value) for name, value in summary["weights"].items()}
    try:
        problem = Problem(data, model, str(folder / "fit.json"), weights)
    except InputError as error:
        if not earlier:
            raise
        return None, f"it is now refused ({str(error).rstrip('.')})"
    names = problem.objective.names
    if changed := sorted(stored.keys() ^ set(names)):
        listed = stored_table(folder / "parameters.csv", "name")
        if listed is None or set(listed["name"]) != stored.keys():
            raise KeyError(next((name for name in changed if name not in stored), changed[0]))
        return None, f"its parameters differ in {some(changed, 2)}"
    x, lower, upper = np.array([stored[name] for name in names], dtype=float).T.copy()
    bounds = np.array([np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)])
    if (draws := _posterior(folder, len(x))) is not None:
        draws = np.ascontiguousarray(draws[:, [list(stored).index(name) for name in names]])
    with one_thread():
        origin = Origin(**summary["origin"]) if "origin" in summary else None
        fit = ModelFit(problem, at_point(problem, Start(x, bounds)), draws, folder, origin)
        series = stored_table(folder / "timeseries.csv", *SERIES) if earlier else None
        return fit, difference(fit, summary, series)


def _posterior(folder: Path, count: int) -> np.ndarray | None:
    path = folder / POSTERIOR
    if not path.is_file():
        return None
    try:
        draws = np.load(path, mmap_mode="r", allow_pickle=False)
        if draws.ndim == 2 and draws.shape[1] == count and len(draws) and draws.dtype == float:
            return np.array(draws)
    except (OSError, ValueError, EOFError, AttributeError):
        pass
    raise InputError(
        f"{path}: these are not draws of this fit. Delete the file, and run mcmc again."
    )
