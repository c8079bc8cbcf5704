"""The quantities and surveys of a Lowestoft folder, with a note of which file gave what."""

from itertools import combinations
from pathlib import Path

import numpy as np

from mse.disk.text import note_unread
from mse.errors import InputError
from mse.formats.lowestoft.folder import find_files
from mse.formats.lowestoft.parts import PARTS, at_cells, with_whole_catch
from mse.formats.lowestoft.quantities import Quantity, read_quantity
from mse.formats.lowestoft.roles import CATCH, IN_INDEX, NAMES, SURVEYS, TOTAL
from mse.formats.lowestoft.surveys import Survey, read_surveys

_REQUIRED, _SHARES_BEFORE_SPAWNING = IN_INDEX[:5], IN_INDEX[5:]


def read_files(
    folder: Path, files: list[Path], index: Path | None, notes: list[str]
) -> tuple[dict[str, Quantity], list[Survey], Path | None]:
    """The quantities by role, the surveys, and the file that states the total catch."""
    paths, survey_paths, index = find_files(folder, files, index, notes)
    quantities = _quantities(paths, notes)
    totals = paths.get(TOTAL) or paths.get("total landings")
    read = [(paths[role], role) for role in NAMES if role in quantities]
    read += [(path, SURVEYS) for path in survey_paths]
    read += [(path, role) for path, role in ((totals, "stated totals"), (index, "index")) if path]
    notes.append(f"{folder}: read {', '.join(f'{path.name} as {role}' for path, role in read)}.")
    unread = [path for path in files if path not in dict(read)]
    note_unread(folder, unread, notes)
    quantities = with_whole_catch(quantities, notes)
    for role in _REQUIRED:
        if role not in quantities:
            short, long = NAMES[role][:2]
            others = ", ".join(path.name for path in unread)
            hint = f", or so rename the one that does among {others}" if unread else ""
            raise InputError(
                f"{folder}: no file holds the {role}. Add {short}.dat or {long}.dat{hint}."
            )
    if absent := [role for role in _SHARES_BEFORE_SPAWNING if role not in quantities]:
        notes.append(
            f"{folder}: no file holds the {' or '.join(absent)}, so the model's [spawning] table "
            "decides. In the default model, none comes before spawning."
        )
    surveys = [survey for path in survey_paths for survey in read_surveys(path, notes)]
    _refuse_repeats(surveys)
    return quantities, surveys, totals


def _quantities(paths: dict[str, Path], notes: list[str]) -> dict[str, Quantity]:
    """A fault in a part of the catch is only a note where the whole is given too."""
    found = {role: read_quantity(paths[role], notes) for role in IN_INDEX if role in paths}
    whole = [found[role] for role in IN_INDEX[:2] if role in found]
    for role in [role for role in PARTS if role in paths]:
        try:
            part = read_quantity(paths[role], notes)
            at_cells(part, found.get(CATCH, part))
        except InputError as error:
            if len(whole) < 2 or any(np.isnan(quantity.values).all() for quantity in whole):
                raise
            notes.append(f"{error} Until then, it is not read as the {role}.")
        else:
            found[role] = part
    return found


def _refuse_repeats(surveys: list[Survey]) -> None:
    for first, second in combinations(surveys, 2):
        a, b = first.index, second.index
        shared = len(np.intersect1d(a.years, b.years)) and len(np.intersect1d(a.ages, b.ages))
        same = (a.values > 0).any() and np.array_equal(a.values, b.values, equal_nan=True)
        if first.name == second.name and shared and (same or a.source != b.source):
            raise InputError(
                f"{b.source}, line {b.lines[0]}: the survey '{second.name:.40}' is also in "
                f"{a.source}, line {a.lines[0]}, so it would count twice. Remove one."
            )
