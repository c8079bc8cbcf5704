"""Upper limits on input, checked before anything is allocated."""

from mse.errors import InputError

LIMITS = {
    "years": 1_000,
    "ages": 200,
    "size classes": 500,
    "fleets and surveys": 100,
    "cell-years": 20_000_000,
    "cells in a table": 1_000_000,
    "cells in a sheet": 250_000,
    "parameters": 10_000,
    "replicates": 10_000_000,
    "combinations of operating model and procedure": 10_000,
    "bytes in a file": 100_000_000,
}


def check_limit(what: str, count: float, place: str) -> None:
    """Refuse `count` of `what`, a key of `LIMITS`, if it passes the limit."""
    if count > LIMITS[what]:
        raise InputError(
            f"{place}: {count:,.0f} {what} is over the limit of {LIMITS[what]:,}. "
            "Look for a typing slip, or use fewer."
        )
