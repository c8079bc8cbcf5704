"""Replacing a result whole, or not at all.

The new files are written to FOLDER/.mse-XXXXXXXX/new. The old ones then move to `old` beside it,
`old` is renamed `past`, and the new files move in. So the folder never holds files of both results,
and wherever a process stops, `settle` can tell from the names alone what to do: finish if there
is a `past`, and otherwise put `old` back. `new` is never renamed, as Windows would refuse that
while a scanner holds a file in it, which is just when the way back is needed.
"""

import errno
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from mse.disk.operations import NO_ROOM, locked, make_folder, patiently, sync_folder, write_file
from mse.disk.paths import contents
from mse.errors import InputError

Move = tuple[Path, Path]
Outdated = Callable[[Path], Iterable[Path]]

_LOCK = ".mse-writing.lock"
#: No reader takes a folder for a fit or for data without these. They leave first and arrive last.
_KEYS = ("fit", "catch")
_SCRATCH = re.compile(r"\.mse-[0-9a-f]{8}")
_STAGED = re.compile(rf"[/\\]{_SCRATCH.pattern}([/\\](new|old|past))?")
_FIXES = dict.fromkeys(NO_ROOM, "Free some space") | {errno.EEXIST: "Move that away"}


@contextmanager
def replacing(folder: Path, outdated: Outdated, then: str = "") -> Iterator[Path]:
    """`staging`, with a failure explained to the user. `then` ends the message."""
    with explained(folder, then), staging(folder, outdated) as stage:
        yield stage


@contextmanager
def staging(folder: Path, outdated: Outdated) -> Iterator[Path]:
    """An empty folder, whose contents then take their places in `folder`, all or none.

    `outdated(folder)` gives the files and folders that go even if nothing takes their place.
    A second writer to the folder waits for the first.
    """
    make_folder(folder)
    with locked(folder / _LOCK, -1, keep=False):
        _recover(folder)
        scratch = folder / f".mse-{uuid4().hex[:8]}"
        try:
            make_folder(scratch / "new")
            yield scratch / "new"
            _swap(scratch, folder, list(outdated(folder)))
        except BaseException:
            with suppress(OSError):  # what cannot be put back now waits for `settle`
                _move_all(_unfinished(scratch, folder))
                _discard(scratch)
            raise
        _discard(scratch)


def replace_file(path: Path, content: bytes | str) -> None:
    """Write one file. A reader sees the old one or the new one, never a part."""
    partial = path.with_name(f".mse-{uuid4().hex[:8]}.partial")
    try:
        write_file(partial, content)
        patiently(os.replace, partial, path)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError):
            error.filename = str(path)
        raise
    sync_folder(path.parent)


def settle(folder: Path) -> None:
    """Before a folder is read: finish or undo a replacement that was cut short there."""
    if folder.is_dir() and any(_unfinished(scratch, folder) for scratch in _scratches(folder)):
        then = "Writing there was cut short. Opening it again, or a copy of it, restores it."
        with explained(folder, then), locked(folder / _LOCK, -1, keep=False):
            _recover(folder)


@contextmanager
def explained(place: Path, then: str = "") -> Iterator[None]:
    """Turn a failure to write in `place` into a message that names the file."""
    try:
        yield
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, "Close any program that has it open, check its rights")
        raise InputError(
            f"{failed_file(error, place)}: cannot be written ({error.strerror or error}). {fix}, "
            f"or choose another place. {then}".rstrip()
        ) from error


def failed_file(error: OSError, place: Path) -> str:
    """The file of an error, by the name that it has once it is in its place."""
    return _STAGED.sub("", str(error.filename or place))


def _swap(scratch: Path, folder: Path, outdated: list[Path]) -> None:
    new, old, past = (scratch / name for name in ("new", "old", "past"))
    make_folder(old)
    for inner, _, _ in os.walk(new):
        sync_folder(Path(inner))
    taken = dict.fromkeys(outdated)
    for source, target in _moves(new, folder):
        if taken.keys().isdisjoint([target, *target.parents]) and os.path.lexists(target):
            if target.is_dir() != source.is_dir():
                kind = "folder" if target.is_dir() else "file"
                raise FileExistsError(errno.EEXIST, f"a {kind} has that name", str(target))
            taken[target] = None
    leaving = sorted(taken, key=_is_key, reverse=True)
    _move_all((path, old / path.relative_to(folder)) for path in leaving if os.path.lexists(path))
    moves = [(old, past), *_moves(new, folder)]
    try:
        _move_all(moves[:1])
        _move_all(moves[1:])
    except BaseException:
        with suppress(OSError):  # if the way back is barred too, `past` stays and it is finished
            _move_all((target, source) for source, target in moves[::-1] if target.exists())
        raise


def _is_key(path: Path) -> bool:
    return path.stem.lower() in _KEYS


def _moves(source: Path, target: Path) -> Iterator[Move]:
    """What takes the contents of `source` into `target`. Folders that both have are merged."""
    for path in [] if source.is_symlink() else sorted(contents(source), key=_is_key):
        if path.is_dir() and not path.is_symlink() and (target / path.name).is_dir():
            yield from _moves(path, target / path.name)
        else:
            yield path, target / path.name


def _move_all(moves: Iterable[Move]) -> None:
    """Rename in order, and put the renames on the disk."""
    folders: dict[Path, None] = {}
    for source, target in moves:
        make_folder(target.parent)
        try:
            patiently(os.replace, source, target)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            replace_file(target, source.read_bytes())  # its folder is a link to another disk
            patiently(os.unlink, source)
        folders |= dict.fromkeys([target.parent, source.parent])
    for folder in filter(Path.is_dir, folders):
        sync_folder(folder)


def _scratches(folder: Path) -> list[Path]:
    named = (path for path in folder.glob(".mse-*") if _SCRATCH.fullmatch(path.name))
    return [path for path in named if path.is_dir() and not path.is_symlink()]


def _unfinished(scratch: Path, folder: Path) -> list[Move]:
    """The moves that make the folder whole. They replace nothing."""
    moves = _moves(scratch / ("new" if (scratch / "past").is_dir() else "old"), folder)
    return [(source, target) for source, target in moves if not os.path.lexists(target)]


def _recover(folder: Path) -> None:
    """The folder may have come from anyone, so nothing is moved through a link out of it."""
    for scratch in _scratches(folder):
        moves, inside = _unfinished(scratch, folder), folder.resolve()
        _move_all(move for move in moves if move[1].resolve().is_relative_to(inside))
        _discard(scratch)


def _discard(scratch: Path) -> None:
    """What cannot go now waits for the next writer."""
    with suppress(OSError):
        patiently(shutil.rmtree, scratch)
