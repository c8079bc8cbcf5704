"""The landed and discarded parts of a Lowestoft catch.

The files split one catch at age; they are not separate samples of it. So the whole is fitted, once,
and the split becomes the tables `retention`, `catch_weight` and `discard_weight`.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.data.observations import Observations, TableKey
from mse.errors import InputError
from mse.formats.lowestoft.quantities import Quantity
from mse.formats.lowestoft.roles import CATCH, DISCARDED, LANDED, SHARE
from mse.formats.tables.series import by_year

FLEET = "fishery"
PARTS = (SHARE, LANDED, DISCARDED, "landed weights", "discard weights")
TABLES = tuple(TableKey(name, FLEET) for name in ("retention", "catch_weight", "discard_weight"))
CATCH_SD = 0.05  # that of landings, so that the split does not change the fit
ROUNDING = 0.02  # parts may miss their whole by this share of it; illustrative


def at_cells(quantity: Quantity, catch: Quantity) -> np.ndarray:
    """A quantity in the years and ages of the catch, NaN in years that it lacks."""
    ages = catch.ages
    if quantity.ages[0] > ages[0] or quantity.ages[-1] < ages[-1]:
        raise InputError(
            f"{quantity.source}, line 4: its ages ({quantity.ages[0]}-{quantity.ages[-1]}) "
            f"disagree with those of {catch.source} ({ages[0]}-{ages[-1]}). Use the same ages."
        )
    return by_year(quantity.values[:, ages - quantity.ages[0]], quantity.years, catch.years)


def with_whole_catch(given: Mapping[str, Quantity], notes: list[str]) -> dict[str, Quantity]:
    """The quantities, with the catch numbers and weights made from their parts if need be."""
    found = dict(given)
    for role in (*PARTS, CATCH, "catch weights"):
        spare = role in PARTS or (LANDED if role == CATCH else "landed weights") in found
        if role in found and spare and np.isnan(found[role].values).all():
            notes.append(f"{found.pop(role).source}: it holds no values, and is not used.")
    if CATCH not in found and LANDED in found:
        landed = found[CATCH] = found[LANDED]
        if DISCARDED in found:
            discards = at_cells(found[DISCARDED], landed)
            if np.isnan(discards).any():
                notes.append(f"{found[DISCARDED].source}: missing discards are taken as 0.")
            found[CATCH] = replace(landed, values=landed.values + np.nan_to_num(discards))
    if CATCH in found and "catch weights" not in found and "landed weights" in found:
        catch, weights = found[CATCH], found["landed weights"]
        values, share = at_cells(weights, catch), landed_share(found, [])
        if share is not None:
            if "discard weights" not in found:
                raise InputError(
                    f"{weights.source}: there are discards, but these are the only weights of the "
                    "catch. Add the discard weights as dw.dat, or the catch weights as cw.dat."
                )
            discarded = at_cells(found["discard weights"], catch)
            kept, thrown = (
                np.where(a > 0, a, b) for a, b in ((values, discarded), (discarded, values))
            )
            values = np.where(np.isnan(share), kept, share * kept + (1 - share) * thrown)
        lines = weights.lines[:1] * len(catch.years)
        found["catch weights"] = Quantity(weights.source, catch.years, catch.ages, values, lines)
    return found


def landed_share(found: Mapping[str, Quantity], notes: list[str]) -> np.ndarray | None:
    """The share of the catch numbers that is landed, or None if nothing is discarded."""
    catch = found[CATCH]
    whole = np.where(catch.values > 0, catch.values, np.nan)
    shares = {}
    for role in [role for role in (LANDED, SHARE, DISCARDED) if role in found]:
        values, top = at_cells(found[role], catch), np.nanmax(found[role].values)
        if role == SHARE and top == 100:
            raise InputError(
                f"{found[role].source}: the highest value is 100, so these look like percentages. "
                "Write shares of the catch numbers, such as 0.5, or the numbers landed."
            )
        counted = role != SHARE or top > 1 + ROUNDING
        share = values / whole if counted else values
        if np.nansum(share * whole) > (1 + ROUNDING) * np.nansum(whole):
            raise InputError(
                f"{found[role].source}: these are to be a part of the catch in {catch.source}, but "
                "they are more. Check which file is which, and their units."
            )
        if role == SHARE and counted:
            _check_counted(found[role], values, whole)
        shares[found[role].source] = 1 - share if role == DISCARDED else share
    if not shares:
        return None
    (source, share), *others = shares.items()
    for other_source, other in others:
        if np.nansum(abs(share - other) * whole) > ROUNDING * np.nansum(whole):
            raise InputError(
                f"{source} and {other_source} do not give the same split of the catch in "
                f"{catch.source}. Check which file is which, and their units."
            )
        share = np.where(np.isnan(share), other, share)
    if (odd := abs(share - 0.5) > 0.5 + ROUNDING).any():
        notes.append(
            f"{source}: {odd.sum()} values are over the catch numbers, first in "
            f"{catch.years[odd.any(axis=1)][0]}. They are taken as the whole catch."
        )
    return np.clip(share, 0, 1) if (share[whole > 0] < 1 - 1e-6).any() else None


def _check_counted(given: Quantity, values: np.ndarray, whole: np.ndarray) -> None:
    """Stop at a file of shares that passes 1, unless it follows the catch as landed numbers do.

    The thresholds are illustrative.
    """
    seen = (values > 0) & (whole > 0)
    values, whole = values[seen], whole[seen]
    stay_low = ((values <= 1) & (whole > 2)).sum() >= len(values) / 2
    if stay_low or np.median(values / whole) < 0.05 or (values > 1.5 * whole).mean() > 0.2:
        row, column = np.argwhere(given.values > 1 + ROUNDING)[0]
        raise InputError(
            f"{given.source}, line {given.lines[row]}: {given.values[row, column]:g} is over 1, "
            "yet the file does not look like numbers landed. Write shares, such as 0.5 for 50%. "
            "If these are numbers in the unit of the catch, rename the file ln.dat."
        )


def split_weights(
    found: Mapping[str, Quantity], share: np.ndarray, whole: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The landed and discard weights. One that is not given follows from the catch weights."""
    catch = found[CATCH]
    landed, discarded = (
        at_cells(found[role], catch) if role in found else np.zeros_like(whole)
        for role in PARTS[3:]
    )
    with np.errstate(all="ignore"):
        implied = (whole - (1 - share) * discarded) / share, (whole - share * landed) / (1 - share)
    results = []
    for own, other, rest in zip((landed, discarded), (discarded, landed), implied, strict=True):
        usable = (other > 0) & (rest > whole / 10) & (rest < whole * 10)
        results.append(np.where(own > 0, own, np.where(usable, rest, whole)))
    mean = share * results[0] + (1 - share) * results[1]
    gap = np.nansum(abs(mean - whole) * catch.values) / max(np.nansum(whole * catch.values), 1e-300)
    if gap > ROUNDING:
        names = " and ".join(Path(found[role].source).name for role in PARTS[3:] if role in found)
        notes.append(
            f"{found['catch weights'].source}: these weights differ by {gap:.0%} from those that "
            f"follow from {names}, which are scaled to agree with them."
        )
    return results[0], results[1]


def is_split(data: Observations) -> bool:
    """Whether the data have the form that a Lowestoft catch with discards is given."""
    parts = [catch.part for catch in data.catches if catch.fleet == FLEET]
    return parts == ["total"] and all(key in data.tables for key in TABLES)


def without_split(data: Observations) -> Observations:
    """Split data with the whole catch as landed, for a model that has no discards."""
    share, landed, discarded = (data.tables[key] for key in TABLES)
    tables = {key: values for key, values in data.tables.items() if key not in TABLES}
    return replace(
        data,
        catches=tuple(replace(c, part="landed") if c.fleet == FLEET else c for c in data.catches),
        compositions=tuple(
            replace(c, part="landed") if (c.fleet, c.part) == (FLEET, "total") else c
            for c in data.compositions
        ),
        tables={TableKey("catch_weight"): share * landed + (1 - share) * discarded, **tables},
    )
