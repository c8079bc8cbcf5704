"""Paths as users give them, and folders as their systems leave them."""

import os
from pathlib import Path

_LITTER = {".ds_store", "thumbs.db", "desktop.ini", ".directory", ".ipynb_checkpoints", "icon\r"}
_LITTER_PREFIXES = ("._", "~$", ".~lock.", ".nfs", ".mse-", ".mse.")


def expanded(path: str | os.PathLike[str]) -> Path:
    """With the home folder for a leading ~."""
    return Path(os.path.expanduser(path))


def resolved(path: str | os.PathLike[str]) -> Path:
    """A path that no library reads otherwise, and that a change of working folder does not move."""
    return expanded(path).absolute()


def is_litter(name: str) -> bool:
    """Whether a system, a spreadsheet or this package left a file of this name in passing."""
    return name.lower() in _LITTER or name.startswith(_LITTER_PREFIXES)


def contents(folder: Path) -> list[Path]:
    """What a folder holds, in order and without litter. One that does not exist holds nothing."""
    paths = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in paths if not is_litter(path.name))
