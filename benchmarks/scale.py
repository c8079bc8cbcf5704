"""How `mse run` scales with workers and replicates. Run it on an idle Linux or macOS machine.

    python benchmarks/scale.py
    python benchmarks/scale.py --study whitefish --procedure perfect --sizes 100 1000

Each figure is of a whole command, with its start-up, metrics, figures and report. Memory is
sampled with psutil, which the `cluster` extra installs.
"""

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

import psutil

MEGABYTE = 1e6


@dataclass(frozen=True)
class Run:
    replicates: int
    seconds: float
    largest_process: float
    largest_worker: float
    files: int
    store_size: float


def sample_workers(parent: int, peaks: dict[int, int], stop: Event) -> None:
    while not stop.wait(0.5):
        with suppress(psutil.Error):
            for child in psutil.Process(parent).children(recursive=True):
                peaks[child.pid] = max(peaks.get(child.pid, 0), child.memory_info().rss)


def measure(command: list[str], replicates: int, jobs: int) -> Run:
    """Time one run into an empty folder. The system gives the main process's exact peak."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        options = ["--out", folder, "--replicates", str(replicates), "--jobs", str(jobs)]
        peaks: dict[int, int] = {}
        stop, start = Event(), time.perf_counter()
        process = subprocess.Popen([*command, *options], stdout=log, stderr=log)
        Thread(target=sample_workers, args=(process.pid, peaks, stop), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        stop.set()
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{' '.join(command + options)} failed:\n{log.read()}")
        files = [path for path in Path(folder, "results.zarr").rglob("*") if path.is_file()]
        size = sum(path.stat().st_size for path in files) / MEGABYTE
    worker = max(peaks.values(), default=0) / MEGABYTE
    main = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MEGABYTE
    run = Run(replicates, seconds, max(main, worker), worker, len(files), size)
    print(
        f"| {replicates} | {jobs} | {seconds:.1f} | {run.largest_process:.0f} | {worker:.0f} "
        f"| {run.files} | {size:.1f} |",
        flush=True,
    )
    return run


def compare_workers(command: list[str], replicates: int, repeats: int) -> list[str]:
    ratios = [
        measure(command, replicates, 1).seconds / measure(command, replicates, 2).seconds
        for _ in range(repeats)
    ]
    return [
        f"Two workers against one, {replicates} replicates: {statistics.median(ratios):.2f} times "
        f"as fast (median of {repeats}; the target is at least 1.8)."
    ]


def compare_sizes(command: list[str], sizes: list[int], jobs: int) -> list[str]:
    fixed, small, large = (measure(command, size, jobs) for size in (jobs, *sorted(sizes)))
    early, late = (
        (after.seconds - before.seconds) / (after.replicates - before.replicates)
        for before, after in ((fixed, small), (small, large))
    )
    million = 1e6 / large.replicates
    return [
        f"Peak memory of a process: {large.largest_process:.0f} MB at {large.replicates} "
        f"replicates, {large.largest_process / small.largest_process:.2f} times that at "
        f"{small.replicates} (the targets are at most 600 MB and 1.2).",
        f"Time: {fixed.seconds:.1f} s for the smallest run, then {1e3 * early:.1f} ms a replicate "
        f"up to {small.replicates} and {1e3 * late:.1f} ms from there to {large.replicates} "
        "(equal if time is linear).",
        f"A million replicates, by extrapolation: {1e6 * late * jobs / 3600:.1f} core hours and "
        f"{large.store_size * million / 1e3:.1f} GB.",
    ]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--study", default="whitefish", help="a built-in name or a study file")
    add("--procedure", action="append", help="may be repeated; 'all' runs each (default: scaa)")
    add("--sizes", type=int, nargs=2, default=[1_000, 10_000], help="replicates to compare")
    add("--jobs", type=int, default=2, help="workers when sizes are compared")
    add("--long", type=int, default=2_000, help="replicates when workers are compared")
    add("--repeats", type=int, default=1, help="times that workers are compared")
    add("--only", choices=["workers", "sizes"], help="make just this comparison")
    arguments = parser.parse_args()
    if not 1 <= arguments.jobs < min(arguments.sizes) < max(arguments.sizes):
        parser.error("give two different --sizes, both above --jobs")
    if min(arguments.long, arguments.repeats) < 1:
        parser.error("--long and --repeats must be 1 or more")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    program = shutil.which("mse", path=Path(sys.executable).parent) or "mse"
    command = [program, "run", arguments.study]
    if arguments.procedure != ["all"]:
        command += [f"--procedure={name}" for name in arguments.procedure or ["scaa"]]
    print(f"mse {' '.join(command[1:])} on {platform.platform()}, {os.cpu_count()} cores")
    print("The first run only fills the compiler's cache.\n")
    print("| Replicates | Jobs | Seconds | Peak MB | Worker MB | Files | Store MB |")
    print("|---|---|---|---|---|---|---|")
    measure(command, 2, 1)
    findings = []
    if arguments.only != "sizes":
        findings += compare_workers(command, arguments.long, arguments.repeats)
    if arguments.only != "workers":
        findings += compare_sizes(command, arguments.sizes, arguments.jobs)
    print("", *findings, sep="\n")


if __name__ == "__main__":
    main()
