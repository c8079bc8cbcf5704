"""What one file's name, code and values say about the quantity that it holds."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from mse.disk.text import peek
from mse.errors import InputError
from mse.formats.lowestoft.lines import HEAD, Line, content_lines, starts_with_numbers
from mse.formats.lowestoft.quantities import Quantity, read_quantity, years_line
from mse.formats.lowestoft.surveys import first_survey
from mse.formats.tables.cells import fold

CATCH, LANDED, DISCARDED = "catch numbers", "landed numbers", "discarded numbers"
SHARE, TOTAL, SURVEYS = "landed share", "total catch", "surveys"
# SAM's name first. The first seven are in the order of an index file.
NAMES = {
    CATCH: ("cn", "canum"),
    "catch weights": ("cw", "weca"),
    "stock weights": ("sw", "west"),
    "natural mortality": ("nm", "natmor"),
    "maturity": ("mo", "matprop"),
    "F before spawning": ("pf", "fprop"),
    "M before spawning": ("pm", "mprop"),
    TOTAL: ("ct", "caton"),
    SURVEYS: ("survey", "surveys", "fleet", "tun", "tuning", "ef"),
    SHARE: ("lf",),
    LANDED: ("ln", "lanum"),
    "landed weights": ("lw", "weland", "wela"),
    "total landings": ("la", "laton"),
    DISCARDED: ("dn", "disnum", "dinum"),
    "discard weights": ("dw", "wedis", "wedi"),
    "total discards": ("diston", "diton"),
}
IN_INDEX = list(NAMES)[:7]
# The VPA suite's codes, and FLCore's from 21. With those, 2 and 3 stand for the landings.
CODES = {
    **dict(enumerate(IN_INDEX, 2)),
    **dict(enumerate(("total discards", DISCARDED, "discard weights", TOTAL, *IN_INDEX[:2]), 21)),
    27: "F at age",
    28: "stock numbers",
}
AS_LANDED = {CATCH: LANDED, "catch weights": "landed weights"}
_BACKUP = re.compile(
    r"(?<![a-z])(ba?k|backup|old|orig|original|copy|kopie?|copie|copia|tmp|sav|prev)(?![a-z])"
    r"|~$|\(\d+\)"
)


@dataclass(frozen=True)
class File:
    path: Path

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def is_backup(self) -> bool:
        return bool(_BACKUP.search(self.name.lower()))

    @cached_property
    def head(self) -> list[Line]:
        return content_lines(peek(self.path)[:HEAD])

    @cached_property
    def holds_surveys(self) -> bool:
        return first_survey(self.head) is not None

    @property
    def is_data(self) -> bool:
        """Whether it starts as a Lowestoft file does, whatever faults follow."""
        return self.holds_surveys or years_line(self.head) is not None

    @property
    def is_prose(self) -> bool:
        return not any(map(starts_with_numbers, self.head))

    @cached_property
    def quantity(self) -> Quantity | None:
        with suppress(InputError):
            return read_quantity(self.path, []) if self.is_data and not self.holds_surveys else None
        return None

    @property
    def code(self) -> int | None:
        return self.quantity.code if self.quantity else None

    def rank(self, role: str, prefix: str | None = None) -> int:
        """How surely the name marks `role`, among files that start with `prefix`: 0 is not."""
        stem, words = fold(self.path.stem), re.split(r"[\W_]+", self.name.lower())
        names = NAMES[role]
        if prefix is not None and any(stem == prefix + name for name in names):
            return 5
        if stem in names:
            return 4
        if stem.endswith(names) and any(len(n) > 3 and stem.endswith(n) for n in names):
            return 3
        if any(name in words for name in names):
            return 2 + stem.endswith(names)
        return int(prefix is None and role == CATCH and stem.endswith(names))

    def named(self, prefix: str | None) -> str | None:
        """The role that the name marks best."""
        role = max(NAMES, key=lambda role: self.rank(role, prefix))
        return role if self.rank(role, prefix) else None

    def same_as(self, other: "File") -> bool:
        """Whether two files hold the same numbers, whatever their titles."""
        a, b = self.quantity, other.quantity
        if a and b:
            pairs = ((a.years, b.years), (a.ages, b.ages), (a.values, b.values))
            return all(np.array_equal(x, y, equal_nan=True) for x, y in pairs)
        bodies = [peek(file.path).strip().partition("\n")[2].split() for file in (self, other)]
        return bodies[0] == bodies[1] != []

    def suits(self, role: str) -> bool:
        """Whether the values look like those of `role`. The thresholds are illustrative."""
        if self.quantity is None or np.isnan(self.quantity.values).all():
            return False
        values = np.nan_to_num(self.quantity.values)
        means = values.sum(axis=0) / np.maximum((values > 0).sum(axis=0), 1)
        seen = means[means > 0] if means.any() else means
        top, rise = values.max(), means.max() - means[0]
        ogive = top <= 1 and rise > 0.5 and means[-1] > 0.9
        if role == "maturity":
            return bool(top <= 1 and seen[-1] >= 0.5)
        if role == "natural mortality":
            return bool(0 < top <= 15 and seen[-1] <= 2 * seen[0] and not ogive)
        if role.endswith("spawning"):
            return bool(top <= 1 and not ogive)
        if role.endswith("weights"):
            return bool(seen[-1] > seen[0])
        return not role.endswith("numbers") or self.quantity.shape == 1
