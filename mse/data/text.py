"""Text files in the encodings that editors and spreadsheets save."""

from pathlib import Path

from mse.errors import InputError


def read_text(path: Path) -> str:
    """The decoded contents of a file."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Check the path.") from None
