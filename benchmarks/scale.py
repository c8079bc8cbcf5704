"""How fishery-mse scales, for docs/performance.md. It runs on Linux and macOS.

    python benchmarks/scale.py                  everything, in about 15 minutes
    python benchmarks/scale.py workers          two workers against one; needs an idle machine
    python benchmarks/scale.py replicates       memory, time and files at 1,000 and 10,000
    python benchmarks/scale.py years            a gradient at 30 and 300 years
    python benchmarks/scale.py dask             a scheduler with two workers against a local run

Each run is a whole `mse run` command, with its start-up, metrics, figures and report. The script
needs the `cluster` extra, and exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from threading import Event, Thread
from typing import NamedTuple

import psutil
from measuring import gradient_seconds, hardware

import mse
from estimators.objective.problem import Problem
from estimators.search.starting_values import default_start
from mse.model.files import build_model, model_table
from mse.results.store.opening import STORE_NAME, open_results

MEGABYTE = 1e6
CHEAP_STUDY = Path(__file__).with_name("scale.toml")
#: A run of this many replicates measures what every run costs before and after its sweep.
FEW = 8
#: How far over proportion a cost may be, and still count as linear.
LINEAR = 1.5


class Run(NamedTuple):
    """`peak` is of the largest process, and `cpu` of all together. Sizes are in MB."""

    replicates: int
    seconds: float
    cpu: float
    peak: float
    files: int
    store_size: float


class Finding(NamedTuple):
    measure: str
    result: str
    target: str = ""
    met: bool = True


def watch_workers(parent: int, seen: dict[int, tuple[int, float]], stop: Event) -> None:
    """Keep the peak memory and the CPU time of each descendant."""
    while not stop.wait(0.25):
        with suppress(psutil.Error):
            for child in psutil.Process(parent).children(recursive=True):
                peak = max(seen.get(child.pid, (0, 0.0))[0], child.memory_info().rss)
                seen[child.pid] = peak, sum(child.cpu_times()[:2])


def run_into(folder: str, study: Sequence[str], replicates: int, *options: str) -> Run:
    command = [sys.executable, "-m", "mse", "run", *study, f"--replicates={replicates}", *options]
    with tempfile.TemporaryFile("w+") as log:
        workers: dict[int, tuple[int, float]] = {}
        stop, start = Event(), time.perf_counter()
        process = subprocess.Popen([*command, f"--out={folder}"], stdout=log, stderr=log)
        Thread(target=watch_workers, args=(process.pid, workers, stop), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        stop.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read()}")
    sizes = [path.stat().st_size for path in Path(folder, STORE_NAME).rglob("*") if path.is_file()]
    main_peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    peak = max([main_peak, *(peak for peak, _ in workers.values())]) / MEGABYTE
    cpu = usage.ru_utime + usage.ru_stime
    run = Run(replicates, seconds, cpu, peak, len(sizes), sum(sizes) / MEGABYTE)
    print(" ".join(command[2:]), run, file=sys.stderr)
    return run


def measure(study: Sequence[str], replicates: int, jobs: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        return run_into(folder, study, replicates, f"--jobs={jobs}")


def study_of(arguments: argparse.Namespace, default: Sequence[str]) -> Sequence[str]:
    return default if arguments.study is None else [arguments.study]


def workers(arguments: argparse.Namespace) -> Iterator[Finding]:
    study = study_of(arguments, ["whitefish", "--procedure=scaa"])
    short, long = (
        [measure(study, count, jobs) for jobs in (1, 2)] for count in (FEW, arguments.long)
    )
    one, two = (
        (after.seconds - before.seconds) / (arguments.long - FEW)
        for before, after in zip(short, long, strict=True)
    )
    if not 0 < one / two < 2.3:
        sys.exit(f"Two workers seem {one / two:.1f} times as fast, so a run was disturbed. Repeat.")
    yield Finding(
        "Two workers against one, for each further replicate",
        f"{one / two:.2f}x: {1e3 * one:.0f} and {1e3 * two:.0f} ms",
        "1.8x or more",
        one / two >= 1.8,
    )
    yield Finding(
        f"The same, for the whole command at {arguments.long:,} replicates",
        f"{long[0].seconds / long[1].seconds:.2f}x: {long[0].seconds:.0f} and "
        f"{long[1].seconds:.0f} s",
    )
    busy = (long[1].cpu - short[1].cpu) / (long[1].seconds - short[1].seconds)
    yield Finding("Cores that two workers keep busy", f"{busy:.2f}")
    million = 1e6 / (arguments.long - FEW)
    hours = (long[0].cpu - short[0].cpu) * million / 3600
    gigabytes = (long[0].store_size - short[0].store_size) * million / 1e3
    yield Finding(
        "A million replicates, by extrapolation", f"{hours:.0f} core hours and {gigabytes:.1f} GB"
    )


def replicates(arguments: argparse.Namespace) -> Iterator[Finding]:
    study = study_of(arguments, [str(CHEAP_STUDY)])
    few, small, large = (measure(study, count, arguments.jobs) for count in (FEW, 1_000, 10_000))
    growth = large.peak / small.peak
    yield Finding(
        "Peak memory of a process at 1,000 and 10,000 replicates",
        f"{small.peak:.0f} and {large.peak:.0f} MB: {growth:.2f}x",
        "600 MB and 1.2x at most",
        large.peak <= 600 and growth <= 1.2,
    )
    early, late = ((run.cpu - few.cpu) / (run.replicates - FEW) for run in (small, large))
    yield Finding(
        "CPU time for each further replicate, at 1,000 and 10,000",
        f"{1e3 * early:.0f} and {1e3 * late:.0f} ms",
        "the same",
        late < LINEAR * early,
    )
    yield Finding(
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
        yield Finding(
            f"A gradient of the {name} at 30 and 300 years",
            f"{1e6 * usual:.0f} and {1e6 * tenfold:.0f} µs: {tenfold / usual:.1f}x",
            "about 10x at most",
            tenfold < LINEAR * 10 * usual,
        )


def dask(arguments: argparse.Namespace) -> Iterator[Finding]:
    from distributed import LocalCluster

    study = study_of(arguments, ["whitefish"])
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as here, tempfile.TemporaryDirectory() as there:
        run_into(here, study, FEW, "--jobs=1")
        with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
            run_into(there, study, FEW, f"--scheduler={cluster.scheduler_address}")
        same = open_results(here).identical(open_results(there))
    label = f"Two Dask workers against one local process, {FEW} replicates"
    yield Finding(label, "identical" if same else "different", "identical", same)


PARTS = {part.__name__: part for part in (workers, replicates, years, dask)}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--study", help="a built-in name or a study file, in place of each part's own")
    add("--long", type=int, default=400, help="replicates when workers are compared")
    add("--jobs", type=int, default=1, help="workers when numbers of replicates are compared")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(sorted(unknown))}")
    if arguments.long <= FEW or arguments.jobs < 1:
        parser.error(f"--long must be over {FEW}, and --jobs 1 or more")
    return arguments


def main() -> None:
    arguments, missed = parse_arguments(), False
    mse.run(arguments.study or "whitefish", replicates=1, progress=False)  # compiles, if need be
    print("| Measure | Result | Target |\n|---|---|---|", flush=True)
    for name in arguments.parts or PARTS:
        for finding in PARTS[name](arguments):
            target = finding.target + ("" if finding.met else " (missed)")
            print(f"| {finding.measure} | {finding.result} | {target} |", flush=True)
            missed |= not finding.met
    print(f"\n{hardware()}.")
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
