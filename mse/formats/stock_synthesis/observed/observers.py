"""Who observed each row, when, and with what weight."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.data.observations import TableKey
from mse.formats.stock_synthesis.files.data.layout import Sample
from mse.formats.stock_synthesis.model.curves import Curves
from mse.formats.stock_synthesis.model.fleets import Fleets
from mse.formats.stock_synthesis.model.lines import Lines, Table
from mse.formats.stock_synthesis.tables import gear_weights
from mse.formats.stock_synthesis.timing import season_lengths, season_of, time_of

#: Units of an index from this one on count no sample.
SPECIAL = 30


class When(NamedTuple):
    """A row that is not `timed` sees the whole season, and has the time of its middle."""

    season: int
    time: float
    timed: bool


class Observers:
    """Makes the surveys, and the tables of weights that they need."""

    def __init__(self, lines: Lines, curves: Curves, fleets: Fleets) -> None:
        self.lines, self.curves, self.fleets = lines, curves, fleets
        self.model, self.layout = lines.model, lines.model.data.layout
        self.last_fitted = self.layout.last_year + self.model.starter.retrospective.value
        self.surveys: dict[str, Table] = {}
        self.tables: dict[TableKey, np.ndarray] = {}
        self._times: dict[tuple[int, ...], When] = {}
        for sample in self._in_file_order():
            self.when(sample)

    def _in_file_order(self) -> Iterator[Sample]:
        data = self.model.data
        kinds: list[Any] = [own.rows for own in (*data.indices, *data.discards)]
        kinds += [data.mean_sizes, data.lengths.rows, data.ages.rows, data.sizes_at_age]
        kinds += [method.rows for method in data.size_methods]
        return (row.sample for rows in kinds for row in rows)

    def when(self, sample: Sample) -> When:
        """A fleet's rows in one sub-season all have the time of the first."""
        lengths, time, steps = (
            season_lengths(self.layout),
            time_of(sample.month),
            self.layout.sub_seasons,
        )
        season = season_of(self.layout, time)
        start, length = sum(lengths[: season - 1]), lengths[season - 1]
        time = time if sample.timed else start + 0.5 * length
        step = min(int((time - start + 1e-9) / length * steps), steps - 1)
        key = sample.fleet, sample.year, season, step
        return self._times.setdefault(key, When(season, round(time, 12), sample.timed))

    def fitted(self, sample: Sample) -> bool:
        return sample.fitted and sample.year <= self.last_fitted

    def adjustment(self, kind: int, fleet: int) -> float:
        rows = self.model.control.weighting.adjustments
        own = [row.value for row in rows if (row.kind.value, row.fleet) == (kind, fleet)]
        return own[-1] if own else float(kind > 3)

    def keeper(self, fleet: int) -> str | None:
        """Our fleet that has the retention of one of SS3's, if it has any."""
        if (retention := self.curves.retention(fleet)) is None:
            return None
        return self.fleets.kept[retention[0]]

    def survey(self, name: str, fleet: int, season: int) -> Table:
        """The table of a survey that sees what one of SS3's fleets does."""
        if name not in self.surveys:
            by_length = self.model.data.indices[fleet - 1].unit.value < SPECIAL
            self.surveys[name] = table = self.area(fleet)
            table["selectivity"] = self.curves.selectivity(fleet, by_length)
            if (keeper := self.keeper(fleet)) is not None:
                table["retained_by"] = keeper
            if self.model.weights is not None:
                self.tables |= gear_weights(self.model, name, fleet, season)
        return self.surveys[name]

    def area(self, fleet: int) -> Table:
        return {"area": str(self.layout.fleets[fleet - 1].area)} if self.layout.areas > 1 else {}

    def sampler(self, fleet: int, season: int) -> tuple[str, Table]:
        """The gear that holds a fleet's samples of a season: the fleet that fishes, or a survey."""
        name = self.fleets.names.get((fleet, season))
        if name is not None and self.model.data.indices[fleet - 1].unit.value < SPECIAL:
            return name, self.fleets.tables[name]
        name = self.curves.names[fleet] + "_samples" * (name is not None)
        if self.model.weights is not None and self.layout.seasons > 1:
            name += f"_season_{season}"
        return name, self.survey(name, fleet, season)


def super_periods(samples: Sequence[Sample]) -> list[tuple[int, list[int]]]:
    """For each, the position of the row that is fitted, and those of the others."""
    found, opened = [], dict[int, list[int]]()
    for at, sample in enumerate(samples):
        if sample.fleet in opened:
            opened[sample.fleet].append(at)
        elif sample.bounds_super_period:
            opened[sample.fleet] = [at]
            continue
        if sample.bounds_super_period:
            rows = opened.pop(sample.fleet)
            fitted = [own for own in rows if samples[own].fitted]
            if len(fitted) > 1:
                raise samples[fitted[1]].place.error(
                    "a super-period has one row to fit, and this is its second. Negate its fleet."
                )
            found += [(head, [own for own in rows if own != head]) for head in fitted]
    for rows in opened.values():
        raise samples[rows[0]].place.error(
            "this negative month opens a super-period that is never closed. Close it with another."
        )
    return found
