"""Use the installed package from end to end, where every dependency is at its lowest version."""

import re
import subprocess
import sys
import tempfile
from importlib.metadata import requires, version
from pathlib import Path

import pandas as pd
from distributed import LocalCluster

import mse

STUDY = """
replicates = 4
managed_years = 3
operating_models.lake.stock = "whitefish"
procedures.scaa.estimator = "scaa"
procedures.perfect.estimator = "perfect"
"""


def check_versions() -> None:
    """A bound that the resolver had to pass over has not been tried."""
    for requirement in requires("fishery-mse") or ():
        found = re.match(r"([\w-]+)[^;]*>=([\d.]+)", requirement)
        if found and not re.search("extra == .(dev|docs).", requirement):  # Users need neither.
            name, bound = found.groups()
            if not re.fullmatch(rf"{re.escape(bound)}(\.0)*", version(name)):
                sys.exit(f"{name} is {version(name)}, not {bound}. Raise it in pyproject.toml.")


def use(folder: Path) -> None:
    def command(line: str) -> None:
        print(f"mse {line}", flush=True)
        program = [sys.executable, "-I", "-m", "mse", *line.split()]
        subprocess.run(program, cwd=folder, check=True, stdout=subprocess.DEVNULL, timeout=600)

    (folder / "study.toml").write_text(STUDY)
    command("--help")
    command("run study.toml --out run --jobs 2")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster:
        command(f"run study.toml --out run --replicates 6 --scheduler {cluster.scheduler_address}")
    (folder / "run/report.html").unlink()
    command("report run")
    command("export run --out replicates")
    command("export whitefish --out data.xlsx")
    command("fit data.xlsx --model whitefish --out fit")
    command("diagnose fit mcmc --chains 2 --draws 100 --tune 100 --jobs 1")
    command("advise fit")
    command("init next.toml --from-fit fit")

    results = mse.open_results(folder / "run")
    assert results.finished.sum() == 6 and results.converged.sel(procedure="scaa").mean() == 1
    assert pd.read_csv(folder / "replicates/by_year.csv").ssb.count() == results.ssb.count()
    assert mse.load_fit(folder / "fit").converged
    for report in ("run/report.html", "fit/report.html"):
        assert b"data:image/png" in (folder / report).read_bytes()


if __name__ == "__main__":
    check_versions()
    with tempfile.TemporaryDirectory() as scratch:
        use(Path(scratch))
    print("The lowest declared versions work.")
