"""The commands for studies: list, init, run, report, tune and monitor."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import mse
from mse.cli.printing import number, say, say_table
from mse.cli.rule_options import Rule, RuleSettings, read_rule
from mse.cli.scripts import PlugIns
from mse.disk.paths import expanded

INTERRUPTED = 130
Study = Annotated[str, Argument(metavar="STUDY", help="A built-in study or a TOML file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="The folder that mse run wrote.")]
Replicates = Annotated[int | None, Option(metavar="N", help="Default: the study's own.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. Default: one a core.")]
Seed = Annotated[int | None, Option(metavar="N", help="Default: the study's own.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is there.")]
NoReport = Annotated[
    bool, Option("--no-report", help="Write only the numbers. mse report adds the rest later.")
]


def list_built_ins() -> None:
    """List the built-in studies, stocks and models."""
    import shutil
    import textwrap

    from mse.model.files import catalogue
    from mse.settings import read_toml

    uses = {"studies": "mse run NAME", "stocks": 'stock = "NAME"', "models": "mse fit --model NAME"}
    columns = shutil.get_terminal_size((100, 0)).columns
    for kind in ("studies", "stocks", "models"):
        files = catalogue(kind)
        width = max(map(len, files), default=0) + 4
        say(f"{kind.capitalize()} ({uses[kind]})")
        for name, path in files.items():
            text = str(read_toml(path).get("description", ""))
            lines = textwrap.wrap(text, max(columns - width - 1, 30))
            say(f"  {name}".ljust(width) + f"\n{' ' * width}".join(lines))
        say()


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The study file to write.")],
    from_study: Annotated[
        str | None, Option("--from", metavar="STUDY", help="Copy this study. Default: whitefish.")
    ] = None,
    from_fit: Annotated[
        Path | None, Option(metavar="FIT", help="Condition the truth on this fit.")
    ] = None,
    rule: Rule = None,
    settings: RuleSettings = None,
    overwrite: Overwrite = False,
    plug_in: PlugIns = None,
) -> None:
    """Write a commented study to edit."""
    table = read_rule(rule, settings)
    mse.init(file, from_study=from_study, from_fit=from_fit, rule=table, overwrite=overwrite)
    say(f"Wrote {file}. Edit it, then: mse run {file}")


def run(
    study: Study,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: results/NAME.")] = None,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: Seed = None,
    procedure: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run only this one. May be repeated.")
    ] = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    plug_in: PlugIns = None,
) -> None:
    """Run a study, or resume it, and write its report."""
    from mse.api.runs import default_folder
    from mse.results.store.folder import RESUME
    from mse.results.tables.terminal import print_summary
    from mse.study.reading import read_study

    file = read_study(study)
    out = out or default_folder(file.study)
    try:
        results = mse.run(
            *(file, out),
            replicates=replicates,
            jobs=jobs,
            seed=seed,
            procedures=procedure or (),
            scheduler=scheduler,
            overwrite=overwrite,
            report=not no_report,
        )
    except KeyboardInterrupt:
        say(f"Stopped. Any finished replicates are kept in {out}. {RESUME}", error=True)
        raise typer.Exit(INTERRUPTED) from None
    print_summary(results.data, results.metrics, out, results.standards, not no_report)


def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder that mse run or mse fit wrote.")
    ],
    study: Annotated[
        str | None,
        Option("--study", metavar="STUDY", help="Take only its [metrics], weights and sets."),
    ] = None,
    plug_in: PlugIns = None,
) -> None:
    """Rebuild a run's metrics, figures and report from its store, or write a fit's report."""
    given = expanded(folder)
    if study is None and (given / "fit.json").is_file() and not (given / "results.zarr").exists():
        mse.report_fit(folder)
        say(f"Report: {folder / 'report.html'}")
        return
    from mse.api.runs import results_folder
    from mse.results.tables.terminal import print_summary

    results = mse.report(folder, study)
    print_summary(results.data, results.metrics, results_folder(folder), results.standards)


def tune(
    study: Study,
    procedure: Annotated[str, Option(metavar="NAME", help="The procedure to tune.")],
    key: Annotated[str, Option("--key", metavar="KEY", help="Such as rule.max_mortality.")],
    between: Annotated[tuple[float, float], Option(metavar="LOW HIGH", help="Where to search.")],
    metric: Annotated[str, Option(metavar="NAME", help="As in metrics.csv.")] = "risk_1",
    at_most: Annotated[float | None, Option(metavar="X", help="The metric's ceiling.")] = None,
    at_least: Annotated[float | None, Option(metavar="X", help="Or its floor.")] = None,
    steps: Annotated[int, Option(metavar="N", help="How often the range is halved.")] = 8,
    replicates: Replicates = None,
    jobs: Jobs = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    plug_in: PlugIns = None,
) -> None:
    """Find the setting of a procedure that just meets a target."""
    tuning = mse.tune(
        *(study, procedure, key, between),
        metric=metric,
        at_most=at_most,
        at_least=at_least,
        steps=steps,
        replicates=replicates,
        jobs=jobs,
        seed=seed,
        scheduler=scheduler,
    )
    rows = [
        (f"{t.setting:.6g}", number(t.value), number(t.se), "yes" if t.meets_target else "no")
        for t in tuning.trials.sort_values("setting").itertuples()
    ]
    say_table([(key, metric, "se", "meets target"), *rows])
    say(f"{key} = {tuning.setting:.6g} gives {metric} {number(tuning.value)} ({tuning.se:.2g}).")


def monitor(
    folder: Folder,
    data: Annotated[
        Path | None, Argument(metavar="[DATA]", help="Real data, in any form that mse fit reads.")
    ] = None,
    procedure: Annotated[str | None, Option(metavar="NAME", help="The adopted procedure.")] = None,
    operating_model: Annotated[
        str | None, Option(metavar="NAME", help="Default: the reference set.")
    ] = None,
    series: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this one. May be repeated.")
    ] = None,
    level: Annotated[float, Option(metavar="P", help="The share that a range holds.")] = 0.95,
    out: Annotated[
        Path | None, Option("--out", metavar="OUT", help="Default: DIR/monitoring.")
    ] = None,
    plug_in: PlugIns = None,
) -> None:
    """Give the ranges in which new data should fall, and check real data against them."""
    from mse.api.monitoring import STEM
    from mse.api.runs import results_folder

    out = out or results_folder(folder) / STEM
    found = mse.monitor(
        *(folder, data),
        procedure=procedure,
        operating_model=operating_model,
        series=series or (),
        level=level,
        out=out,
    )
    ahead = found.table[found.table["managed"]].groupby("series", sort=False).head(3)
    rows = [
        (r.series, str(r.year), *map(number, (r.low, r.median, r.high)))
        + ((number(r.observed), "OUTSIDE" * r.outside) if data else ())
        for r in (found.checked if data else ahead).itertuples()
    ]
    say(f"{100 * level:g}% ranges under {found.procedure}, in {found.operating_model}:")
    say_table([("series", "year", "low", "median", "high", "observed", "")[: len(rows[0])], *rows])
    if data:
        say(
            f"{len(found.outside)} of {len(rows)} values are outside, where chance gives "
            f"{len(rows) * (1 - level):.1f}. If the study is right, the chance of data this "
            f"unusual, all taken together, is {found.p_value:.2g}."
        )
    say(f"Every year: {out / STEM}.csv. Figure: {out / STEM}.png")
