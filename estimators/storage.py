"""A fit as a folder of plain files. docs/fitting.md describes the format."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from estimators.fitting import Fit
from estimators.problem import Problem
from estimators.solving import at_point, one_thread
from estimators.starts import Start
from mse.data.reading import read_data
from mse.data.text import read_text
from mse.data.writing import write_data
from mse.disk.operations import write_file
from mse.disk.paths import contents, is_litter
from mse.disk.replacing import explained, replacing, settle
from mse.errors import InputError
from mse.model.files import model_toml
from mse.model.schema import Model
from mse.settings import validate

FORMAT, VERSION = "fishery-mse fit", 1
POSTERIOR = "posterior.npy"
_DIAGNOSTICS = ("retrospective", "profile", "jitter", "sensitivity", "mcmc")
#: All that a fit and its diagnostics write. Overwriting removes these and nothing else.
_OWN = ["fit.json", "timeseries.csv", "parameters.csv", "model.toml", "report.html", POSTERIOR]
_OWN += ["data", "figures", *(f"{name}.json" for name in _DIAGNOSTICS)]


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that is in use, unless it holds a fit that may be replaced."""
    settle(folder)
    if not folder.exists() or (folder.is_dir() and not contents(folder)):
        return
    if not (folder / "fit.json").is_file():
        raise InputError(f"{folder}: it exists and holds no fit. Choose a new or empty folder.")
    if not overwrite:
        raise InputError(f"{folder}: it holds a fit. Choose another folder, or use --overwrite.")


def save_fit(fit: Fit, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
    """Write a fit with its data and its report. An old fit stays until the new one is complete."""
    folder = Path(folder)
    with explained(folder):
        check_destination(folder, overwrite)
    with replacing(folder, lambda _: [folder / name for name in _OWN]) as stage:
        check_destination(folder, overwrite)  # another writer may have come first
        _write(fit, stage, report)


def write_posterior(draws: np.ndarray, folder: Path) -> None:
    content = io.BytesIO()
    np.save(content, draws)
    write_file(folder / POSTERIOR, content.getvalue())


def _plain(value: float) -> float | None:
    """JSON has no infinity and no NaN."""
    return float(value) if np.isfinite(value) else None


def _fingerprints(folder: Path) -> dict[str, str]:
    """Of each table, whatever its line endings."""
    texts = {path.name: path.read_bytes() for path in contents(folder) if path.match("*.csv")}
    return {k: hashlib.sha256(v.replace(b"\r\n", b"\n")).hexdigest() for k, v in texts.items()}


def _write(fit: Fit, folder: Path, report: bool) -> None:
    write_data(fit.observations, folder / "data")
    write_file(folder / "timeseries.csv", fit.timeseries.to_csv(index=False))
    write_file(folder / "parameters.csv", fit.parameters.to_csv(index=False))
    write_file(folder / "model.toml", model_toml(fit.model))
    rows = zip(fit.problem.objective.names, fit.solution.x, *fit.solution.bounds, strict=True)
    summary = {
        "format": FORMAT,
        "format_version": VERSION,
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
    write_file(folder / "fit.json", json.dumps(summary, indent=1) + "\n")
    if fit.posterior is not None:
        write_posterior(fit.posterior, folder)
    if report:
        from estimators.diagnostics.report import write_report

        write_report(fit, folder)


def _summary(path: Path) -> dict[str, Any]:
    settle(path.parent)
    if not path.is_file():
        raise InputError(f"{path.parent}: this is not a fit. Give the --out folder of `mse fit`.")
    try:
        summary = json.loads(read_text(path))
        known, version = summary["format"] == FORMAT, int(summary["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        known, version = False, 0
    if not known:
        raise InputError(f"{path}: this is not the file that `mse fit` wrote. Fit again.")
    if version > VERSION:
        raise InputError(
            f"{path}: this fit has format version {version}, and this release reads up to "
            f"{VERSION}. Upgrade fishery-mse."
        )
    return summary


def load_fit(folder: str | Path) -> Fit:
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
        weights = {name: float(value) for name, value in summary["weights"].items()}
        problem = Problem(read_data(folder / "data"), model, str(path), weights)
        rows = [summary["working_values"][name] for name in problem.objective.names]
        x, lower, upper = np.array(rows, dtype=float).T.copy()
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: damaged at {error}. Restore it, or fit again.") from None
    bounds = np.array([np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)])
    with one_thread():
        return Fit(problem, at_point(problem, Start(x, bounds)), _posterior(folder, len(x)), folder)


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
