"""Values that can be fitted, but are more likely slips."""

from collections.abc import Iterator

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError
from mse.formats.tables.cells import fold
from mse.formats.units import TABLE_FACTOR, Locate

FEWEST_VALUES = 5
HIGHEST_USUAL_CV = 2.0
_SUMS = ("total", "totals", "sum", "all", "allfleets", "grandtotal")


def refuse_sums(data: Observations, locate: Locate) -> None:
    """Refuse a fleet that is named as the sum of the others and is that sum."""
    for catch in data.catches:
        others = [
            other.values
            for other in data.catches
            if other.fleet != catch.fleet
            and (other.part, other.unit, other.sex) == (catch.part, catch.unit, catch.sex)
        ]
        caught = catch.values > 0
        if fold(catch.fleet) not in _SUMS or not others or not caught.any():
            continue
        if np.allclose(np.nansum(others, axis=0)[caught], catch.values[caught], 0.02, 0.0):
            raise InputError(
                f"{locate('catch', catch.fleet, None, 'fleet')}: '{catch.fleet}' is the sum of "
                "the other fleets, so the catch would count twice. Remove its rows."
            )


def doubts(data: Observations, locate: Locate) -> Iterator[str]:
    """Notes on a value far over the rest of its series, CVs in percent and tables of zeros."""
    for name, streams in (("catch", data.catches), ("index", data.indices)):
        for stream in streams:
            ranked = np.sort(stream.values[stream.values > 0])
            if len(ranked) >= FEWEST_VALUES and ranked[-1] / TABLE_FACTOR > ranked[-2]:
                year = int(data.years[np.nanargmax(stream.values)])
                yield (
                    f"{locate(name, stream.fleet, year, name)}: {ranked[-1]:g} is over "
                    f"{TABLE_FACTOR:g} times any other year's. It is fitted; check its unit."
                )
            if stream.cv is not None and np.nanmin(stream.cv) > HIGHEST_USUAL_CV:
                yield (
                    f"{locate(name, stream.fleet, None, 'cv')}: every CV of {stream.fleet} is over "
                    f"{HIGHEST_USUAL_CV:g}, so the series has little weight. Write 20% as 0.2."
                )
    for key, values in data.tables.items():
        needed = key.name.removesuffix("_at_size") in ("weight", "maturity")
        if needed and key.sex != "male" and not values.any():
            yield f"{locate(key.name, key.fleet, None, None)}: every value is 0. Fill them in."
