"""The invariants by name, and what becomes of them on one drawn stock."""

import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from time import process_time
from typing import NamedTuple
from unittest.mock import patch

from estimators.solving import solve
from tests.invariants.case import Case
from tests.invariants.passed_over import nothing_passed_over
from tests.invariants.recovery import honest_samples, no_drift, no_pattern
from tests.invariants.round_trip import round_trip
from tests.invariants.same_facts import same_facts
from tests.invariants.switched_off import off_is_absent
from tests.invariants.truths import at_rest, quota_taken, same_stock

CHECKS = {
    check.__name__.replace("_", "-"): check
    for check in (
        *(same_stock, no_drift, no_pattern, at_rest, quota_taken, honest_samples, same_facts),
        *(nothing_passed_over, round_trip, off_is_absent),
    )
}
SEARCH_EVERY = 50


class Outcome(NamedTuple):
    """`failure` is empty if the invariant holds. `skipped` counts the parts left out, by reason."""

    name: str
    seed: int
    failure: str
    skipped: Counter
    seconds: float

    def __str__(self):
        return f"{self.name}, seed {self.seed}: {self.failure or 'holds'}"


def _outcomes(seed, names):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = Case(seed, Path(folder))
        for name in names:
            start, failure, case.skipped = process_time(), "", Counter()
            try:
                CHECKS[name](case)
            except Exception as error:
                failure = f"{type(error).__name__}: {' '.join(str(error).split())}"
            yield Outcome(name, seed, failure, case.skipped, process_time() - start)


@contextmanager
def one_start():
    """Cold fits stop at the first start that converges, which takes a third of the time."""

    def first(problem, thorough=True):
        return solve(problem)

    with patch("estimators.fitting.search", first), patch("estimators.statistical.search", first):
        yield


def outcomes(seed, names=tuple(CHECKS)):
    """Fits take their further starts on some seeds, and for any check that fails without them."""
    if seed % SEARCH_EVERY == 0:
        return list(_outcomes(seed, names))
    with one_start():
        found = {outcome.name: outcome for outcome in _outcomes(seed, names)}
    for again in _outcomes(seed, [name for name in names if found[name].failure]):
        if not again.failure:
            again.skipped["a try from one start, as it failed and further starts did not"] += 1
        found[again.name] = again._replace(seconds=again.seconds + found[again.name].seconds)
    return list(found.values())
