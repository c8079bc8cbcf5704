"""Every invariant on a fixed set of drawn stocks. `python -m tests.invariants` tries more."""

import pytest

from tests.invariants.checks import outcomes

SEEDS = range(20)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_invariant_holds(seed):
    found = outcomes(seed)
    for outcome in found:
        for reason, count in outcome.skipped.items():
            print(f"{outcome.name}, seed {seed}: {count} skipped: {reason}")
    assert not [str(outcome) for outcome in found if outcome.failure]
