"""Mohn's rho: reading a fit's own, and taking it out of an assessment."""

import json
import math
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.messages.values import Assessment

#: A number, or that of the retrospective in the fit's folder.
Rho = float | Literal["retrospective"]
_RUN = "Run `mse diagnose FIT retrospective`"


class Saved(NamedTuple):
    """The rho of SSB, if any peel converged, and the number that did not."""

    rho: float | None
    failed: int


def saved_retrospective(folder: Path | None) -> Saved | None:
    if folder is None or not (path := folder / "retrospective.json").is_file():
        return None
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        rho = saved["mohn_rho"]["ssb"]
        return Saved(None if rho is None else float(rho), int(saved["failed"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} cannot be read. {_RUN} again.") from None


def chosen_rho(given: Rho, folder: Path | None) -> float:
    value: object = given
    if isinstance(given, str) and given == "retrospective":
        saved = saved_retrospective(folder)
        if saved is None or saved.rho is None:
            raise InputError(
                f"rho: the fit has no saved retrospective with a converged peel. {_RUN} and give "
                "that folder, or give rho as a number."
            )
        value = saved.rho
    if isinstance(value, bool) or not isinstance(value, Real) or not -1 < float(value) < math.inf:
        raise InputError(
            f"rho is {value!r}. Give Mohn's rho of SSB, a number over -1 such as 0.25, or "
            '"retrospective".'
        )
    return float(value)


def _last_over(series: np.ndarray, rho: float) -> np.ndarray:
    return np.append(series[:-1], series[-1] / (1 + rho))


def adjusted(assessment: Assessment, rho: float) -> Assessment:
    """The last year's numbers and SSB over 1 + rho (Legault 2009).

    Its mortality, the recruits to come and the reference points stay as they were estimated.
    """
    population, ssb = assessment.population, _last_over(assessment.series["ssb"], rho)
    assert population is not None
    arrays = {**population.arrays, "numbers": population.arrays["numbers"] / (1 + rho)}
    return replace(
        assessment,
        series={**assessment.series, "ssb": ssb},
        by_stock={
            n: {**s, "ssb": _last_over(s["ssb"], rho)} for n, s in assessment.by_stock.items()
        },
        population=replace(population, arrays=arrays),
        perturbed=None,
    )
