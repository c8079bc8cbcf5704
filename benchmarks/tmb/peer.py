"""TMB in an R process of its own. Templates are built once, in the user's cache folder."""

import hashlib
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import Start

from .inputs import case_text, template_of

HERE = Path(__file__).parent
BUILDS = Path.home() / ".cache" / "fishery-mse" / "tmb"
OPTIONS = "flags = '-O2', framework = 'TMBad', safebounds = FALSE, safeunload = FALSE"

OPTIMISERS = ("nlminb", "BFGS", "L-BFGS-B")


class Taped(NamedTuple):
    seconds: float
    objective: float
    gradient: np.ndarray


class Fitted(NamedTuple):
    seconds: float
    objective: float
    max_gradient: float
    gradients: float
    inside_bounds: float


def build(template: str) -> tuple[Path, float]:
    """The compiled template, and the CPU seconds that compiling it took."""
    sources = [HERE / f"{template}.cpp", HERE / "shared.hpp"]
    text = OPTIONS + "".join(source.read_text() for source in sources)
    digest = hashlib.sha256(text.encode()).hexdigest()[:12]
    folder = BUILDS / digest
    cost = folder / "seconds"
    if not cost.exists():
        print(f"Compiling {template}.cpp in {folder}", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            shutil.copy(source, folder)
        began = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        command = ["Rscript", "-e", f"TMB::compile('{template}.cpp', {OPTIONS})"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{template}.cpp did not compile:\n{done.stderr[-3000:]}")
        cost.write_text(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - began))
    return folder / template, float(cost.read_text())


class Peer:
    def __init__(self) -> None:
        if shutil.which("Rscript") is None:
            sys.exit("This needs R with TMB. On Debian: apt install r-cran-tmb r-cran-rcppeigen")
        self._process = subprocess.Popen(
            ["Rscript", "session.R"],
            cwd=HERE,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def close(self) -> None:
        self._process.communicate()

    def ask(self, call: str) -> list[float]:
        assert self._process.stdin is not None and self._process.stdout is not None
        print(call, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("="):
                return [float(word) for word in line.split()[1:]]
        sys.exit(f"R stopped at {call}")

    def version(self) -> str:
        return ".".join(f"{part:g}" for part in self.ask("unlist(packageVersion('TMB'))"))

    def tape(self, name: str, problem: Problem, start: Start) -> Taped:
        library = build(template_of(problem))[0]
        with tempfile.NamedTemporaryFile("w", suffix=".R") as file:
            print(case_text(problem, start), file=file, flush=True)
            seconds, objective, *gradient = self.ask(f"tape('{name}', '{library}', '{file.name}')")
        return Taped(seconds, objective, np.array(gradient))

    def evaluate(self, name: str, repeats: int, with_objective: bool) -> float:
        return self.ask(f"evaluate('{name}', {repeats}, {int(with_objective)})")[0]

    def fit(self, name: str, hessian: bool) -> Fitted:
        return Fitted(*self.ask(f"fit('{name}', {int(hessian)})"))

    def refit(self, names: list[str], optimiser: str, interval: int) -> list[Fitted]:
        """Whitened refits of each year after the first of `names`, which `fit` has fitted."""
        first, *later = map(repr, names)
        answers = self.ask(f"refit({first}, c({', '.join(later)}), '{optimiser}', {interval})")
        return [Fitted(*own) for own in np.reshape(answers, (len(later), -1))]
