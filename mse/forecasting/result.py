"""What `forecast` returns, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.disk.operations import write_file
from mse.disk.paths import contents
from mse.disk.replacing import explained, replacing, settle
from mse.disk.spreadsheets import to_csv
from mse.display import Rows, Summarised, figure, listed
from mse.errors import InputError
from mse.messages.values import Quota

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = ("options", "projection", "fleet_catch", "risks", "replicates")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Summarised):
    """The `quota` of `rule` for `year`, as `advise` gives it, and what may follow.

    Weights are in `unit`. docs/advice.md defines the columns.
    """

    rule: str
    year: int
    quota: Quota
    unit: str
    options: pd.DataFrame
    """A row for each catch in `year`, with its F, the SSB that it leaves and its risks."""
    projection: pd.DataFrame
    """By `quantity` and `year`, under the rule: the value without noise, and quantiles."""
    fleet_catch: pd.DataFrame
    """The same for the landings of each `fleet`."""
    risks: pd.DataFrame
    """By `limit` and `year`, under the rule: the `chance` of passing it, with its `se`."""
    replicates: pd.DataFrame
    """By `replicate` and `year`: each quantity."""

    def plot(self) -> "Figure":
        """Landings, F and SSB with 50% and 90% bands, and the chance of passing each limit."""
        from mse.forecasting.figure import forecast_figure

        return forecast_figure(self.projection, self.risks, self.unit, self._title())

    def _title(self) -> str:
        count = self.replicates["replicate"].nunique()
        noise = f"{count:,} replicate{'s' * (count > 1)}" if count else "without noise"
        return f"Forecast to {self.projection.year.max()} under {self.rule}, {noise}"

    def _summary(self) -> tuple[str, Rows]:
        end = self.projection.year.max()
        ssb = self.projection[self.projection.quantity == "ssb"].iloc[-1]
        text = figure(ssb.get("median", ssb.deterministic))
        text += f" (90%: {figure(ssb.q05)} to {figure(ssb.q95)})" if "median" in ssb else ""
        risks = self.risks[self.risks.year == end].itertuples()
        return self._title(), [
            (f"Quota for {self.year} ({self.unit})", figure(self.quota.total)),
            (f"SSB in {end} ({self.unit})", text),
            (f"Chances in {end}", listed(f"{own.limit}: {own.chance:.0%}" for own in risks)),
            ("Tables", listed(TABLES)),
        ]


def check_folder(out: Path, overwrite: bool) -> None:
    with explained(out):
        settle(out)
        if out.is_file():
            raise InputError(f"{out} is a file. Choose a folder for the forecast.")
        if contents(out) and not overwrite:
            raise InputError(f"{out}: already exists. Choose another name, or ask to overwrite.")


def write_forecast(forecast: Forecast, out: Path) -> None:
    """A CSV file for each table, and the figure. Other files in the folder stay."""
    from mse.results.figures.style import Plate, save_figure

    with replacing(out, lambda _: []) as stage:
        for name in TABLES:
            write_file(stage / f"{name}.csv", to_csv(getattr(forecast, name)))
        save_figure(Plate("forecast", "", "", forecast.plot), stage)
