"""Time this checkout against release 05c0b51, the two in turn, and print a table of medians.

    python benchmarks/release.py [--release CHECKOUT] [--data FOLDER] [--runs N] [--rows ROW ...]

Both sides use this interpreter and its packages, to which the release adds seaborn. Commands are
timed by the clock, so leave the machine idle. The first run takes most of the time: `--first-runs`
gives it a count of its own.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from statistics import fmean, median
from typing import NamedTuple

from measuring import hardware

RELEASE = "05c0b51"
ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("mse", "estimators", "operating_models", "scenarios")
ROWS = ("cycle", "fit", "no-report", "study", "first")
CASES = {
    "scaa": "whitefish SCAA",
    "scsa": "whitefish SCSA",
    "wfm03": "conditioned WFM-03",
    "cod": "conditioned Gulf of Maine cod",
}
STUDY = ("run", "whitefish", "--replicates", "4")


class Row(NamedTuple):
    """`old` and `new` each make one run, and return its seconds."""

    label: str
    required: float
    old: Callable[[], float]
    new: Callable[[], float]


class Side:
    """A checkout, with its bytecode compiled as an installer leaves it."""

    def __init__(self, checkout: Path, scratch: Path, stack: ExitStack) -> None:
        self._scratch, self._stack = Path(tempfile.mkdtemp(dir=scratch)), stack
        self._environment = os.environ | {"PYTHONPATH": str(checkout)}
        self._python("-m", "compileall", "-q", *(str(checkout / name) for name in PACKAGES))

    def _python(self, *arguments: str) -> None:
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=self._scratch,
            env=self._environment,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(f"python {' '.join(arguments)} failed:\n{done.stderr}")

    def command(self, *arguments: str) -> float:
        shutil.rmtree(self._scratch / "out", ignore_errors=True)
        began = time.perf_counter()
        self._python("-m", "mse", *arguments, "--out", "out")
        return time.perf_counter() - began

    def first_run(self) -> float:
        """The study, with no kernel compiled. The other rows then use the kernels that it left."""
        self._environment["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=self._scratch)
        return self.command(*STUDY)

    def cycles(self, data: Path, replicates: int) -> Callable[[str], float]:
        """Starts a process that stays warm, and times a case's next replicate when asked to."""
        process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("release_cycle.py"), data],
            cwd=self._scratch,
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._stack.enter_context(process)
        numbers = cycle(range(replicates))

        def ask(case: str) -> float:
            print(case, next(numbers), file=process.stdin, flush=True)
            return float(process.stdout.readline() or sys.exit(f"The case {case} failed."))

        return ask


def unpacked(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def timed(rows: list[Row], runs: int, warm: bool, turns: int = 1) -> Iterator[str]:
    """The sides take turns, so that a busy spell falls on both. A run is the mean of its `turns`.

    `warm` adds an untimed run.
    """
    sides = list(dict.fromkeys(side for row in rows for side in (row.old, row.new)))

    def run() -> dict[Callable[[], float], float]:
        each = [[side() for side in sides] for _ in range(turns)]
        return dict(zip(sides, map(fmean, zip(*each, strict=True)), strict=True))

    rounds = [run() for _ in range(runs + warm)][warm:]
    for row in rows:
        old, new = (median(own[side] for own in rounds) for side in (row.old, row.new))
        times = [f"{t:.3g} s" if old > 0.5 else f"{1e3 * t:.3g} ms" for t in (old, new)]
        cells = row.label, *times, f"{old / new:.2f}x", f"{row.required:g}x", str(runs)
        yield f"| {' | '.join(cells)} |"


def command_rows(old: Side, new: Side, data: Path) -> dict[str, Row]:
    fit = "fit", str(data / "asap3" / "gom_cod")
    whole, bare = partial(old.command, *fit), partial(new.command, *fit, "--no-report")
    studies = (partial(side.command, *STUDY) for side in (old, new))
    return {
        "fit": Row(
            "`mse fit` on that cod, with its report", 1.5, whole, partial(new.command, *fit)
        ),
        "no-report": Row("With `--no-report`, against the old whole command", 3, whole, bare),
        "study": Row("`whitefish` with four replicates and its report", 1.5, *studies),
    }


def options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", type=Path, help="its checkout; default: taken from git")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="of the cycle")
    parser.add_argument("--replicates", type=int, default=12, help="in a run of the cycle")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--first-runs", type=int, help="default: as --runs")
    parser.add_argument("--warm", action="store_true", help="both sides have run these commands")
    given = parser.parse_args()
    if not given.data.is_dir() and {"cycle", "fit", "no-report"} & {*given.rows}:
        parser.error(f"{given.data} is not a folder. Give that of the real stocks as --data.")
    if not find_spec("seaborn"):
        parser.error("The release needs seaborn. Run: python -m pip install seaborn")
    return given


def main() -> None:
    given = options()
    data, show = given.data.resolve(), partial(print, sep="\n", flush=True)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        release = given.release or unpacked(Path(folder, "release"))
        old, new = (Side(own.resolve(), Path(folder), stack) for own in (release, ROOT))
        show(f"| Measure | {RELEASE} | Now | Ratio | Required | Runs |", "|---" * 6 + "|")
        if "first" in given.rows:
            row = Row("The first study, with compilation", 1, old.first_run, new.first_run)
            show(*timed([row], given.first_runs or given.runs, warm=False))
        if "cycle" in given.rows:
            asks = [side.cycles(data, given.replicates) for side in (old, new)]
            for case in given.cases:
                sides = (partial(ask, case) for ask in asks)
                row = Row(f"CPU of a yearly cycle, {CASES[case]}", 2.5, *sides)
                show(*timed([row], given.runs, warm=False, turns=given.replicates))
        if rows := [row for key, row in command_rows(old, new, data).items() if key in given.rows]:
            show(*timed(rows, given.runs, warm="first" in given.rows or not given.warm))
    show("", f"{hardware()}.")


if __name__ == "__main__":
    main()
