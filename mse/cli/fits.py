"""The commands for real data: fit and export."""

import gc
import math
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import mse
from mse.cli.printing import number, say, say_table
from mse.cli.scripts import PlugIns
from mse.cli.studies import NoReport, Overwrite
from mse.disk.paths import expanded
from mse.errors import InputError

NOT_CONVERGED = 1
#: More than the libraries and figures of an ordinary fit make, nearly all of which stay in use.
_OBJECTS_OF_A_FIT = 1_000_000
Fit = Annotated[Path, Argument(metavar="FIT", help="The folder that mse fit wrote.")]
_SERIES = {"ssb": "SSB", "recruitment": "Recruitment", "f": "F", "m": "M"}


def fit(
    data: Annotated[
        Path, Argument(metavar="DATA", help="Tables, a workbook, or ASAP3, Lowestoft or SS3 files.")
    ],
    out: Annotated[Path, Option(metavar="FIT", help="The folder to write.")],
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="MODEL",
            help="A built-in model, state-space or a TOML file. Default: choose.",
        ),
    ] = None,
    structure: Annotated[
        str | None, Option(metavar="NAME", help="age, size or age-size. Default: the model's own.")
    ] = None,
    release: Annotated[
        str | None,
        Option(metavar="3.30.N", help="Of Stock Synthesis. Default: its output's, or the latest."),
    ] = None,
    from_par: Annotated[
        bool, Option("--from-par", help="Start a Stock Synthesis model from its .par.")
    ] = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    plug_in: PlugIns = None,
) -> None:
    """Fit an assessment model to data, and write its report."""
    from mse.results.figures.second_core import renderer
    from mse.waiting import waiting

    if not no_report:
        renderer()  # It starts up while this process imports and fits.
    gc.set_threshold(_OBJECTS_OF_A_FIT)  # until `main` restores it
    from mse.api.rehearsal import rehearsing

    with waiting("Fitting (the first fit also compiles)"), rehearsing(not no_report):
        result = mse.fit(
            data,
            model,
            structure=structure,
            out=out,
            overwrite=overwrite,
            report=not no_report,
            release=release,
            from_par=from_par,
        )
    _describe(result)
    if model is None:
        say(f"The model came from the data. Edit {out / 'model.toml'}, and give it as --model.")
    later = f"Wrote {out}. For its report: mse report {out}"
    say(later if no_report else f"Report: {out / 'report.html'}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _describe(fit: Any) -> None:
    series = fit.timeseries
    first, last = series.iloc[0], series.iloc[-1]
    say(
        f"The {fit.model.structure} model of {first['year']:.0f}-{last['year']:.0f} "
        f"{'converged' if fit.converged else 'DID NOT CONVERGE'}: objective {fit.objective:.3f}, "
        f"largest gradient {fit.max_gradient:.1e}."
    )
    rows = [(text, number(last[n]), number(last[f"{n}_se"])) for n, text in _SERIES.items()]
    say_table([(f"In {last['year']:.0f}", "estimate", "se"), *rows])
    if distance := fit.against_origin[1:]:  # The release was named as the files were read.
        say(" ".join(distance))
    for warning in fit.warnings:
        say(f"Warning: {warning}", error=True)


def read_shares(texts: list[str]) -> dict[str, float]:
    shares = {}
    for text in texts:
        fleet, _, value = (part.strip() for part in text.rpartition("="))
        try:
            share = float(value)
        except ValueError:
            share = math.nan
        if not fleet or not 0 <= share <= 1:
            raise InputError(
                f"--share {text}: write FLEET=SHARE with a share from 0 to 1, as in trap=0.63."
            )
        if fleet in shares:
            raise InputError(f"--share {text}: '{fleet}' is given twice. Give it once.")
        shares[fleet] = share
    return shares


def export(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="Data, a built-in stock, a stock's file or a run.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A folder for CSV files, or an .xlsx file.")],
    seed: Annotated[int, Option(metavar="N", help="For a stock.")] = 1,
    replicate: Annotated[int, Option(metavar="N", help="For a stock, counted from 0.")] = 0,
    variable: Annotated[
        list[str] | None, Option(metavar="NAME", help="For a run: only this. May be repeated.")
    ] = None,
    overwrite: Overwrite = False,
    plug_in: PlugIns = None,
) -> None:
    """Write data, a stock's pseudo-data or a run's replicates as tables."""
    from mse.model.files import catalogue

    path = expanded(source)
    if source not in catalogue("stocks") and _is_a_run(path):
        files = mse.export_results(path, out, variables=variable or (), overwrite=overwrite)
        say(f"Wrote {', '.join(file.name for file in files)} to {out}.")
        return
    if variable:
        raise InputError(f"--variable is for the folder of a run, which {source} is not.")
    by_name = source == path.name and not path.suffix and not path.exists()
    if source in catalogue("stocks") or path.suffix.lower() == ".toml" or by_name:
        data = mse.simulate_data(source, seed=seed, replicate=replicate)
    else:
        data = mse.read_data(path)
    mse.write_data(data, out, overwrite=overwrite)
    say(f"Wrote the data of {data.years[0]}-{data.years[-1]} to {out}.")


def _is_a_run(path: Path) -> bool:
    """A folder that holds data as well as a store stands for the data."""
    if (path / "zarr.json").is_file():
        return True
    if not (path / "results.zarr").is_dir():
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            mse.read_data(path)
    except InputError:
        return True
    return False
