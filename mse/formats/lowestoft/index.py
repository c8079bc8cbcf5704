"""The index file of a Lowestoft set, which lists the others."""

import re
from pathlib import Path, PureWindowsPath

from mse.disk.text import read_text
from mse.errors import InputError
from mse.formats.lowestoft.lines import HEAD
from mse.formats.lowestoft.roles import IN_INDEX, TOTAL, File


def _entries(text: str) -> list[str]:
    """The lines after the title and the line with 1."""
    lines = [line.partition(" #")[0].strip(" \t,;\"'") for line in text[:HEAD].split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    return lines[lines.index("1") + 1 :] if "1" in lines[:3] else []


def is_index_file(text: str) -> bool:
    """Whether a text has a title, a line with 1, and then names of files."""
    named = [re.search(r"(?!NA\b)[A-Za-z]{2}|\*\*|\.[A-Za-z]", line) for line in _entries(text)]
    return len(named) >= 5 and all(named[:5])


def listed_names(index: Path) -> list[str]:
    """The names in an index file, without their folders. "" is an empty place."""
    names = [re.split(r"[\\/]", line)[-1] for line in _entries(read_text(index))]
    return [name if name.strip("*") else "" for name in names]


def _refuse_namesake(index: Path, entry: str, file: File) -> None:
    """Paths from other machines are passed over, but not one that leads to other values here."""
    listed = PureWindowsPath(entry)
    if listed.anchor or len(listed.parts) < 2:
        return
    meant = File(index.parent.joinpath(*listed.parts))
    if meant.is_data and not meant.same_as(file):
        raise InputError(
            f"{index}: it lists {entry}, which differs from the {file.name} beside it. Only files "
            "beside an index are read: put the right one there, and list it by its name alone."
        )


def listed_files(index: Path, files: list[File], notes: list[str]) -> list[tuple[File, str | None]]:
    """Each file that an index lists, with the role of its place in the list."""
    names = listed_names(index)
    present = {file.name.lower(): file for file in files} | {file.name: file for file in files}
    listed = [present.get(name) or present.get(name.lower()) for name in names]
    if absent := [name for name, file in zip(names, listed, strict=True) if name and not file]:
        notes.append(f"{index}: it lists files that are not in its folder: {', '.join(absent)}.")
    for entry, file in zip(_entries(read_text(index)), listed, strict=True):
        if file:
            _refuse_namesake(index, entry, file)
    first = listed[0].quantity if listed[0] else None
    named = File(Path(names[0] or "ct")).named(None) or ""
    totals_first = named.startswith("total") or (first is not None and first.shape == 5)
    order: list[str | None] = [*[TOTAL] * totals_first, *IN_INDEX, *[None] * len(names)]
    return [(file, role) for file, role in zip(listed, order, strict=False) if file]
