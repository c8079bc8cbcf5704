"""Simulation testing and management strategy evaluation with a real assessment in the loop.

The public names are listed here. Each is imported when first used, so that `mse --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse.data.observations import Observations
    from mse.data.writing import write_data
    from mse.errors import ConvergenceError, InputError, MseError
    from mse.fits import advise, diagnose, fit, load_fit, read_data, reference_points, save_fit
    from mse.plugins import register
    from mse.results.export import export_results
    from mse.results.store import open_results
    from mse.simulation.fit import Findings, Fit
    from mse.simulation.messages import Assessment, Quota
    from mse.simulation.pseudo_data import simulate_data
    from mse.simulation.runs import Results, report, run
    from mse.simulation.starter import init
    from mse.simulation.study import Study
    from mse.simulation.tuning import Tuning, tune

__all__ = [
    "Assessment",
    "ConvergenceError",
    "Findings",
    "Fit",
    "InputError",
    "MseError",
    "Observations",
    "Quota",
    "Results",
    "Study",
    "Tuning",
    "advise",
    "diagnose",
    "export_results",
    "fit",
    "init",
    "load_fit",
    "open_results",
    "read_data",
    "reference_points",
    "register",
    "report",
    "run",
    "save_fit",
    "simulate_data",
    "tune",
    "write_data",
]

_MODULES = {
    "data.observations": "Observations",
    "data.writing": "write_data",
    "errors": "ConvergenceError InputError MseError",
    "fits": "advise diagnose fit load_fit read_data reference_points save_fit",
    "plugins": "register",
    "results.export": "export_results",
    "results.store": "open_results",
    "simulation.fit": "Findings Fit",
    "simulation.messages": "Assessment Quota",
    "simulation.pseudo_data": "simulate_data",
    "simulation.runs": "Results report run",
    "simulation.starter": "init",
    "simulation.study": "Study",
    "simulation.tuning": "Tuning tune",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"mse.{module}"), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
