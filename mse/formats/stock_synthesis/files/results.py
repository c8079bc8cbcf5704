"""SS3's own results, where a folder has them."""

import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from mse.disk.text import read_text
from mse.errors import InputError
from mse.formats.stock_synthesis.files.folder import find
from mse.formats.stock_synthesis.files.model import Model
from mse.formats.stock_synthesis.files.par import finite
from mse.formats.stock_synthesis.files.release import OUTPUTS
from mse.formats.stock_synthesis.files.words import Place

_YEARLY = re.compile(r"(SSB|SPB|Recr|F)_(\d{1,9})")
_INPUTS = {"#_DataFile": 0, "Data_File:": 0, "#_Control": 1, "Control_File:": 1}
_COMPONENTS = (
    *("TOTAL", "Catch", "Equil_catch", "Survey", "Discard", "Mean_body_wt", "Length_comp"),
    *("Age_comp", "Size_at_age", "Gen_Size_Comp", "Recruitment", "InitEQ_regime", "Parm_priors"),
    *("Forecast_Recruitment", "Parm_softbounds", "Parm_devs", "F_Ballpark", "Crash_Pen"),
)
_LABELS = {name.lower(): name for name in _COMPONENTS} | {
    "total_logl": "TOTAL",
    "sizefreq": "Gen_Size_Comp",
}


@dataclass(frozen=True)
class Estimate:
    """A value, and its standard error if SS3 found one."""

    value: float
    se: float | None


@dataclass(frozen=True)
class Results:
    """Series by year, and likelihood components after lambdas. F is the starter's kind."""

    file: str
    ssb: dict[int, Estimate]
    recruits: dict[int, Estimate]
    f: dict[int, Estimate]
    likelihoods: dict[str, float]


def read_results(model: Model, notes: list[str]) -> Results | None:
    """The first results that suit the model. Damaged ones and other runs' are named in `notes`."""
    readers = {"reference.csv": _tables} | dict.fromkeys(OUTPUTS, _report)
    for name, reader in (readers | dict.fromkeys(("ss3.std", "ss.std"), _standard_errors)).items():
        try:
            if path := find(model.folder, name):
                results, years = reader(path, model), model.data.layout.years
                if min(results.ssb, default=None) != years[0] or years[-1] not in results.ssb:
                    raise InputError(f"{path}: its SSB is not of {years[0]}-{years[-1]}.")
                return results
        except InputError as error:
            notes.append(f"Passed over {error}")
    return None


def _lines(path: Path, separator: str | None = None) -> list[tuple[Place, list[str]]]:
    lines = enumerate(read_text(path).split("\n"), 1)
    return [(Place(str(path), n), line.split(separator, 8)) for n, line in lines if line.strip()]


def _estimate(cells: list[str], place: Place) -> Estimate:
    se = finite(cells[1], place) if cells[1:] and cells[1] not in ("", "_") else 0
    return Estimate(finite(cells[0], place), se or None)


def _report(path: Path, model: Model) -> Results:
    results = Results(str(path), {}, {}, {}, {})
    series = {"SSB": results.ssb, "SPB": results.ssb, "Recr": results.recruits, "F": results.f}
    inputs, in_likelihood = (model.starter.data_file, model.starter.control_file), False
    for place, cells in _lines(path):
        first = cells[0]
        if first in ("LIKELIHOOD", "#_LIKELIHOOD", "Fleet:", "#_PARAMETERS", "PARAMETERS"):
            in_likelihood = first.endswith("LIKELIHOOD")
        elif len(cells) < 2:
            continue
        elif key := next((cell for cell in cells[:2] if cell in _INPUTS), None):
            name, own = cells[1] if key == first else first, inputs[_INPUTS[key]]
            if PureWindowsPath(name.lower()).name != PureWindowsPath(own.lower()).name:
                raise place.error(f"it is of a run with {name}, not {own}.")
        elif in_likelihood and first.lower() in _LABELS:
            results.likelihoods.setdefault(_LABELS[first.lower()], finite(cells[1], place))
        elif (found := _YEARLY.fullmatch(first)) and int(found[2]) in model.data.layout.years:
            series[found[1]].setdefault(int(found[2]), _estimate(cells[1:3], place))
    return results


def _tables(path: Path, model: Model) -> Results:
    results, lines = Results(str(path), {}, {}, {}, {}), _lines(path, ",")
    head = ["year", "ssb", "ssb_se", "recruitment", "recruitment_se", "f", "f_se"]
    if not lines or lines[0][1] != head:
        raise InputError(f"{path}: its columns are not {', '.join(head)}.")
    for place, cells in lines[1:]:
        if len(cells) != len(head):
            raise place.error(f"it does not have {len(head)} cells.")
        for column, series in ((1, results.ssb), (3, results.recruits), (5, results.f)):
            if cells[column]:
                series[int(finite(cells[0], place))] = _estimate(cells[column : column + 2], place)
    if components := find(model.folder, "likelihoods.csv"):
        for place, cells in _lines(components, ",")[1:]:
            results.likelihoods[_LABELS.get(cells[0].lower(), cells[0])] = finite(cells[-1], place)
    return results


def _standard_errors(path: Path, model: Model) -> Results:
    """The file names no years, so a series is taken only if none is missing."""
    lines, layout = _lines(path), model.data.layout
    count = len(layout.years) + model.forecast.years

    def series(name: str, equilibria: int) -> dict[int, Estimate]:
        own = [_estimate(c[2:], place) for place, c in lines if len(c) == 4 and c[1] == name]
        whole = len(own) == equilibria + count
        return dict(zip(layout.years, own[equilibria:], strict=False)) if whole else {}

    return Results(str(path), series("SSB_std", 2), series("recr_std", 2), series("F_std", 0), {})
