"""Metrics that only some studies have: recorded checks, and the user's own."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from mse.errors import MseError
from mse.results.metrics.built_in import Metric, event, stored
from mse.results.metrics.outcomes import BLOCK, Case, Outcomes

if TYPE_CHECKING:
    import xarray as xr

CHECKS = "Checks"
#: How the names begin of the metrics that depend on what the procedures record.
RECORDED = ("check_", "picked_by_")
_PICKS: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray]]] = {
    "check_aic": ("picked_by_aic", np.positive),
    "check_mohn_rho_ssb": ("picked_by_mohn_rho", np.abs),
}


class MetricError(MseError):
    """A user-defined metric failed. The report goes on without it."""


def check_metrics(variables: Iterable[str]) -> Iterator[Metric]:
    """The mean of each recorded check, and how often a check picks each procedure."""
    for name in sorted(variables):
        if not name.startswith("check_"):
            continue
        yield Metric(name, name, CHECKS, stored(name), unit="", span="assessed")
        if name in _PICKS:
            pick, score = _PICKS[name]
            picked = partial(_column, _while_in_use(partial(_picked, name=name, score=score)))
            yield event(pick, pick, CHECKS, picked, span="whole")


def _while_in_use(find: Callable[[Outcomes], np.ndarray]) -> Callable[[Outcomes], np.ndarray]:
    found: WeakKeyDictionary[Outcomes, np.ndarray] = WeakKeyDictionary()
    return lambda own: found[own] if own in found else found.setdefault(own, find(own))


def _column(picked: Callable[[Outcomes], np.ndarray], case: Case) -> np.ndarray:
    return picked(case.outcomes)[:, [case.procedure]]


def _picked(outcomes: Outcomes, name: str, score: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """(replicate, procedure): 1 for the lowest score, shared in a tie; NaN if not a candidate.

    Scores of different years rest on different data, so each replicate compares one year: the
    last of those in which the most procedures have a score.
    """
    procedures = range(len(outcomes.procedures))
    scored = np.zeros((outcomes.finished.size, outcomes.years.size), dtype=np.int16)
    for procedure in procedures:
        scored += np.isfinite(outcomes.read(name, procedure))
    cells = np.arange(len(scored)), scored.shape[1] - 1 - scored[:, ::-1].argmax(axis=1)
    scores = np.column_stack([score(outcomes.read(name, p)[cells]) for p in procedures])
    candidates = np.array([np.isfinite(outcomes.read(name, p)).any() for p in procedures])
    best = scores == np.fmin.reduce(scores, axis=1, keepdims=True)
    winners = best.sum(axis=1, keepdims=True)
    compared = candidates & (winners > 0) & (candidates.sum() > 1)
    return np.where(compared, best / np.maximum(winners, 1), np.nan)


def user_values(function: Callable[["xr.Dataset"], Any], case: Case) -> np.ndarray:
    """A user's metric as (replicate, 1), from one call for each block of replicates."""
    data = case.outcomes.data.isel(procedure=case.procedure, year=case.years)
    finished = case.outcomes.finished
    blocks = []
    for start in range(0, finished.size, BLOCK):
        block = finished[start : start + BLOCK]
        try:
            values = np.asarray(function(data.isel(replicate=block)), dtype=float)
        except Exception as error:
            raise MetricError(f"it raised {type(error).__name__}: {error}.") from error
        if values.shape != block.shape:
            raise MetricError(
                f"it must return one value a replicate, shape {block.shape}, not {values.shape}."
            )
        blocks.append(values)
    return np.concatenate(blocks)[:, None]
