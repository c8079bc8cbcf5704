"""Notes on the factors of a catch or an effort that were left open, and how they were taken."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.data.observations import Catch, Observations
from mse.model.rates.predictions import settings_key
from mse.model.settings.gears import Fleet
from mse.model.settings.schema import Model
from mse.model.settings.spans import listing


def factor_notes(model: Model, data: Observations) -> Iterator[str]:
    columns: list[tuple[Any, str, Any]] = [(s, "reported", s.reported) for s in data.catches]
    columns += [(own, "effort_adjust", own.adjust) for own in data.efforts]
    columns += [(own, "relative_weight", own.relative_weight) for own in data.indices]
    for stream, column, values in columns:
        if values is not None and stream.fleet in model.gears:
            empty = np.isnan(values) & (stream.values > 0)
            if empty.any() and (np.nan_to_num(values, nan=1.0) != 1).any():
                yield (
                    f"{stream.name}: {column} is empty in {listing(data.years[empty])}, and is "
                    "taken as 1 there. Fill it in if it is not."
                )
    for name, fleet in model.fishing_fleets.items():
        yield from _reporting(fleet, [own for own in data.catches if own.fleet == name])


def _reporting(fleet: Fleet, catches: list[Catch]) -> Iterator[str]:
    """Each series has its own share that is reported, which is easily taken for the fleet's."""
    raised = []
    for own in catches:
        stated = getattr(getattr(fleet, settings_key(own)), "reported", 1.0) != 1
        given = own.reported is not None and bool((own.reported < 1).any())
        raised += [own.name] * (stated or given)
        if stated and given:
            yield (
                f"{own.name}: both the data and the model give a share that is reported, and the "
                "two are multiplied. Remove one if they mean the same."
            )
    if raised and (whole := [own.name for own in catches if own.name not in raised]):
        yield (
            f"{', '.join(raised)} is raised for what was not reported, but {', '.join(whole)} is "
            "taken as reported in full. Give that series its own reported, if it has one."
        )
