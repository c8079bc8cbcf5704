"""Which file of a Lowestoft folder holds which quantity.

An index file says which files count. Names say what they hold; failing those, the codes in line 2
and the places in the index do. Codes and values then check the result.
"""

import re
from collections import Counter
from pathlib import Path

from mse.disk.text import OTHER_FORMATS, peek
from mse.errors import InputError
from mse.formats.lowestoft.conflicts import check_roles, code_roles, refuse_unread_whole
from mse.formats.lowestoft.index import is_index_file, listed_files, listed_names
from mse.formats.lowestoft.parts import PARTS
from mse.formats.lowestoft.roles import (
    AS_LANDED,
    CATCH,
    IN_INDEX,
    LANDED,
    NAMES,
    SURVEYS,
    TOTAL,
    File,
)
from mse.formats.tables.cells import fold

Found = dict[str, File]
_CHOOSE = "Move one away, or give the path of an index file that lists the one to read."


def _candidates(paths: list[Path]) -> list[File]:
    return [File(path) for path in paths if path.suffix.lower() not in OTHER_FORMATS]


def is_lowestoft(paths: list[Path], by_name_alone: bool = True) -> bool:
    """Whether the files include an index file, several quantities, or one that is named as one."""
    files = _candidates(paths)
    named = [file for file in files if file.rank(CATCH) or max(map(file.rank, IN_INDEX)) > 1]
    if by_name_alone and named:
        return True
    quantities = sum(file.is_data and not file.holds_surveys for file in files)
    return quantities > 3 or any(is_index_file(peek(file.path)) for file in files)


def find_files(
    folder: Path, paths: list[Path], index: Path | None, notes: list[str]
) -> tuple[dict[str, Path], list[Path], Path | None]:
    """The file of each quantity, the survey files, and the index file that was followed."""
    files = _candidates(paths)
    indexes = [file for file in files if is_index_file(peek(file.path))]
    files = [file for file in files if file not in indexes]
    index = index or _only_index(folder, indexes)
    listed = listed_files(index, files, notes) if index else []
    prefix = _prefix([file for file, _ in listed] or files)
    found, surveys = _from_index(index, listed, prefix) if index else ({}, [])
    free = [file for file in files if file not in (*found.values(), *surveys)]
    surveys = surveys or _surveys(folder, free, prefix)
    free = [file for file in free if not file.holds_surveys and file not in surveys]
    for role in [role for role in NAMES if role != SURVEYS and role not in found]:
        named = _best(free, role, prefix)
        if role in PARTS and CATCH in found and not found[CATCH].is_backup:
            named = [file for file in named if not file.is_backup]
        if named:
            found[role] = _one(folder, named, role)
    nameless = [file for file in free if not file.named(prefix)]
    _add_by_code(folder, nameless, found)
    refuse_unread_whole(folder, {r: f for r, f in found.items() if f in free}, nameless)
    check_roles(folder, found, notes)
    return {role: file.path for role, file in found.items()}, [f.path for f in surveys], index


def _only_index(folder: Path, indexes: list[File]) -> Path | None:
    indexes = [file for file in indexes if not file.is_backup] or indexes
    if len({tuple(listed_names(file.path)) for file in indexes}) > 1:
        names = ", ".join(file.name for file in indexes)
        raise InputError(
            f"{folder}: there are several index files ({names}). Give the path of one."
        )
    return indexes[0].path if indexes else None


def _prefix(files: list[File]) -> str | None:
    """What precedes the quantity in the name of the catch numbers, as in PLE7CN.DAT."""
    for role in (CATCH, LANDED):
        for file in _best(files, role, None):
            return re.sub(f"({'|'.join(NAMES[role])})$", "", fold(file.path.stem))
    return None


def _best(files: list[File], role: str, prefix: str | None) -> list[File]:
    """The files that are best named for a role. A backup counts only if there is no other."""
    scores = {
        file: (not file.is_backup, rank, file.is_data)
        for file in files
        if file.named(prefix) == role
        and ((rank := file.rank(role, prefix)) > 3 or not file.is_prose)
    }
    return [file for file, score in scores.items() if score == max(scores.values())]


def _one(place: Path, files: list[File], role: str, fix: str = _CHOOSE) -> File:
    for other in files[1:]:
        if not files[0].same_as(other):
            raise InputError(
                f"{place}: both {files[0].name} and {other.name} may hold the {role}, and they "
                f"differ. {fix}"
            )
    return files[0]


def _surveys(folder: Path, files: list[File], prefix: str | None) -> list[File]:
    """The one survey file: that with the plain name, or else the only one of that layout."""
    named = _best(files, SURVEYS, prefix)
    if not named or named[0].is_backup or named[0].rank(SURVEYS, prefix) < 4:
        named = [file for file in files if file in named or file.holds_surveys]
        named = [file for file in named if not file.is_backup] or named
    fix = "Move one away. To fit both, join them in one file, or list both in an index file."
    return [_one(folder, named, SURVEYS, fix)] if named else []


def _add_by_code(folder: Path, files: list[File], found: Found) -> None:
    """Give the roles that are still open to files whose names say nothing."""
    files = [file for file in files if file not in found.values() and not file.is_backup]
    meaning = code_roles([*files, *found.values()])
    fillers = {file.code for role, file in found.items() if meaning.get(file.code) != role}
    for role in NAMES:
        coded = [file for file in files if meaning.get(file.code) == role and file.suits(role)]
        if role not in found and (coded := [file for file in coded if file.code not in fillers]):
            found[role] = _one(folder, coded, role)


def _from_index(
    index: Path, listed: list[tuple[File, str | None]], prefix: str | None
) -> tuple[Found, list[File]]:
    files = list(dict.fromkeys(file for file, _ in listed))
    surveys = [file for file in files if file.holds_surveys]
    surveys += [f for f in files if not f.is_data and f.named(prefix) == SURVEYS]
    listed = [(file, place) for file, place in listed if file not in surveys]
    meaning, uses = code_roles(files), Counter(file.code for file in files)
    names = {file: _listed_name(file, prefix) for file in files}
    fitting = {file for file, place in listed if _agree(names[file], place)}
    misplaced = [file for file, place in listed if place and names[file] and file not in fitting]
    claims: dict[str, list[File]] = {}
    for file, place in listed:
        role = names[file]
        coded = meaning.get(file.code) if uses[file.code] == 1 else None
        if role is None:
            role = _unnamed_role(index, file, place, coded, misplaced)
        elif place and file in fitting and not _agree(role, place):
            role = place  # one file serves twice, as the catch weights do for the stock
        elif place and coded == place and not _agree(role, place):
            raise InputError(
                f"{index}: {file.name} is named as the {role}, but its place in this list and its "
                f"code in line 2 say {place}. Rename it, or correct them."
            )
        if role in NAMES:
            claims.setdefault(role, []).append(file)
    totals = {role: files[0] for role, files in claims.items() if role.startswith("total")}
    fix = "List only one, or correct the names."
    return {r: totals.get(r) or _one(index, f, r, fix) for r, f in claims.items()}, surveys


def _listed_name(file: File, prefix: str | None) -> str | None:
    role = file.named(prefix)
    return None if role == SURVEYS else role


def _agree(role: str | None, place: str | None) -> bool:
    """Whether a role belongs in a place of the index, which the landings may take for the catch."""
    if role is None or place is None:
        return False
    return role in (place, AS_LANDED.get(place), "total landings" if place == TOTAL else None)


def _unnamed_role(
    index: Path, file: File, place: str | None, coded: str | None, misplaced: list[File]
) -> str | None:
    if place == TOTAL and coded is None:
        return place
    if place and coded and not _agree(coded, place) and not misplaced:
        raise InputError(
            f"{index}: the place of {file.name} in this list means {place}, but its code in line "
            f"2, {file.code}, means {coded}. Correct the order or the code, or rename the file."
        )
    if place and misplaced and not coded:
        raise InputError(
            f"{index}: nothing tells what {file.name} holds, as the list is not in the usual "
            f"order (see {misplaced[0].name}). Use the order: {', '.join(IN_INDEX)}."
        )
    return coded or place
