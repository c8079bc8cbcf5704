"""Numbers and names as people type them into one cell."""

import math
import re
import unicodedata

Cell = str | float

_MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "."})
_MISSING_NUMBERS = (-999.0, -9999.0)
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\u2019": "'"})
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ '][0-9]{3})+([.,][0-9]*)?")
_POINT = re.compile(
    r"[+-]?(([1-9][0-9]{0,2}(,[0-9]{3})+|[0-9]+)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?"
)
_PLAIN = re.compile(r"([0-9]{1,99})(?:([.,])([0-9]+))?")  # the commonest cells, for speed
_SWAP = str.maketrans(".,", ",.")
_CLASS = re.compile(
    r"(?:ages?|a|x|sizes?|lengths?|len|l|class|bin)?[ _.:]*(?P<over>>=|\u2265)? *"
    r"(?P<edge>[0-9]+(?:[.,][0-9]+)?(?:e[+-][0-9]+)?)(?: *- *(?P<upper>[0-9]+(?:[.,][0-9]+)?))?"
    r" *(?:mm|cm|in|yrs?|years?)?[ _]*(?P<plus>\+|plus|p|\.)?"
)


def tidy(text: str) -> str:
    """`text` with plain spaces, digits and minus signs, and no blanks at its ends."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    return text.strip()


def fold(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return "".join(letter for letter in tidy(name).casefold() if letter.isalnum())


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty or holds a word for "not observed"."""
    return isinstance(cell, str) and tidy(cell).lower() in _MISSING_WORDS


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it. Not observed is NaN."""
    if isinstance(cell, str) and (plain := _PLAIN.fullmatch(cell)):
        return _plain_readings(*plain.groups())
    if is_missing(cell):
        values = dict.fromkeys(".,", math.nan)
    elif isinstance(cell, str):
        text = tidy(cell).removeprefix("'")
        scale = 100.0 if text.endswith("%") else 1.0
        text = text.removesuffix("%").rstrip()
        if _SPACED.fullmatch(text):
            text = text.replace(" ", "").replace("'", "")
        values = {
            mark: float(form.replace(",", "")) / scale
            for mark, form in ((".", text), (",", text.translate(_SWAP)))
            if _POINT.fullmatch(form)
        }
    else:
        values = dict.fromkeys(".,", cell)
    return {
        mark: math.nan if value in _MISSING_NUMBERS else value
        for mark, value in values.items()
        if not math.isinf(value)
    }


def _plain_readings(whole: str, mark: str | None, rest: str) -> dict[str, float]:
    if not mark:
        return dict.fromkeys(".,", float(whole))
    value = float(f"{whole}.{rest}")
    if len(rest) == 3 and len(whole) <= 3 and whole[0] != "0":  # it may mark thousands
        return dict.fromkeys(".,", float(whole + rest)) | {mark: value}
    return {mark: value}


def class_label(cell: Cell) -> tuple[float, bool] | None:
    """The age or lower edge that a heading such as "Age 4" or "15+" names, and if it is open."""
    if not isinstance(cell, str):
        return (cell, False) if 0 <= cell < math.inf else None
    match = _CLASS.fullmatch(tidy(cell).lower().removeprefix("'"))
    if match is None:
        return None
    edge = float(match["edge"].replace(",", "."))
    return (edge, bool(match["plus"] or match["over"])) if math.isfinite(edge) else None


def show(cell: Cell) -> str:
    """A cell as text; a number in the fewest digits that give it back exactly."""
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")


def escape(name: str) -> str:
    """A name behind an apostrophe if it would else be a formula, a remark or another name."""
    return f"'{name}" if name.startswith(tuple("=+-@#")) or unescape(name) != name else name


def unescape(cell: Cell) -> str:
    """The name in a cell, or "" if there is none. What follows an apostrophe is taken as it is."""
    text = "" if is_missing(cell) else show(cell)
    return text[1:] if text.startswith("'") else unicodedata.normalize("NFC", text)
