"""How fishery-mse scales, for docs/performance.md. It runs on Linux and macOS.

    python benchmarks/scale.py million      a million assessments on two cores, to the report
    python benchmarks/scale.py summary      the report's memory at several numbers of replicates
    python benchmarks/scale.py dask         two Dask workers on loopback against a local run
    python benchmarks/scale.py workers      two workers against one
    python benchmarks/scale.py replicates   memory, time and files at 1,000 and 10,000
    python benchmarks/scale.py years        a gradient at 30 and 300 years

Time and memory are of a whole `mse` command, with its start-up, metrics, figures and report. Times
need an idle machine. The script needs the `cluster` extra, and fails if Dask's results differ.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from threading import Event, Thread
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from measuring import gradient_seconds, hardware

import mse
from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import default_start
from mse.model.files import build_model, model_table
from mse.results.store.opening import STORE_NAME
from mse.results.store.writing import Replicate, Writer, block_length, create_store
from mse.study.experiment import prepare
from mse.study.reading import StudyFile, read_study
from mse.study.schema import Factor

MEGABYTE = 1e6
CHEAP_STUDY = Path(__file__).with_name("scale.toml")
COD = Path(__file__).resolve().parents[2] / "shared" / "data" / "asap3" / "gom_cod"
MANAGED_YEARS = 20
REFITS = f"""
managed_years = {MANAGED_YEARS}
operating_models.fitted.fit = "fit"
procedures.refitted = {{ estimator = "scaa", true_quota = false }}
"""
WHITEFISH_SCAA = ("whitefish", "--procedure=scaa")
#: A run of this many replicates measures what every run costs before and after its sweep.
FEW = 8
#: The studies that are sent to Dask, with the most replicates and managed years of each.
SENT, SENT_REPLICATES, SENT_YEARS = ("whitefish", "state-space", "mixing"), 2, 4
COUNTS = (1_000, 10_000, 40_000, 160_000)

#: A measure and its result.
Finding = tuple[str, str]


class Run(NamedTuple):
    """`cpu` and `total_peak` are of all processes together. Sizes are in MB."""

    seconds: float
    cpu: float
    main_peak: float
    total_peak: float
    files: int
    store_size: float


class Watcher(Thread):
    """Samples the resident memory of a process and its descendants, five times a second.

    Pages that they share count in each. On Linux the main peak is the kernel's own, unsampled.
    """

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self.pid, self.stop, self.main_peak, self.total_peak = pid, Event(), 0.0, 0.0

    def run(self) -> None:
        while not self.stop.wait(0.2):
            with suppress(psutil.Error, OSError):
                main = psutil.Process(self.pid)
                sizes = [own.memory_info().rss for own in (main, *main.children(recursive=True))]
                self.main_peak = max(self.main_peak, sizes[0] / MEGABYTE)
                self.total_peak = max(self.total_peak, sum(sizes) / MEGABYTE)
                status = Path(f"/proc/{self.pid}/status").read_text()
                if highest := re.search(r"VmHWM:\s*(\d+) kB", status):
                    self.main_peak = 1024 * int(highest[1]) / MEGABYTE


def watched(folder: str, *arguments: str) -> Run:
    """Run the command `mse`, whose store is in `folder`."""
    with tempfile.TemporaryFile("w+") as log:
        command, start = [sys.executable, "-m", "mse", *arguments], time.perf_counter()
        process = subprocess.Popen(command, stdout=log, stderr=log)
        (watcher := Watcher(process.pid)).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        watcher.stop.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode or not Path(folder, "report.html").exists():
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read()}")
    sizes = [path.stat().st_size for path in Path(folder, STORE_NAME).rglob("*") if path.is_file()]
    peaks = watcher.main_peak, max(watcher.main_peak, watcher.total_peak)
    run = Run(seconds, usage.ru_utime + usage.ru_stime, *peaks, len(sizes), sum(sizes) / MEGABYTE)
    print("mse", *arguments, run, file=sys.stderr)
    return run


def run_into(folder: str, study: Sequence[str], replicates: int, jobs: int) -> Run:
    options = f"--replicates={replicates}", f"--jobs={jobs}", f"--out={folder}"
    return watched(folder, "run", *study, *options)


def measure(study: Sequence[str], replicates: int, jobs: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        return run_into(folder, study, replicates, jobs)


def study_of(arguments: argparse.Namespace, default: Sequence[str]) -> Sequence[str]:
    return default if arguments.study is None else [arguments.study]


def million(arguments: argparse.Namespace) -> Iterator[Finding]:
    """A real assessment, refitted every year. The counts are those that the run itself wrote."""
    count = -(-arguments.assessments // MANAGED_YEARS)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as scratch:
        folder, study = str(arguments.keep or Path(scratch, "out")), Path(scratch, "study.toml")
        mse.fit(arguments.data, out=Path(scratch, "fit"), report=False)
        study.write_text(REFITS)
        run = run_into(folder, [str(study)], count, jobs=2)
        fits, failed = pd.read_csv(Path(folder, "metrics.csv")).loc[0, ["fits", "failed_fits"]]
    yield "Assessments", f"{fits:,} in {count:,} replicates"
    yield "Converged", f"{1 - failed / fits:.4%}: all but {failed:,}"
    yield "Wall time on two cores", f"{run.seconds:,.0f} s ({run.seconds / 60:.1f} minutes)"
    yield "CPU time", f"{run.cpu:,.0f} s"
    yield "Peak memory of all processes", f"{run.total_peak:,.0f} MB"
    yield "Peak memory of the main process", f"{run.main_peak:,.0f} MB"
    yield "Store", f"{run.store_size:,.1f} MB in {run.files:,} files"


def summary(arguments: argparse.Namespace) -> Iterator[Finding]:
    """`mse report` on a growing store of made-up values: a few true replicates, rescaled."""
    study, random = prepare("whitefish", procedures=["scaa"]), np.random.default_rng(1)
    true = [study.simulate(0, replicate) for replicate in range(FEW)]
    variables, block = study.layout.variables, block_length(study.layout)
    exact = np.array([own.units in ("flag", "code", "share") for own in variables.values()])

    def made_up(number: int) -> Replicate:
        factors = zip(variables, random.lognormal(0.0, np.where(exact, 0.0, 0.1)), strict=True)
        return Replicate(0, number, {name: true[number % FEW][name] * by for name, by in factors})

    with tempfile.TemporaryDirectory() as folder:
        create_store(Path(folder), study, 1)
        writer = Writer(Path(folder))
        for stored, count in pairwise([0, *sorted(set(arguments.counts))]):
            writer.extend(count)
            for first in range(stored - stored % block, count, block):
                writer.write(map(made_up, range(max(first, stored), min(first + block, count))))
            run = watched(folder, "report", folder)
            result = f"{run.main_peak:.0f} MB at its peak, and {run.cpu:.0f} s of CPU"
            yield f"The summary and report of {count:,} replicates", result


def workers(arguments: argparse.Namespace) -> Iterator[Finding]:
    study = study_of(arguments, WHITEFISH_SCAA)
    short, long = (
        [measure(study, count, jobs) for jobs in (1, 2)] for count in (FEW, arguments.long)
    )
    one, two = (
        (after.seconds - before.seconds) / (arguments.long - FEW)
        for before, after in zip(short, long, strict=True)
    )
    if not 0 < one / two < 2.3:
        sys.exit(f"Two workers seem {one / two:.1f} times as fast, so a run was disturbed. Repeat.")
    yield (
        "Two workers against one, for each further replicate",
        f"{one / two:.2f}x: {1e3 * one:.0f} and {1e3 * two:.0f} ms",
    )
    yield (
        f"The same, for the whole command at {arguments.long:,} replicates",
        f"{long[0].seconds / long[1].seconds:.2f}x: {long[0].seconds:.0f} and "
        f"{long[1].seconds:.0f} s",
    )
    busy = (long[1].cpu - short[1].cpu) / (long[1].seconds - short[1].seconds)
    yield ("Cores that two workers keep busy", f"{busy:.2f}")
    times = 1e6 / (arguments.long - FEW)
    hours = (long[0].cpu - short[0].cpu) * times / 3600
    gigabytes = (long[0].store_size - short[0].store_size) * times / 1e3
    yield (
        "A million replicates, by extrapolation",
        f"{hours:.0f} core hours and {gigabytes:.1f} GB",
    )


def replicates(arguments: argparse.Namespace) -> Iterator[Finding]:
    study = study_of(arguments, [str(CHEAP_STUDY)])
    counts = FEW, 1_000, 10_000
    few, small, large = (measure(study, count, arguments.jobs) for count in counts)
    yield (
        "Peak memory of the main process at 1,000 and 10,000 replicates",
        f"{small.main_peak:.0f} and {large.main_peak:.0f} MB",
    )
    early, late = (
        (run.cpu - few.cpu) / (count - FEW)
        for run, count in zip((small, large), counts[1:], strict=True)
    )
    yield (
        "CPU time for each further replicate, at 1,000 and 10,000",
        f"{1e3 * early:.0f} and {1e3 * late:.0f} ms",
    )
    yield (
        "Files in the store at 1,000 and 10,000 replicates",
        f"{small.files:,} and {large.files:,} ({large.store_size:.0f} MB)",
    )


def years(arguments: argparse.Namespace) -> Iterator[Finding]:
    table = model_table("models", "whitefish")
    sets = [mse.simulate_data("whitefish", settings={"first_year": 2021 - n}) for n in (30, 300)]
    for name, structure in (("SCAA", "age"), ("SCSA", "size")):
        problems = [Problem(data, build_model(table, "whitefish", structure)) for data in sets]
        points = [(problem, default_start(problem).x) for problem in problems]
        runs = [[gradient_seconds(*point, 500) for point in points] for _ in range(5)]
        usual, tenfold = map(median, zip(*runs, strict=True))
        yield (
            f"A gradient of the {name} at 30 and 300 years",
            f"{1e6 * usual:.0f} and {1e6 * tenfold:.0f} µs: {tenfold / usual:.1f}x",
        )


def shortened(name: str, every_level: bool) -> StudyFile:
    """A study with few years, and perhaps with only the last level of each factor."""
    study = (file := read_study(name)).study
    factors = {key: own if every_level else last_level(own) for key, own in study.factors.items()}
    changes = {"managed_years": min(study.managed_years, SENT_YEARS), "factors": factors}
    changes["metrics"] = study.metrics.model_copy(update={"baseline": None})  # It may be gone.
    return replace(file, study=study.model_copy(update=changes))


def last_level(factor: Factor) -> Factor:
    if factor.levels:
        return factor.model_copy(update={"levels": dict([*factor.levels.items()][-1:])})
    return factor.model_copy(update={"values": factor.values[-1:]})


def dask(arguments: argparse.Namespace) -> Iterator[Finding]:
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        for name in study_of(arguments, SENT):
            short = shortened(name, every_level=arguments.study is not None)
            here, there = (
                mse.run(short, replicates=SENT_REPLICATES, progress=False, **where).data
                for where in ({"jobs": 1}, {"scheduler": cluster.scheduler_address})
            )
            if not here.identical(there):
                differ = [str(own) for own in here.variables if not here[own].identical(there[own])]
                sys.exit(
                    f"{name}: Dask's store differs, in {', '.join(differ) or 'its attributes'}"
                )
            yield (
                f"`{name}` on two Dask workers, against one local process",
                f"identical in all {len(here.data_vars)} variables, with "
                f"{int((here['converged'] == 1).sum())} of {int(here['converged'].count())} "
                "assessments converged",
            )


PARTS = {part.__name__: part for part in (million, summary, dask, workers, replicates, years)}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--data", type=Path, default=COD, help="of the assessment that the million refits")
    add("parts", nargs="+", choices=PARTS, metavar="part", help=f"any of {', '.join(PARTS)}")
    add("--assessments", type=int, default=1_000_000, help="million: how many to make")
    add("--keep", type=Path, help="million: a new folder in which to keep the results")
    add("--counts", type=int, nargs="+", default=COUNTS, help="summary: numbers of replicates")
    add("--study", help="dask, workers, replicates: a built-in name or a study file")
    add("--long", type=int, default=400, help="workers: the replicates of the long run")
    add("--jobs", type=int, default=1, help="replicates: the number of workers")
    arguments = parser.parse_args()
    if arguments.long <= FEW or min(arguments.jobs, arguments.assessments, *arguments.counts) < 1:
        parser.error(f"--long must be over {FEW}, and every other number 1 or more")
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists, and a run into it could resume. Name a new folder.")
    if arguments.study and {"million", "summary", "years"} & set(arguments.parts):
        parser.error("--study is only for dask, workers and replicates")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    prepare(arguments.study or "whitefish").warm_up()  # compiles, if need be
    print("| Measure | Result |\n|---|---|", flush=True)
    for name in arguments.parts:
        for what, result in PARTS[name](arguments):
            print(f"| {what} | {result} |", flush=True)
    print(f"\n{hardware()}.")


if __name__ == "__main__":
    main()
