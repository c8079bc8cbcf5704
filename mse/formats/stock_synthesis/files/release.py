"""The release of SS3 whose rules apply."""

import re
from dataclasses import dataclass
from pathlib import Path

from mse.disk.text import peek
from mse.errors import InputError
from mse.formats.stock_synthesis.files.folder import find

LATEST = (3, 30, 25, 0)
OUTPUTS = ("ss_summary.sso", "Report.sso")
_RELEASE = re.compile(r"(?:#V)?3\.30\.(\d\d?)(?:\.(\d\d?))?(?!\d)")


@dataclass(frozen=True)
class Release:
    """`number` compares as a tuple: `number < (3, 30, 23)`. `note` says where it came from."""

    number: tuple[int, ...]
    note: str


def find_release(folder: Path, setting: str | None = None) -> Release:
    """From the first line of an output file, else from the setting, else the latest."""
    asked = _parse(setting or "")
    if setting is not None and not asked:
        raise InputError(f"'{setting}' is not a release of SS3 3.30. Write it like 3.30.21.")
    for name in OUTPUTS:
        if (path := find(folder, name)) and (number := _parse(peek(path)[:80])):
            unused = f" The setting {setting} is not used." if asked not in (None, number) else ""
            return _release(folder, number, f"as the first line of {path.name} says.{unused}")
    if asked:
        return _release(folder, asked, "as set.")
    return _release(folder, LATEST, "the latest, as no output file or setting names one.")


def _parse(text: str) -> tuple[int, ...] | None:
    found = _RELEASE.match(text.strip())
    return (3, 30, int(found[1]), int(found[2] or 0)) if found else None


def _release(folder: Path, number: tuple[int, ...], reason: str) -> Release:
    name = ".".join(map(str, number if number[3] else number[:3]))
    return Release(number, f"{folder}: the rules of Stock Synthesis {name} are assumed, {reason}")
