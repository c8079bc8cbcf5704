"""What MCMC draws say about one quantity, and whether its chains agree. All are (chain, draw)."""

import os
import warnings
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from estimators.checks.refits import Report
from mse.errors import InputError

MASS = 0.95


def load_arviz() -> Any:
    """ArviZ, if it and nutpie are installed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            arviz = _import_arviz()
            import nutpie  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"mcmc needs nutpie and ArviZ ({error}). In the project's folder, run: "
            'python -m pip install ".[mcmc]"'
        ) from None
    return arviz


def _import_arviz() -> Any:
    """ArviZ 0.23 fails to import if it cannot write a note in the home folder."""
    try:
        import arviz
    except OSError:
        with TemporaryDirectory() as folder:
            lent = dict.fromkeys(
                ("HOME", "XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), folder
            )
            before = {name: os.environ[name] for name in lent if name in os.environ}
            os.environ.update(lent)
            try:
                import arviz
            finally:
                for name in lent:
                    del os.environ[name]
                os.environ.update(before)
    return arviz


def geweke(chain: np.ndarray) -> float:
    """The mean of the first tenth less that of the last half, in standard errors (Geweke 1991).

    Each standard error allows for autocorrelation.
    """
    early, late, arviz = chain[: len(chain) // 10], chain[len(chain) // 2 :], load_arviz()
    error = np.hypot(*(np.ravel(arviz.mcse(part[None]))[0] for part in (early, late)))
    return float((early.mean() - late.mean()) / error) if error > 0 else float("nan")


def interval(draws: np.ndarray) -> Report:
    """The median and the highest posterior density interval of the draws that are finite."""
    known = draws[np.isfinite(draws)]
    if len(known) < 2:
        return {"median": np.nan, "hpd": [np.nan, np.nan]}
    return {"median": np.median(known), "hpd": load_arviz().hdi(known, MASS).tolist()}


def describe(draws: np.ndarray) -> Report:
    """With rank-normalised split R-hat, the bulk and tail effective sizes, and Geweke by chain."""
    found = {**interval(draws), "mean": draws.mean(), "sd": draws.std(ddof=1)}
    if not np.ptp(draws) > 0:
        return found | dict.fromkeys(("r_hat", "ess", "ess_tail"), np.nan) | {"geweke": []}
    arviz = load_arviz()
    return found | {
        "r_hat": float(arviz.rhat(draws)),
        "ess": float(arviz.ess(draws)),
        "ess_tail": float(arviz.ess(draws, method="tail", prob=(0.05, 0.95))),
        "geweke": [geweke(chain) for chain in draws],
    }
