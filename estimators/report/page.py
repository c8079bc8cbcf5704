"""FIT/report.html: the fit, and the findings of each diagnostic that has been run on it.

The figures are begun first. The text, and all that only it imports, follows while they render.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from estimators.fitting import ModelFit
from estimators.search.optimum import one_thread
from mse.collecting import seldom_collecting
from mse.disk.operations import patiently
from mse.disk.paths import contents
from mse.model.toml_text import model_toml
from mse.results.figures import saving, style
from mse.results.figures.style import Plate, SavedFigure

if TYPE_CHECKING:
    from estimators.report.layout import Section

#: What findings that were changed by hand may raise.
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)


def write_report(
    fit: ModelFit,
    folder: str | Path,
    kept: Iterable[Path] = (),
    meanwhile: Callable[[], object] = tuple,
) -> None:
    """Write report.html and its figures. `kept` are findings and figures that lie elsewhere.

    `meanwhile` is other work, which is done while the figures render.
    """
    folder = Path(folder)
    files = {path.name: path for path in (*kept, *contents(folder))}
    with one_thread(), np.errstate(all="ignore"), seldom_collecting():
        plates = _plates(fit)
        # The largest figures come last. Begun first, they let both cores end together.
        with _figures([p for own in plates.values() for p in own][::-1], folder, files) as figures:
            meanwhile()
            from estimators.report.fit_sections import fit_sections, model_section
            from mse.results.report.html import write_page

            sections, model = fit_sections(fit, plates), model_section(fit)
        for section, own in _findings(folder, files):
            sections.append(section)
            figures |= own
    years = fit.observations.years
    write_page(
        folder / "report.html",
        "fit.html",
        "estimators.report",
        title=f"Fit of the {fit.model.structure} model, {years[0]}\N{EN DASH}{years[-1]}",
        fit=fit,
        count=len(fit.solution.x),
        sections=[*sections, model],
        figures=figures,
        model=model_toml(fit.model),
    )


def _plates(fit: ModelFit) -> dict[str, list[Plate]]:
    """By section. A fit whose objective is not finite has nothing to draw."""
    drawn, plots = np.isfinite(fit.objective), fit.plot
    return {
        "status": [plots.status_plate()] if fit.converged else [],
        "stock": list(plots.stock_plates()) if drawn else [],
        "data": list(plots.series_plates()) if drawn else [],
    }


@contextmanager
def _figures(
    plates: Sequence[Plate], folder: Path, files: dict[str, Path]
) -> Iterator[dict[str, SavedFigure]]:
    """Those that are not among `files` are drawn, and are on disk when the block has ended."""
    figures = {
        plate.name: SavedFigure(path, plate.title, plate.caption)
        for plate in plates
        if (path := files.get(f"{plate.name}.png"))
    }
    new = [p._replace(draw=style.styled(p.draw)) for p in plates if p.name not in figures]
    with saving.saving_figures(new, folder / "figures") as saved:
        yield figures | {own.path.stem: own for own in saved}


def _findings(
    folder: Path, files: dict[str, Path]
) -> Iterator[tuple["Section", dict[str, SavedFigure]]]:
    """The section of each diagnostic, with its figures."""
    if not any(name.endswith(".json") and name != "fit.json" for name in files):
        return
    from estimators.report.findings import SECTIONS
    from estimators.report.layout import Section

    for name in (name for name in SECTIONS if f"{name}.json" in files):
        try:
            section = SECTIONS[name](json.loads(patiently(Path.read_bytes, files[f"{name}.json"])))
            with _figures(section.plates, folder, files) as figures:
                found = section, figures
        except _DAMAGE:
            warning = f"{name}.json cannot be read. Run that diagnostic again."
            found = Section(name, name.capitalize(), warnings=[warning]), {}
        yield found
