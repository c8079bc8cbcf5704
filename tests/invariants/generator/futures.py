"""The settings of a truth that is conditioned on a fit."""

from tests.invariants.generator.calendars import LAST
from tests.invariants.generator.choices import resolved


def keeps_the_stock(dice):
    """Settings that leave the fit's curve, and so its reference points, as they are."""
    future = {
        "biology_years": dice.pick(1, 3),
        "recruitment_autocorrelation": dice.pick(0.0, 0.5),
        "drift_persistence": dice.pick(0.0, 0.9),
    }
    return {"history": dice.pick("real", "sampled"), "future": future}


def other_recruits(dice):
    """Those of `future` that give recruits another level, curve or distribution."""
    curve = dice.pick(None, None, "beverton-holt", "ricker", "mean")
    table = {
        "recruitment_curve": curve,
        "steepness": None if curve == "mean" else dice.maybe(0.3, 0.9),
        "recruitment_period": dice.maybe(0.3, dice.pick(6, [2003, LAST])),
        "recruitment_residuals": dice.maybe(0.3, "resampled"),
    }
    return resolved(table, "stock", "exact")
