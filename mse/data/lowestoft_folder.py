"""Which file of a Lowestoft folder holds which quantity.

The quantity code in line 2 is often wrong in real files, so only names and the index file count.
"""

import re
from pathlib import Path

from mse.data.cells import fold
from mse.data.lowestoft_file import content_lines, looks_like_surveys
from mse.data.text import read_text
from mse.errors import InputError

# SAM's name first. The first seven are in the order of an index file.
ROLES = {
    "catch numbers": ("cn", "canum"),
    "catch weights": ("cw", "weca"),
    "stock weights": ("sw", "west"),
    "natural mortality": ("nm", "natmor"),
    "maturity": ("mo", "matprop"),
    "F before spawning": ("pf", "fprop"),
    "M before spawning": ("pm", "mprop"),
    "total catch": ("ct", "caton", "la"),
    "surveys": ("survey", "surveys", "fleet", "tun", "tuning", "ef"),
}
_IN_INDEX = list(ROLES)[:7]
_OTHER_FORMATS = (".csv", ".xlsx", ".xlsm", ".toml", ".md", ".r", ".rdat", ".rdata", ".pdf", ".zip")


def peek(path: Path) -> str:
    """The text of a file that may be data, or "" if it is something else."""
    if path.suffix.lower() in _OTHER_FORMATS:
        return ""
    try:
        return read_text(path)
    except InputError:
        return ""


def is_index_file(text: str) -> bool:
    """Whether a text has a title, a line with 1, and then names of files."""
    lines = [words for _, words in content_lines(text[:4000])]
    named = [bool(re.search(r"[A-Za-z]{2}|\*\*", " ".join(words))) for words in lines[1:]]
    return len(lines) > 5 and lines[0] == ["1"] and all(named[:5])


def _rank(path: Path, role: str, prefix: str | None) -> int:
    """How surely a file's name marks `role`: 0 is not at all."""
    stem, words = fold(path.stem), re.split(r"[\W_]+", path.name.lower())
    names = ROLES[role]
    if prefix is not None and any(stem == prefix + name for name in names):
        return 4
    if stem in names:
        return 3
    if any(name in words or (len(name) > 3 and stem.endswith(name)) for name in names):
        return 2
    return int(prefix is None and stem.endswith(names))


def _best(files: list[Path], role: str, prefix: str | None) -> list[Path]:
    top = max((_rank(path, role, prefix) for path in files), default=0)
    return [path for path in files if top and _rank(path, role, prefix) == top]


def is_lowestoft(files: list[Path]) -> bool:
    """Whether any file is named as a Lowestoft quantity, or is an index file."""
    named = any(_rank(path, role, None) > 1 for path in _candidates(files) for role in _IN_INDEX)
    ending = _best(_candidates(files), "catch numbers", None)
    return named or bool(ending) or any(is_index_file(peek(path)) for path in files)


def _candidates(files: list[Path]) -> list[Path]:
    return [path for path in files if path.suffix.lower() not in _OTHER_FORMATS]


def find_files(
    folder: Path, files: list[Path], index: Path | None, notes: list[str]
) -> tuple[dict[str, Path], list[Path]]:
    """The file of each quantity, and the survey files. An index file has the first word."""
    files = _candidates(files)
    indexes = [index] if index else [path for path in files if is_index_file(peek(path))]
    if len(indexes) > 1:
        names = ", ".join(path.name for path in indexes)
        raise InputError(
            f"{folder}: there are several index files ({names}). Give the path of one."
        )
    found = _from_index(indexes[0], files, notes) if indexes else {}
    free = [path for path in files if path not in (*indexes, *found.values())]
    prefix = None
    for role in list(ROLES)[:-1]:
        best = [found[role]] if role in found else _best(free, role, prefix)
        if len(best) > 1:
            raise InputError(
                f"{folder}: both {best[0].name} and {best[1].name} may hold the {role}. Move one "
                "away, or give the path of an index file."
            )
        if best:
            found[role] = best[0]
            free = [path for path in free if path != best[0]]
        if role == "catch numbers":
            stem = fold(best[0].stem) if best else ""
            prefix = re.sub(f"({'|'.join(ROLES[role])})$", "", stem)
    surveys = [found.pop("surveys")] if "surveys" in found else _surveys(free, prefix)
    unread = [path.name for path in free if path not in surveys]
    if unread:
        notes.append(f"{folder}: these files are not read: {', '.join(unread)}.")
    return found, surveys


def _surveys(files: list[Path], prefix: str | None) -> list[Path]:
    named = _best(files, "surveys", prefix)
    if named and _rank(named[0], "surveys", prefix) > 2:
        return named
    return [path for path in files if path in named or looks_like_surveys(peek(path))]


def _from_index(index: Path, files: list[Path], notes: list[str]) -> dict[str, Path]:
    """The files that an index lists: by their names where those tell, and else by their order."""
    present = {path.name.lower(): path for path in files}
    lines = [line.strip().strip("\"'") for line in read_text(index).split("\n")[1:]]
    names = [re.split(r"[\\/]", line)[-1] for line in lines if line][1:]
    absent = [name for name in names if name.strip("*") and name.lower() not in present]
    if absent:
        notes.append(f"{index}: it lists files that are not in its folder: {', '.join(absent)}.")
    listed = [present.get(name.lower()) for name in names]
    head = content_lines(peek(listed[0])[:4000]) if listed[0] else []
    totals_first = not names[0].strip("*") or (len(head) > 3 and head[3][1][0] == "5")
    totals_first = totals_first or _rank(Path(names[0]), "total catch", None) > 0
    order = ["total catch"] * totals_first + _IN_INDEX
    found: dict[str, Path] = {}
    for position, path in enumerate(listed):
        if path is None:
            continue
        named = [role for role in ROLES if _rank(path, role, None) > 1]
        roles = ["surveys"] if looks_like_surveys(peek(path)) else named or order[position:][:1]
        for role in roles[:1]:
            found.setdefault(role, path)
    return found
