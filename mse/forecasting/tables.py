"""The tidy tables of a forecast, from its paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.forecasting.limits import Limit
from mse.forecasting.paths import Path, Series
from mse.messages.values import Quota

QUANTITIES = ("catch", "f", "ssb", "recruitment", "max_mortality", "shortfall")
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class Tables:
    """`steady` is the path without noise. `limits` are its own, and then each replicate's."""

    steady: Path
    drawn: Sequence[Path]
    limits: Sequence[Mapping[str, Limit]]
    years: np.ndarray
    last_fitted: int
    quota_year: int
    fleets: Sequence[str]

    def _spread(self, name: str, row: int | None = None) -> pd.DataFrame:
        """By year: the value without noise, and the mean and quantiles of the replicates."""
        steady, *drawn = (
            (path.ruled[name] if row is None else path.ruled[name][row])[: len(self.years)]
            for path in (self.steady, *self.drawn)
        )
        stages = np.searchsorted([self.last_fitted + 1, self.quota_year], self.years, "right")
        stage = np.array(["fitted", "interim", "managed"])[stages]
        table = pd.DataFrame({"year": self.years, "stage": stage, "deterministic": steady})
        if drawn:
            table["mean"] = np.mean(drawn, axis=0)
            table[list(QUANTILES)] = np.quantile(drawn, list(QUANTILES.values()), axis=0).T
        return table

    def projection(self) -> pd.DataFrame:
        return _stacked("quantity", {name: self._spread(name) for name in QUANTITIES})

    def fleet_catch(self) -> pd.DataFrame:
        each = {name: self._spread("fleet_catch", row) for row, name in enumerate(self.fleets)}
        return _stacked("fleet", each)

    def replicates(self) -> pd.DataFrame:
        ahead = np.flatnonzero(self.years > self.last_fitted)
        table = {
            "replicate": np.repeat(np.arange(len(self.drawn)), len(ahead)),
            "year": np.tile(self.years[ahead], len(self.drawn)),
        }
        for name in QUANTITIES:
            table[name] = np.ravel([path.ruled[name][ahead] for path in self.drawn])
        return pd.DataFrame(table)

    def _chance(self, name: str, series: Sequence[Series]) -> tuple[np.ndarray, np.ndarray]:
        """By year, with its Monte Carlo error, among the replicates that have this limit."""
        pairs = zip(self.limits[1:], series, strict=True)
        passed = pd.DataFrame([limits[name].passed(own) for limits, own in pairs])
        chance = passed.mean()
        return chance.to_numpy(), np.sqrt(chance * (1 - chance) / passed.count()).to_numpy()

    def risks(self) -> pd.DataFrame:
        rows = []
        for name, limit in self.limits[0].items() if self.drawn else ():
            chance, se = self._chance(name, [path.ruled for path in self.drawn])
            rows += [
                (name, limit.quantity, limit.value, year, chance[at], se[at])
                for at, year in enumerate(self.years.tolist())
                if year > self.last_fitted
            ]
        return pd.DataFrame(rows, columns=["limit", "quantity", "value", "year", "chance", "se"])

    def options(self, quotas: Mapping[str, Quota], last_catch: float) -> pd.DataFrame:
        now, rows = self.quota_year - int(self.years[0]), []
        for label, quota in quotas.items():
            own = self.steady.options[label]
            row: dict[str, str | float] = {"option": label, "catch": quota.total}
            for fleet in self.fleets if len(self.fleets) > 1 else ():
                row[f"catch:{fleet}"] = quota.by_fleet.get(fleet, 0.0)
            row["catch_change"] = _change(quota.total, last_catch)
            row["discards"] = float(np.nansum(own["fleet_discards"][:, now]))
            row |= {name: own[name][now] for name in ("shortfall", "f", "max_mortality", "ssb")}
            row["next_ssb"] = own["ssb"][now + 1]
            row["ssb_change"] = _change(own["ssb"][now + 1], own["ssb"][now])
            for name, limit in self.limits[0].items() if self.drawn else ():
                chance, _ = self._chance(name, [path.options[label] for path in self.drawn])
                row[f"P({name})"] = chance[now + (limit.quantity == "ssb")]
            rows.append(row)
        return pd.DataFrame(rows)


def _change(new: float, old: float) -> float:
    return float(new / old - 1) if old > 0 else np.nan


def _stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=[column]).reset_index(0).reset_index(drop=True)
