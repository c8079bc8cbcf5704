"""Stops where the codes or values of Lowestoft files contradict the roles that they were given."""

from collections.abc import Iterable, Mapping
from itertools import permutations
from pathlib import Path

from mse.errors import InputError
from mse.formats.lowestoft.roles import (
    AS_LANDED,
    CATCH,
    CODES,
    DISCARDED,
    IN_INDEX,
    LANDED,
    NAMES,
    File,
)

_FIX = "Correct the names, the index file or the codes."
_WHOLE_CODES = {2: 25, 3: 26}


def code_roles(files: Iterable[File]) -> dict[int | None, str]:
    """What each code means in a set: 2 and 3 are the landings beside FLCore's codes."""
    codes = {file.code for file in files}
    roles: dict[int | None, str] = dict(CODES.items())
    for landed, whole in _WHOLE_CODES.items():
        if codes & {22, whole}:
            roles[landed] = AS_LANDED[CODES[landed]]
    return roles


def refuse_unread_whole(folder: Path, found: Mapping[str, File], others: list[File]) -> None:
    """Stop where a file is named as the catch, but the codes make it the landings of another."""
    for landed, whole in _WHOLE_CODES.items():
        role = CODES[whole]
        if (file := found.get(role)) is None or file.code != landed:
            continue
        for other in others:
            if other.code == whole and not other.is_backup and not other.same_as(file):
                raise InputError(
                    f"{folder}: {file.name} is named as the {role}, but code {whole} in line 2 "
                    f"of {other.name} claims those, and makes code {landed} the {AS_LANDED[role]}. "
                    f"If that is right, rename {file.name} to {NAMES[AS_LANDED[role]][1]}.dat. "
                    f"If not, move {other.name} away."
                )


def check_roles(folder: Path, found: Mapping[str, File], notes: list[str]) -> None:
    """Real files often have a filler code or a neighbour's, so one odd code is only noted."""
    meaning = code_roles(found.values())
    coded = {role: meaning.get(file.code) for role, file in found.items()}
    _refuse_exchanged_codes(folder, found, coded)
    _refuse_other_numbers(folder, found)
    main = {role: found[role] for role in IN_INDEX if role in found and found[role].quantity}
    for (role, file), (other_role, other) in permutations(main.items(), 2):
        misfit = not file.suits(role) and coded[role] != role and coded[other_role] != other_role
        if misfit and file.suits(other_role) and other.suits(role):
            raise InputError(
                f"{folder}: {file.name} is to hold the {role} and {other.name} the {other_role}, "
                f"but their values look exchanged. {_FIX}"
            )
    for role, file in main.items():
        if file.code not in (2, None) and coded[role] in set(IN_INDEX) - {role}:
            notes.append(
                f"{file.path}: it is read as the {role}, but its code in line 2, {file.code}, "
                f"means {coded[role]}. Check that it is the right file."
            )
        elif coded[role] != role and not file.suits(role):
            notes.append(f"{file.path}: its values are unusual for the {role}. Check the file.")


def _refuse_exchanged_codes(
    folder: Path, found: Mapping[str, File], coded: Mapping[str, str | None]
) -> None:
    for start, first in found.items():
        ring = [start]
        while (role := coded[ring[-1]]) is not None and role in found and role not in ring:
            ring.append(role)
        if role == start and not all(found[other].same_as(first) for other in ring[1:]):
            claims = "; ".join(
                f"{found[role].name} is to hold the {role}, but its code in line 2 means "
                f"{coded[role]}"
                for role in ring
            )
            raise InputError(f"{folder}: the files look exchanged: {claims}. {_FIX}")


def _refuse_other_numbers(folder: Path, found: Mapping[str, File]) -> None:
    catch, discards = found.get(CATCH), found.get(DISCARDED)
    if catch and catch.code in (22, 27, 28):
        raise InputError(
            f"{catch.path}: it is to hold the {CATCH}, but its code in line 2, {catch.code}, means "
            f"{CODES[catch.code]}. {_FIX}"
        )
    if catch and discards and (catch.code, discards.code) == (2, 22) and LANDED not in found:
        raise InputError(
            f"{folder}: {catch.name} may or may not include the discards in {discards.name}: "
            "beside those, its code 2 means landings. If it includes them, change the code in "
            "line 2 to 25. If not, rename it lanum.dat."
        )
