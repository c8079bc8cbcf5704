"""Reading the finished replicates of one operating model, a little at a time."""

import json
from collections import OrderedDict
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.results.store.variables import PARTS

if TYPE_CHECKING:
    import xarray as xr

BLOCK = 512
DRAWN = 500
#: The most replicates that are summarised at once.
AT_ONCE = 5000
_VALUES_AT_ONCE = 250_000
_KEPT = 4


def json_attribute(results: "xr.Dataset", name: str) -> dict[str, Any]:
    """A root attribute that is stored as JSON: `study` or `versions`."""
    return dict(json.loads(results.attrs[name]))


def labels(results: "xr.Dataset", axis: str) -> list[str]:
    return [str(label) for label in results[axis].to_numpy()]


def parts_of(results: "xr.Dataset") -> dict[str, list[str]]:
    """The stocks, areas and units of a spatial study, by axis."""
    return {axis: labels(results, axis) for axis in PARTS if axis in results.dims}


class Outcomes:
    """An operating model's finished `replicates`, by default all. It keeps the last arrays read."""

    def __init__(
        self, results: "xr.Dataset", index: int, replicates: np.ndarray | None = None
    ) -> None:
        self.index = index
        self.name = labels(results, "operating_model")[index]
        self.procedures = labels(results, "procedure")
        self.parts = parts_of(results)
        self.data = results.isel(operating_model=index)
        finished = np.flatnonzero(self.data["finished"].to_numpy() == 1)
        self.finished = finished if replicates is None else replicates
        self.years = results["year"].to_numpy()
        first, last = (int(self.data[f"{end}_managed_year"]) for end in ("first", "last"))
        self.managed = slice(*np.searchsorted(self.years, [first, last + 1]).tolist())
        self._kept: OrderedDict[tuple[str, int], np.ndarray] = OrderedDict()

    def units(self, name: str) -> str:
        return str(self.data[name].attrs.get("units", "")) if name in self.data else ""

    def read(self, name: str, procedure: int) -> np.ndarray:
        """One variable under one procedure, (replicate, ...). Small ones are read together."""
        group = max(1, _VALUES_AT_ONCE // max(1, self.finished.size * self.years.size))
        start = procedure - procedure % group
        if (name, start) not in self._kept:
            if len(self._kept) == _KEPT:
                self._kept.popitem(last=False)
            self._kept[name, start] = self._load(name, slice(start, start + group), self.finished)
        self._kept.move_to_end((name, start))
        return self._kept[name, start][procedure - start]

    def first(self, count: int) -> "Outcomes":
        return self._of(self.finished[:count])

    def blocks(self) -> Iterator["Outcomes"]:
        """Equal parts of at most `AT_ONCE` replicates."""
        count = -(-self.finished.size // AT_ONCE)
        return map(self._of, np.array_split(self.finished, max(count, 1)))

    def _of(self, replicates: np.ndarray) -> "Outcomes":
        if replicates.size == self.finished.size:
            return self
        part = copy(self)
        part.finished, part._kept = replicates, OrderedDict()
        return part

    def forget(self) -> None:
        self._kept.clear()

    def drawn(self, name: str, procedures: int) -> np.ndarray:
        """What figures show: (procedure, replicate, ...) of the first `DRAWN` replicates."""
        return self._load(name, slice(0, procedures), self.finished[:DRAWN])

    def _load(self, name: str, procedures: slice, replicates: np.ndarray) -> np.ndarray:
        variable = self.data[name].variable[procedures]
        values = np.empty((variable.shape[0], replicates.size, *variable.shape[2:]))
        for block in np.unique(replicates // BLOCK) * BLOCK:
            start, stop = np.searchsorted(replicates, [block, block + BLOCK])
            wanted = replicates[start:stop]
            stored = variable[:, wanted[0] : wanted[-1] + 1].to_numpy()
            values[:, start:stop] = stored[:, wanted - wanted[0]]
        return values


@dataclass(frozen=True)
class Case:
    """One operating model under one procedure, over some positions on the year axis.

    With a `part`, an axis and a label, its variables are those of that stock, area or unit.
    """

    outcomes: Outcomes
    procedure: int
    years: slice
    part: tuple[str, str] | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable as (replicate, year), or as (replicate, 1) if it has no years."""
        if self.part is None:
            values = self.outcomes.read(name, self.procedure)
        else:
            axis, label = self.part
            values = self.outcomes.read(f"{axis}_{name}", self.procedure)
            values = values[:, self.outcomes.parts[axis].index(label)]
        return values[:, None] if values.ndim == 1 else values[:, self.years]

    def series(self, name: str, fleet: str | None) -> np.ndarray:
        """A yearly variable of the stock or of one fleet. It is NaN if the store predates it."""
        if name not in self.outcomes.data:
            return np.full_like(self["catch"], np.nan)
        if fleet is None:
            return self[name]
        at = labels(self.outcomes.data, "fleet").index(fleet)
        return self.outcomes.read(name, self.procedure)[:, at, self.years]

    def during(self, years: slice) -> "Case":
        return Case(self.outcomes, self.procedure, years, self.part)

    def of(self, part: tuple[str, str] | None) -> "Case":
        return Case(self.outcomes, self.procedure, self.years, part)

    def fits(self) -> np.ndarray:
        """(replicate, fit): 1 for each that converged and 0 for each that did not, by unit."""
        if "unit" not in self.outcomes.parts:
            return self["converged"]
        return np.hstack(
            [self.of(("unit", own))["converged"] for own in self.outcomes.parts["unit"]]
        )

    @property
    def mortality_limit(self) -> float:
        return float(self.outcomes.data["mortality_limit"][self.procedure])
