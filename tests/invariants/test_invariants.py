"""Every invariant on a fixed set of drawn stocks. `python -m tests.invariants` tries more."""

import pytest

from tests.invariants.checks import outcomes

#: A world takes some three times as long as a plain stock.
PLAIN, WORLDS = (0, 1, 5, 6, 8, 9, 10, 11, 12, 15, 16, 17), (3, 42)


@pytest.mark.parametrize("seed", [*PLAIN, *WORLDS])
def test_every_invariant_holds(seed):
    found = outcomes(seed)
    for outcome in found:
        for reason, count in outcome.skipped.items():
            print(f"{outcome.name}, seed {seed}: {count} skipped: {reason}")
    assert not [str(outcome) for outcome in found if outcome.failure]
