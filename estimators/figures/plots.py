"""`fit.plot`: each figure of a fit by name, and which of them its report shows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from matplotlib.figure import Figure

from estimators.figures import catch_rates, series_figures, stock_figures, world_figures
from estimators.objective.problem import Problem
from estimators.objective.terms.growth import GROWTH
from estimators.objective.terms.tags import TAGS
from estimators.outputs.estimates import arrays_at
from estimators.outputs.residuals import Fitted, fitted_series
from estimators.outputs.tags import tag_table
from mse.errors import InputError, suggest
from mse.messages.fit import Fit, FitPlots
from mse.results.figures.style import Plate, styled

#: The series of one figure of the report, and the most of each kind that it draws.
ROWS, MOST = 6, 24
_CAPTIONS = {
    "status": "Left: spawning biomass with its 95% interval. Right: the share that dies in a year "
    "of the age that is hit hardest, from all causes; the dashed line is the limit of 65%.",
    "selectivity": "A curve that never changes is grey. Males are dashed where they differ, and "
    "the part that is landed is dotted where fish are discarded.",
    "stock-recruit": "Left: wild recruits against the spawners that produced them, with the last "
    "year's curve. Right: ln(recruits / curve).",
    "growth": "Points are the mean growth a year of the measured fish in each size class, with the "
    "area in proportion to their number. Lines are the model's, for each sex and platoon. Tags "
    "that were out for several years lie under the line, as growth slows.",
    "catchability": "A fleet's F for a unit of effort, or an index for a unit of the stock that it "
    "selects. A rise means that catch rates overstate the stock more and more.",
    "stocks": "Each stock, wherever its fish are, with 95% intervals.",
    "areas": "The fish in each area, of whatever stock, with 95% intervals.",
    "tags": "The tags returned in each year, observed (points) and expected (line), for each kind "
    "of release and each fleet. Returns from before mixing are left out.",
    "catch-rates": "Observed (points) and fitted (line).",
    "totals": "Left: observed values (points, with the 95% range of their assumed error) and the "
    "fit (line). Right: residuals in standard deviations; 95% should lie between the dotted lines, "
    "with no long runs of one sign.",
    "numbers": "Numbers at age have, on the left, log residuals in standard deviations, blue where "
    "more fish were seen than expected. Middle: their root mean square at each age (grey) and the "
    "sd (line). Right: the sum over ages, observed and fitted. The random effects follow the data, "
    "so these residuals are smaller than the sd, and are not independent.",
    "compositions": "Left: Pearson residuals, blue where more fish were seen than expected and "
    f"orange where fewer; area is in proportion, up to {series_figures.LARGEST_BUBBLE:g} standard "
    "deviations. Bands along a row point to selectivity, and along a diagonal to a cohort. Middle: "
    "all years together, observed (grey) and expected (line). Right: the yearly mean, observed "
    "(with the 95% range that the sample size implies) and expected.",
}


def _needs(present: object, figure: str, what: str) -> None:
    if not present:
        raise InputError(f"This fit has no figure of {figure}, as it has no {what}.")


def _names(series: str | Sequence[str] | None) -> Sequence[str]:
    return [series] if isinstance(series, str) else series or ()


class Plots(FitPlots):
    def __init__(self, fit: Fit, problem: Problem, x: np.ndarray) -> None:
        self._fit, self._problem, self._x, self._years = fit, problem, x, fit.observations.years

    @cached_property
    def _fitted(self) -> list[Fitted]:
        return [one for one in fitted_series(self._problem, self._x) if one.years_used.any()]

    @styled
    def status(self) -> Figure:
        from estimators.figures.status import status

        return status(self._fit, arrays_at(self._problem, self._x)["max_mortality"])

    @styled
    def stock(self, series: str | Sequence[str] | None = None) -> Figure:
        return stock_figures.stock(self._fit, self._problem, self._x, _names(series))

    @styled
    def selectivity(self) -> Figure:
        return stock_figures.selectivities(self._problem, self._x)

    @styled
    def stock_recruit(self) -> Figure:
        _needs(self._fit.model.recruitment.curve != "none", "stock and recruits", "wild recruits")
        return stock_figures.recruits(self._problem, self._x)

    @styled
    def stocks(self) -> Figure:
        return world_figures.parts(self._fit.timeseries_by("stock"), "stock")

    @styled
    def areas(self) -> Figure:
        return world_figures.parts(self._fit.timeseries_by("area"), "area")

    @styled
    def tags(self) -> Figure:
        _needs(TAGS in self._fit.components, "tags", "fitted tag returns")
        return world_figures.tags(tag_table(self._problem, self._x))

    @styled
    def growth(self) -> Figure:
        _needs(GROWTH in self._fit.components, "growth", "fitted growth data")
        return stock_figures.growth(self._problem, self._x)

    @styled
    def catchability(self) -> Figure:
        by_gear = catch_rates.named_catchabilities(self._problem, self._x)
        _needs(by_gear, "catchability", "fitted index or effort")
        return catch_rates.catchability(self._years, by_gear)

    @styled
    def catch_rates(self) -> Figure:
        fleets = catch_rates.with_effort(self._problem, self._fitted)
        _needs(fleets, "catch rates", "fleet with effort")
        return catch_rates.catch_rates(self._years, fleets)

    @styled
    def totals(self, series: str | Sequence[str] | None = None) -> Figure:
        return series_figures.totals(self._chosen("totals", series), self._years)

    @styled
    def compositions(self, series: str | Sequence[str] | None = None) -> Figure:
        chosen = self._chosen("compositions", series)
        return series_figures.compositions(chosen, self._years, self._fit.observations.stocks)

    def _of_kind(self, kind: str) -> list[Fitted]:
        return [one for one in self._fitted if one.is_total == (kind == "totals")]

    def _chosen(self, kind: str, series: str | Sequence[str] | None) -> list[Fitted]:
        own = self._of_kind(kind)
        _needs(own, kind, "such series")
        names = _names(series)
        known = dict.fromkeys(name for one in own for name in (one.series.name, one.series.gear))
        for name in (name for name in names if name not in known):
            raise InputError(
                f"plot.{kind}: no such series is named '{name}'. {suggest(name, known)}"
            )
        return [one for one in own if not names or {one.series.name, one.series.gear} & {*names}]

    def status_plate(self) -> Plate:
        return Plate("status", "Status", _CAPTIONS["status"], self.status)

    def stock_plates(self) -> Iterator[Plate]:
        fit, blocks = self._fit, self._problem.objective.blocks
        caption = "The fit did not converge, so there are no intervals. "
        if fit.converged:
            caption = "Bands are 95% intervals by the delta method, on the log scale. "
        penalised = not self._problem.integrated
        if fit.converged and penalised and any(block.role == "sd" for block, _ in blocks):
            caption += (
                "An sd that is estimated with its deviations tends to come out low, which makes "
                "the bands too narrow; mcmc allows for that. "
            )
        caption += "Exploitation is landed weight over the biomass at the start of the year."
        yield Plate("stock", "The stock", caption, self.stock)
        others: list[tuple[object, str, str, Callable[[], Figure]]] = [
            (len(fit.model.stocks) > 1, "stocks", "Each stock", self.stocks),
            (len(fit.model.areas) > 1, "areas", "Each area", self.areas),
            (True, "selectivity", "Selectivity", self.selectivity),
            (
                catch_rates.named_catchabilities(self._problem, self._x),
                *("catchability", "Catchability", self.catchability),
            ),
            (
                fit.model.recruitment.curve != "none",
                *("stock-recruit", "Stock and recruits", self.stock_recruit),
            ),
            (GROWTH in fit.components, "growth", "Growth", self.growth),
        ]
        yield from (Plate(n, title, _CAPTIONS[n], draw) for has, n, title, draw in others if has)

    def series_plates(self) -> Iterator[Plate]:
        yield from self._pages("totals", "Catch, effort and indices", self.totals)
        if catch_rates.with_effort(self._problem, self._fitted):
            yield Plate("catch-rates", "Catch rates", _CAPTIONS["catch-rates"], self.catch_rates)
        yield from self._pages("compositions", "Compositions", self.compositions)
        if TAGS in self._fit.components:
            yield Plate("tags", "Tag returns", _CAPTIONS["tags"], self.tags)

    def _pages(self, kind: str, title: str, draw: Callable[..., Figure]) -> Iterator[Plate]:
        names, caption = [one.series.name for one in self._of_kind(kind)], _CAPTIONS[kind]
        if any(one.series.kind == "numbers" for one in self._of_kind(kind)):
            others = any(one.series.kind != "numbers" for one in self._of_kind(kind))
            caption = f"{caption} " * others + _CAPTIONS["numbers"]
            title = title if others else "Numbers at age"
        if len(names) > MOST:
            caption += f" Only the first {MOST} of {len(names)} are drawn."
        shown = names[:MOST]
        pages = np.array_split(shown, -(-len(shown) // ROWS)) if shown else []
        for number, page in enumerate(pages, 1):
            part = f", {number} of {len(pages)}" if len(pages) > 1 else ""
            yield Plate(f"{kind}-{number}", title + part, caption, partial(draw, page.tolist()))
