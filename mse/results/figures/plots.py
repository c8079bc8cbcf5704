"""`results.plot`: each figure of a study by name, and which of them its report shows."""

import warnings
from collections.abc import Iterator
from functools import cached_property, partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from mse.errors import InputError, suggest
from mse.results.figures import estimation_error, fan_charts, parts, performance
from mse.results.figures.style import Plate, styled
from mse.results.metrics.outcomes import Outcomes, json_attribute, labels
from mse.results.metrics.pooling import Pool, pools
from mse.results.metrics.settings import stored_scoring

MOST_TRUTHS = 12
MOST_PROCEDURES = 24
OVERVIEW = ("trade_offs", "kobe", "heat_map", "replicates")
BY_TRUTH = {
    "trajectories": fan_charts.trajectories,
    "stocks": parts.stocks,
    "areas": parts.areas,
    "error_by_estimator": estimation_error.errors_by_estimator,
    "error_by_year": fan_charts.errors_by_year,
    "curves": fan_charts.curves,
}
_CLOSED_LOOP_ONLY = ("trade_offs", "kobe", "trajectories", "stocks")


class StudyPlots:
    """The figures of a study's report. Each call draws a new matplotlib figure.

    `operating_model` may be left out if the study has one. A figure with more panels than fit on
    a page has further pages, counted from 1.
    """

    def __init__(self, data: xr.Dataset, metrics: pd.DataFrame) -> None:
        self._data, self._metrics = data, metrics
        self._procedures = labels(data, "procedure")[:MOST_PROCEDURES]
        self._kept: tuple[tuple[str, str | None], list[Plate]] | None = None

    def trade_offs(self, *, page: int | None = None) -> Figure:
        """Yield against the state of the stock, risk and variability."""
        return self._draw("trade_offs", None, page)

    def kobe(self, *, page: int | None = None) -> Figure:
        """SSB and F against their values at MSY."""
        return self._draw("kobe", None, page)

    def heat_map(self, *, page: int | None = None) -> Figure:
        """The bias and error of SSB, for each operating model and procedure."""
        return self._draw("heat_map", None, page)

    def replicates(self, *, page: int | None = None) -> Figure:
        """Headline metrics against the number of replicates."""
        return self._draw("replicates", None, page)

    def trajectories(
        self, operating_model: str | None = None, *, page: int | None = None
    ) -> Figure:
        """True SSB, recruits, catch and mortality under each procedure."""
        return self._draw("trajectories", self._named(operating_model), page)

    def stocks(self, operating_model: str | None = None, *, page: int | None = None) -> Figure:
        """The SSB, recruits and mortality of each stock of a spatial study, and of them all."""
        return self._draw("stocks", self._named(operating_model), page)

    def areas(self, operating_model: str | None = None, *, page: int | None = None) -> Figure:
        """The catch, SSB and error of each area of a spatial study, and of them all."""
        return self._draw("areas", self._named(operating_model), page)

    def error_by_estimator(
        self, operating_model: str | None = None, *, page: int | None = None
    ) -> Figure:
        """The spread of each procedure's errors in the last data year."""
        return self._draw("error_by_estimator", self._named(operating_model), page)

    def error_by_year(
        self, operating_model: str | None = None, *, page: int | None = None
    ) -> Figure:
        """The error of the last assessment, over its whole series."""
        return self._draw("error_by_year", self._named(operating_model), page)

    def curves(self, operating_model: str | None = None, *, page: int | None = None) -> Figure:
        """True and estimated selectivity and stock-recruit curves."""
        return self._draw("curves", self._named(operating_model), page)

    def _named(self, name: str | None) -> str:
        known = labels(self._data, "operating_model")
        if name is None and len(known) > 1:
            raise InputError(f"Name one of the operating models: {', '.join(map(repr, known))}.")
        if name is not None and name not in known:
            raise InputError(f"There is no operating model '{name}'. {suggest(name, known)}")
        return known[0] if name is None else name

    @styled
    def _draw(self, kind: str, truth: str | None, page: int | None) -> Figure:
        pages = self._pages(kind, truth)
        if not pages:
            raise InputError(
                f"plot.{kind}: this study has nothing to show there. A simulation test has no "
                "figures of management, perfect information none of error, and a single stock "
                "none by stock or area."
            )
        if page is None and len(pages) > 1:
            text = f"plot.{kind}: this is page 1 of {len(pages)}. Give page=2 for the next."
            warnings.warn(text, stacklevel=4)
        if page is not None and not 1 <= page <= len(pages):
            raise InputError(f"plot.{kind}: give a page from 1 to {len(pages)}.")
        return pages[(page or 1) - 1].draw()

    def _pages(self, kind: str, truth: str | None) -> list[Plate]:
        if self._kept is None or self._kept[0] != (kind, truth):
            self._kept = (kind, truth), list(self._found(kind, truth))
        return self._kept[1]

    @cached_property
    def _truths(self) -> list[Outcomes]:
        count = min(self._data.sizes["operating_model"], MOST_TRUTHS)
        return [own for i in range(count) if (own := Outcomes(self._data, i)).finished.size]

    def _found(self, kind: str, truth: str | None) -> Iterator[Plate]:
        procedures, metrics = self._procedures, self._metrics
        tested = json_attribute(self._data, "study")["mode"] == "simulation-test"
        if tested and kind in _CLOSED_LOOP_ONLY:
            return iter(())
        if truth is not None:
            outcomes = Outcomes(self._data, labels(self._data, "operating_model").index(truth))
            return BY_TRUTH[kind](outcomes, len(procedures)) if outcomes.finished.size else iter(())
        metrics = metrics[metrics["procedure"].isin(procedures)]
        if kind == "trade_offs":
            fished = set(metrics["operating_model"][metrics["metric"] == "yield"])
            sets = pools(self._data, stored_scoring(self._data).operating_models)
            shown = [pool for pool in sets if pool.name in fished]
            shown += [Pool(own.name, [own], [1.0]) for own in self._truths]
            return performance.trade_offs(shown, metrics, procedures)
        metrics = metrics[metrics["operating_model"].isin([own.name for own in self._truths])]
        if kind == "heat_map":
            return estimation_error.heat_map(metrics)
        if kind == "kobe":
            return performance.kobe(self._truths, procedures)
        return performance.by_replicates(self._truths, metrics, procedures)


def report_plates(plots: StudyPlots) -> Iterator[tuple[str | None, Plate]]:
    """Each figure that applies with its operating model, or None. Its public method draws it."""
    wanted: list[tuple[str, str | None]] = [(kind, None) for kind in OVERVIEW]
    wanted += [(kind, truth.name) for truth in plots._truths for kind in BY_TRUTH]
    for kind, truth in wanted:
        draw = getattr(plots, kind) if truth is None else partial(getattr(plots, kind), truth)
        for page, plate in enumerate(plots._pages(kind, truth), 1):
            yield truth, plate._replace(draw=partial(draw, page=page))
