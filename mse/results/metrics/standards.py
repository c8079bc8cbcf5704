"""Which procedures meet the minimum standards, and whether chance could have decided it."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from mse.results.metrics.settings import Standard
from mse.results.metrics.statistics import Estimate, interval

COLUMNS = ("standard", "metric", "at_least", "at_most", "value", "se", "low", "high", "verdict")
#: From worst to best. A question mark says that the 95% interval holds the bound.
VERDICTS = ("fail", "fail?", "no value", "pass?", "pass")


def judged(
    standards: Mapping[str, Standard], found: Mapping[str, tuple[Estimate, bool]]
) -> Iterator[tuple]:
    """A row of `COLUMNS` for each standard. `found` flags the metrics that are probabilities."""
    for name, standard in standards.items():
        stated = name, standard.metric, standard.at_least, standard.at_most
        if standard.metric not in found:
            yield (*stated, *[np.nan] * 4, "no value")
            continue
        estimate, probability = found[standard.metric]
        (low, high), (least, most) = interval(estimate, probability), standard.bounds
        slack = 1e-12 * abs(estimate.value) if np.isfinite(estimate.value) else 0.0
        if least - slack <= estimate.value <= most + slack:
            verdict = "pass" if least - slack <= low and high <= most + slack else "pass?"
        else:
            verdict = "fail" if high < least or low > most else "fail?"
        yield (*stated, estimate.value, estimate.se, low, high, verdict)


def verdicts(standards: pd.DataFrame, truth: str | None) -> Iterator[tuple[str, str]]:
    """Each procedure with its worst verdict in one operating model or pool, or in all if None."""
    if len(standards):
        rows = standards if truth is None else standards[standards["operating_model"] == truth]
        for procedure, own in rows.groupby("procedure", sort=False):
            yield str(procedure), min(own["verdict"], key=VERDICTS.index)
