"""Text files in the encodings that editors and spreadsheets save."""

import codecs
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mse.errors import InputError
from mse.limits import LIMITS, check_limit

NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
OTHER_FORMATS = (
    *(".csv", ".xls", ".xlsx", ".xlsm", ".ods", ".doc", ".docx", ".pdf", ".png", ".zip"),
    *(".toml", ".md", ".py", ".r", ".rdat", ".rdata", ".rds"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    """The contents of an ordinary file that is within the size limit."""
    try:
        check_limit("bytes in a file", path.stat().st_size, str(path))
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Give the path of a file.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The decoded contents of a file, with plain line ends.

    A line that is not valid Unicode is taken as Western European Windows text, with a note.
    """
    raw = read_bytes(path)
    encoding = _unicode_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(
                f"{path}: starts as {encoding.upper()} text but is damaged or cut short. "
                "Save it again as UTF-8."
            ) from None
        check_limit("cells in a table", max(raw.count(b"\n"), raw.count(b"\r")), str(path))
        text = "".join(map(_decode_line, raw.splitlines(keepends=True)))
        if notes is not None:
            notes.append(
                f"{path}: not Unicode, so read as Western European text. No number depends on "
                "that; if a name looks wrong, save the file as UTF-8."
            )
    if "\x1a" in text:  # DOS ends a file with this mark, and may pad what follows
        text = text.rstrip("\0\x1a").replace("\x1a", "")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file, or it is damaged. Save it as text.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_words(path: Path) -> str:
    """The text of a file of separate numbers, if it is within the limit of a table."""
    text = read_text(path)
    cells = islice(re.finditer(r"[^\s,;]+[,;]?|[,;\n]", text), LIMITS["cells in a table"] + 1)
    check_limit("cells in a table", sum(1 for _ in cells), str(path))
    return text


def peek(path: Path) -> str:
    """The text of a file that may be data, or "" if it is something else."""
    if path.suffix.lower() in OTHER_FORMATS:
        return ""
    try:
        return read_text(path)
    except InputError:
        return ""


def note_unread(folder: Path, files: list[Path], notes: list[str]) -> None:
    """Name the files that were passed over, other than model and study files."""
    if names := [path.name for path in files if path.suffix.lower() != ".toml"]:
        notes.append(f"{folder}: these files are not read: {', '.join(names)}.")


def _unicode_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero in every other byte, shows."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4:
            return encoding
    return None


def _decode_line(line: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeError):
            return line.decode(encoding)
    return line.decode("latin-1")
