"""Simulation testing and management strategy evaluation with a real assessment in the loop.

The public names are listed here. Each is imported when first used, so that `mse --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mse.api.advice import advise, forecast
    from mse.api.comparing import compare
    from mse.api.fits import (
        diagnose,
        fit,
        load_fit,
        read_data,
        reference_points,
        report_fit,
        save_fit,
    )
    from mse.api.monitoring import Monitoring, monitor
    from mse.api.new_study import init
    from mse.api.production import fit_production
    from mse.api.pseudo_data import simulate_data
    from mse.api.runs import Results, report, run
    from mse.api.tuning import Tuning, tune
    from mse.comparison.result import Comparison
    from mse.data.observations import Observations
    from mse.errors import ConvergenceError, InputError, MseError
    from mse.forecasting.result import Forecast
    from mse.formats.tables.writing import write_data
    from mse.messages.fit import Findings, Fit
    from mse.messages.production_fit import ProductionFit
    from mse.messages.values import Assessment, Quota
    from mse.plugins import register
    from mse.results.store.export import export_results
    from mse.results.store.opening import open_results
    from mse.study.schema import Study

__all__ = [
    "Assessment",
    "Comparison",
    "ConvergenceError",
    "Findings",
    "Fit",
    "Forecast",
    "InputError",
    "Monitoring",
    "MseError",
    "Observations",
    "ProductionFit",
    "Quota",
    "Results",
    "Study",
    "Tuning",
    "advise",
    "compare",
    "diagnose",
    "export_results",
    "fit",
    "fit_production",
    "forecast",
    "init",
    "load_fit",
    "monitor",
    "open_results",
    "read_data",
    "reference_points",
    "register",
    "report",
    "report_fit",
    "run",
    "save_fit",
    "simulate_data",
    "tune",
    "write_data",
]

_MODULES = {
    "data.observations": "Observations",
    "formats.tables.writing": "write_data",
    "errors": "ConvergenceError InputError MseError",
    "api.advice": "advise forecast",
    "forecasting.result": "Forecast",
    "api.fits": "diagnose fit load_fit read_data reference_points report_fit save_fit",
    "api.production": "fit_production",
    "messages.production_fit": "ProductionFit",
    "api.comparing": "compare",
    "comparison.result": "Comparison",
    "plugins": "register",
    "results.store.export": "export_results",
    "results.store.opening": "open_results",
    "messages.fit": "Findings Fit",
    "messages.values": "Assessment Quota",
    "api.pseudo_data": "simulate_data",
    "api.runs": "Results report run",
    "api.monitoring": "Monitoring monitor",
    "api.new_study": "init",
    "study.schema": "Study",
    "api.tuning": "Tuning tune",
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"mse.{module}"), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
