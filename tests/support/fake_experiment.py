"""A small experiment with known values and faults on demand, for tests of the store and sweep."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from uuid import uuid4

import numpy as np

from mse.errors import InputError, MseError
from mse.results.store.opening import open_results
from mse.results.store.variables import VARIABLES, Layout

ROOT = Path(__file__).resolve().parents[2]


@dataclass
class FakeExperiment:
    """`fault` strikes from replicate `fault_at` on. Each call is noted in the folder `log`."""

    seed: int = 1
    truths: int = 2
    procedures: int = 2
    years: int = 4
    names: tuple[str, ...] = ("ssb", "fleet_catch", "msy")
    factor: str = "steepness"
    settings: dict = field(default_factory=dict)
    seconds: float = 0.0
    fault: str | None = None
    fault_at: int = 0
    log: str | None = None

    @property
    def layout(self):
        return Layout(
            axes={
                "operating_model": [f"truth {i}" for i in range(self.truths)],
                "procedure": [f"règle {i}" for i in range(self.procedures)],
                "year": list(range(2001, 2001 + self.years)),
                "fleet": ["trap", "gill"],
                "age": [3, 4, 5],
                "point": [0, 1],
            },
            coordinates={
                self.factor: ("operating_model", [f"level {i}" for i in range(self.truths)]),
                "first_managed_year": ("operating_model", [2003] * self.truths),
                "mortality_limit": ("procedure", [0.65] * self.procedures),
            },
            variables={name: VARIABLES[name] for name in self.names},
            units={"biomass": "kg", "numbers": "fish", "size": "mm"},
        )

    @property
    def resolved(self):
        return {"name": "fake", "seed": self.seed, **self.settings}

    def values(self, operating_model, replicate):
        random, layout = np.random.default_rng([self.seed, operating_model, replicate]), self.layout
        return {
            name: random.random([len(layout.axes[axis]) for axis in ("procedure", *variable.dims)])
            for name, variable in layout.variables.items()
        }

    def simulate(self, operating_model, replicate):
        self._note(operating_model, replicate)
        time.sleep(self.seconds)
        fault = self.fault if replicate >= self.fault_at else None
        if fault == "raise":
            raise ZeroDivisionError("a fault in the model")
        if fault == "interrupt":
            raise KeyboardInterrupt
        if fault == "hang":
            time.sleep(120)
        if fault == "die" or (fault == "die once" and self._first_death()):
            os.kill(os.getpid(), signal.SIGKILL)
        return self.values(operating_model, replicate)

    def _first_death(self):
        with suppress(FileExistsError):
            (Path(self.log) / "died").touch(exist_ok=False)
            return True
        return False

    def _note(self, operating_model, replicate):
        if self.log is None:
            return
        from threadpoolctl import threadpool_info

        call = {
            "job": [operating_model, replicate],
            "pid": os.getpid(),
            "thread": threading.get_ident(),
            "copy": self.__dict__.setdefault("copy", uuid4().hex),
            "threads": max(pool["num_threads"] for pool in threadpool_info()),
        }
        Path(self.log).mkdir(exist_ok=True)
        with open(Path(self.log) / "calls", "a") as file:
            file.write(json.dumps(call) + "\n")


def calls(log):
    path = Path(log) / "calls"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def stored_jobs(out):
    """The finished (operating model, replicate) pairs; none if there is no store yet."""
    if not (Path(out) / "results.zarr").exists():
        return set()
    return {tuple(job) for job in np.argwhere(open_results(out).finished.values == 1).tolist()}


def assert_true_values(out, experiment, replicates=None):
    """What is flagged finished is exactly right, and so are all `replicates`, if given."""
    results, jobs = open_results(out).load(), stored_jobs(out)
    if replicates is not None:
        assert jobs == set(np.ndindex(experiment.truths, replicates))
        assert results.replicate.values.tolist() == list(range(replicates))
    for truth, replicate in jobs:
        for name, values in experiment.values(truth, replicate).items():
            np.testing.assert_array_equal(results[name].values[truth, :, replicate], values)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)


@contextmanager
def process_group(*arguments, cwd=ROOT, stderr=subprocess.PIPE):
    """Python in a process group of its own, which is gone afterwards."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stderr=stderr,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def running_sweep(out, replicates, experiment, **options):
    """A sweep in another process. `experiment` holds the settings of a `FakeExperiment`."""
    request = json.dumps([str(out), replicates, experiment, options])
    return process_group("-c", "from tests.support.fake_experiment import main; main()", request)


def main():
    """Run a sweep and end as a command does: with a message and a status."""
    from mse.sweep.scheduling import sweep

    signal.signal(signal.SIGINT, signal.default_int_handler)
    out, replicates, experiment, options = json.loads(sys.argv[1])
    if limit := options.pop("largest_file", None):
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        sweep(FakeExperiment(**experiment), Path(out), replicates, progress=False, **options)
    except KeyboardInterrupt:
        sys.exit(130)
    except MseError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
