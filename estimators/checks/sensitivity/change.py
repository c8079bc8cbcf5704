"""One change to a fit's data, model, bounds or starting values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from estimators.search.starts.starting_values import Start
from mse.data.observations import Observations

#: The share by which weights, bounds and starts change, and the step of shares and timings.
STEP = 0.2
UP_AND_DOWN = (("up 20%", 1.0 + STEP), ("down 20%", 1.0 - STEP))


@dataclass(frozen=True, eq=False)
class Change:
    """`settings` go by dotted key. A change with a `start` leaves the objective as it is."""

    kind: str
    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    observations: Observations | None = None
    start: Start | None = None
