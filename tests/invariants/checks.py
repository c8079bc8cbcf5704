"""The invariants by name, and what becomes of them on one drawn stock."""

import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager, nullcontext
from pathlib import Path
from time import process_time
from typing import NamedTuple
from unittest.mock import patch

from estimators.search.optimum import solve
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
OF_RECOVERY = ("no-drift", "no-pattern")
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


def _outcomes(seed, names, exact):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        case = Case(seed, Path(folder), exact)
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

    in_loops = patch.multiple("estimators.statistical", search=first, _searched={})
    with patch("estimators.fitting.search", first), in_loops:
        yield


def outcomes(seed, names=tuple(CHECKS)):
    """A check that fails is tried again with further starts, which some seeds always take.

    One of recovery is then tried on sharper data, where noise shrinks and a fault does not.
    """
    with one_start() if seed % SEARCH_EVERY else nullcontext():
        found = {outcome.name: outcome for outcome in _outcomes(seed, names, "exact")}

    def again(chosen, exact, reason):
        for own in _outcomes(seed, [n for n in names if n in chosen and found[n].failure], exact):
            own.skipped.update([] if own.failure else [reason])
            if not own.failure or exact == "exact":
                found[own.name] = own._replace(seconds=own.seconds + found[own.name].seconds)

    if seed % SEARCH_EVERY:
        again(names, "exact", "a miss from one start, which further starts did not make")
    again(OF_RECOVERY, "sharper", "a miss that sharper data did not make")
    return list(found.values())
