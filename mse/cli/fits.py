"""The commands for real data: fit, advise and export."""

import json
import math
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import mse
from mse.cli.printing import number, say, say_table
from mse.cli.scripts import PlugIns
from mse.cli.studies import Overwrite
from mse.disk.paths import expanded
from mse.errors import InputError

NOT_CONVERGED = 1
Fit = Annotated[Path, Argument(metavar="FIT", help="The folder that mse fit wrote.")]
_SERIES = {"ssb": "SSB", "recruitment": "Recruitment", "f": "F", "m": "M"}


def fit(
    data: Annotated[
        Path, Argument(metavar="DATA", help="Tables, a workbook, an ASAP3 file or Lowestoft files.")
    ],
    out: Annotated[Path, Option(metavar="FIT", help="The folder to write.")],
    model: Annotated[
        str | None,
        Option(
            "--model", metavar="MODEL", help="A built-in model or a TOML file. Default: choose."
        ),
    ] = None,
    structure: Annotated[
        str | None, Option(metavar="NAME", help="age, size or age-size. Default: the model's own.")
    ] = None,
    overwrite: Overwrite = False,
    plug_in: PlugIns = None,
) -> None:
    """Fit an assessment model to data, and write its report."""
    from mse.results.tables.terminal import waiting

    with waiting("Fitting (the first fit also compiles)"):
        result = mse.fit(data, model, structure=structure, out=out, overwrite=overwrite)
    _describe(result)
    if model is None:
        say(f"The model came from the data. Edit {out / 'model.toml'}, and give it as --model.")
    say(f"Report: {out / 'report.html'}")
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
    for warning in fit.warnings:
        say(f"Warning: {warning}", error=True)


def advise(
    fit: Fit,
    year: Annotated[
        int | None, Option(metavar="Y", help="The quota year. Default: the last data year + 2.")
    ] = None,
    max_mortality: Annotated[
        float, Option(metavar="A", help="Highest annual mortality of any age.")
    ] = 0.65,
    min_ssbr: Annotated[
        float, Option(metavar="RATIO", help="Lowest spawning biomass per recruit, over unfished.")
    ] = 0.2,
    share: Annotated[
        list[str] | None,
        Option(metavar="FLEET=SHARE", help="A fleet's share of the quota. May be repeated."),
    ] = None,
    from_age: Annotated[
        int, Option(metavar="AGE", help="Leave younger ages out of the limit on mortality.")
    ] = 0,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    plug_in: PlugIns = None,
) -> None:
    """Give the quota that keeps to limits on mortality and SSBR."""
    from mse.harvest.advice.quota import USUAL_LAG
    from mse.harvest.advice.warnings import reported_shares

    shares, loaded = read_shares(share or []), mse.load_fit(fit)
    year = int(loaded.observations.years[-1]) + USUAL_LAG if year is None else year
    quota = mse.advise(
        loaded,
        year=year,
        max_mortality=max_mortality,
        min_ssbr=min_ssbr,
        shares=shares,
        from_age=from_age,
    )
    unreported = min(reported_shares(loaded).values()) < 1
    if as_json:
        figures = {"max_mortality": quota.max_mortality, "ssbr_ratio": quota.ssbr_ratio}
        table = {"year": year, "quota": quota.total, "quota_by_fleet": dict(quota.by_fleet)}
        table |= {name: value if math.isfinite(value) else None for name, value in figures.items()}
        table |= {"limited_by": quota.limited_by, "includes_unreported": unreported}
        say(json.dumps(table, indent=2))
        return
    say(f"Quota for {year}, in {loaded.model.units.biomass}:")
    rows = [*quota.by_fleet.items(), ("total", quota.total)]
    say_table([(fleet, number(value)) for fleet, value in rows])
    if any(catch.unit == "numbers" for catch in loaded.observations.catches):
        say("These are weights, though catch was given in numbers.")
    if unreported:
        say("The quota includes unreported catch.")
    else:
        say("The quota has no part for unreported catch: the fit takes all landings as reported.")
    say(f"Highest annual mortality: {quota.max_mortality:.1%} (at most {max_mortality:.1%})")
    say(f"SSBR over unfished: {quota.ssbr_ratio:.1%} (at least {min_ssbr:.1%})")
    say(f"Limited by: {quota.limited_by}")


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
