"""Which figures a study gets."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import xarray as xr

from mse.disk.operations import make_folder
from mse.results import accuracy, comparisons, fans, style
from mse.results.fans import Drawing
from mse.results.metrics import WHOLE
from mse.results.reading import Outcomes, labels
from mse.results.style import SavedFigure
from mse.results.summary import Summary

MOST_TRUTHS = 12
MOST_PROCEDURES = 24
NAMES = (
    *("trade-offs", "kobe", "heat-map", "replicates"),
    *("trajectories", "error-by-estimator", "error-by-year", "curves"),
)


def overview_drawings(
    truths: Sequence[Outcomes], procedures: Sequence[str], summary: Summary, closed_loop: bool
) -> Iterator[Drawing]:
    metrics = summary.metrics
    metrics = metrics[metrics["operating_model"].isin([truth.name for truth in truths])]
    metrics = metrics[metrics["procedure"].isin(procedures)]
    if closed_loop:
        yield from comparisons.trade_offs(metrics, procedures)
        yield from comparisons.kobe(truths, procedures)
    yield from accuracy.heat_map(metrics)
    yield from comparisons.by_replicates(truths, metrics, procedures, summary.periods[WHOLE])


def truth_drawings(outcomes: Outcomes, count: int, closed_loop: bool) -> Iterator[Drawing]:
    kinds = [fans.trajectories] if closed_loop else []
    kinds += [accuracy.errors_by_estimator, fans.errors_by_year, fans.curves]
    return chain.from_iterable(kind(outcomes, count) for kind in kinds)


def _save(drawings: Iterable[Drawing], folder: Path) -> list[SavedFigure]:
    saved = []
    for figure, *texts in drawings:
        saved.append(style.save_figure(figure, folder, *texts))
        del figure
        gc.collect(1)  # A figure is a cycle of references that holds megabytes of pixels.
    return saved


@contextmanager
def _collecting_only_new_objects() -> Iterator[None]:
    """Drawing sets off many full collections, each of which would search every loaded library."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def draw_figures(
    results: xr.Dataset, summary: Summary, folder: Path, closed_loop: bool
) -> tuple[list[SavedFigure], dict[str, list[SavedFigure]]]:
    """Save every figure that applies: those of the whole study, and those of each truth."""
    make_folder(folder)
    procedures = labels(results, "procedure")[:MOST_PROCEDURES]
    count = min(results.sizes["operating_model"], MOST_TRUTHS)
    truths = [truth for i in range(count) if (truth := Outcomes(results, i)).finished.size]
    with style.figure_style(), _collecting_only_new_objects():
        overview = _save(overview_drawings(truths, procedures, summary, closed_loop), folder)
        by_truth = {
            truth.name: _save(truth_drawings(truth, len(procedures), closed_loop), folder)
            for truth in truths
        }
    return overview, {name: saved for name, saved in by_truth.items() if saved}
