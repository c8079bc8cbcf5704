"""SS3's months as times of the year, and its yearly series."""

from collections.abc import Sequence

import numpy as np

from mse.formats.stock_synthesis.files.data.layout import Layout
from mse.formats.stock_synthesis.files.model import Model


def time_of(month: float) -> float:
    return (month - 1) / 12


def season_lengths(layout: Layout) -> list[float]:
    return [months / sum(layout.season_months) for months in layout.season_months]


def season_of(layout: Layout, time: float) -> int:
    """Counted from 1. A boundary belongs to the later season."""
    return 1 + int(np.sum(np.cumsum(season_lengths(layout))[:-1] <= time + 1e-9))


def environment(model: Model, series: int, years: Sequence[int]) -> np.ndarray:
    """A series in these years, centred or standardised if it asks to be. Missing years are 0."""
    own = model.data.environment[series - 1]
    values = np.array([value for _, value in own.values])
    if len(values) and (own.centred or own.standardised):
        spread = values.std(ddof=1) if own.standardised and np.ptp(values) else 1.0
        values = (values - values.mean()) / spread
    known = dict(zip((year for year, _ in own.values), values.tolist(), strict=True))
    return np.array([known.get(year, 0.0) for year in years])
