"""CSV in which a user's names stay text."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")


def _spreadsheet_text(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def to_csv(frame: "pd.DataFrame", header: bool = True) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_spreadsheet_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        if any(_spreadsheet_text(value) is not value for value in safe[column].unique()):
            safe[column] = safe[column].map(_spreadsheet_text)
    return str(safe.to_csv(index=False, header=header, lineterminator="\r\n"))
