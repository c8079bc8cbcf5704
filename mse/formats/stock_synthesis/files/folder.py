"""Finding a model's files in a folder as people keep it."""

from pathlib import Path, PureWindowsPath

from mse.errors import InputError

STARTERS = ("starter.ss", "starter.ss_new")


def find(folder: Path, name: str) -> Path | None:
    """The file of this name, in any case."""
    try:
        found = sorted(
            p for p in folder.iterdir() if p.name.lower() == name.lower() and p.is_file()
        )
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the path.") from None
    found = [path for path in found if path.name == name] or found
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        raise InputError(f"{folder}: {names} could each be {name}. Keep one of them.")
    return found[0] if found else None


def is_stock_synthesis(path: Path) -> bool:
    """Whether a path is a starter file, or a folder with one."""
    if path.is_dir():
        return any(find(path, name) for name in STARTERS)
    return path.name.lower() in STARTERS


def input_file(
    folder: Path, name: str, copies: tuple[str, ...], asker: str, notes: list[str]
) -> Path:
    """The input that `asker` needs, or else the first of SS3's own `copies` of it."""
    written = PureWindowsPath(name)
    if len(written.parts) > 1:
        try:
            if (path := folder / written.as_posix()).is_file():
                return path
        except OSError:
            pass
    if found := find(folder, written.name):
        return found
    for copy in copies:
        if found := find(folder, copy):
            notes.append(f"{folder}: there is no {name}, so {found.name} is read in its place.")
            return found
    raise InputError(f"{asker}: {name} is needed, but is not in {folder}. Put it there.")
