"""A disk on which any one file operation can be made to fail, and to go on failing."""

import builtins
import errno
import io
import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

_NEED_ROOM = ("write", "mkdir", "sync")


class Disk:
    """Counts the operations that change anything under `root`. Number `at` starts the fault.

    A "locked" file refuses every operation from then on, and as on Windows its folders cannot be
    renamed. A "full" disk takes nothing more, and leaves a file that was opened empty. A "passing"
    lock is gone at the next try.
    """

    def __init__(self, root, fault=None, at=None):
        self.root, self.fault, self.at = root, fault, at
        self.operations, self.refused, self._locked = [], [], None
        self._opened = {}

    def _attempt(self, kind, path, **options):
        if isinstance(path, int):
            path = self._opened.get(path)
        elif options.get("dir_fd") is not None:
            path = self._opened.get(options["dir_fd"], Path()) / path
        if path is None or not (path := Path(path)).is_relative_to(self.root):
            return
        first = len(self.operations) == self.at
        self.operations.append((kind, path))
        if self.at is None or len(self.operations) <= self.at:
            return
        if self.fault == "full" and (first or kind in _NEED_ROOM):
            self.refused.append(path)
            if kind == "write":
                os.close(os.open(path, os.O_CREAT | os.O_TRUNC | os.O_WRONLY))
            raise OSError(errno.ENOSPC, "No space left on device", *[str(path)] * (kind != "sync"))
        if first and self.fault == "locked":
            self._locked = path
        within = self._locked and kind == "rename" and self._locked.is_relative_to(path)
        if first or within or path == self._locked:
            self.refused.append(path)
            raise PermissionError(errno.EACCES, "Used by another process", str(path))

    def _guarded(self, kind, call):
        def guarded(path, *arguments, **options):
            self._attempt(kind, path, **options)
            return call(path, *arguments, **options)

        return guarded

    @contextmanager
    def in_use(self):
        plain_open, system_open = io.open, os.open

        def open_file(path, mode="r", *arguments, **options):
            if set(mode) & set("wax+"):
                self._attempt("write", path)
            file = plain_open(path, mode, *arguments, **options)
            if not isinstance(path, int):
                self._opened[file.fileno()] = Path(path)
            return file

        def open_descriptor(path, flags, *arguments, **options):
            if str(path).endswith(".lock"):
                self._attempt("lock", path)
            descriptor = system_open(path, flags, *arguments, **options)
            self._opened[descriptor] = self._opened.get(options.get("dir_fd"), Path()) / path
            return descriptor

        kinds = {"replace": "rename", "rename": "rename", "mkdir": "mkdir"}
        kinds |= dict.fromkeys(("unlink", "remove", "rmdir"), "delete")
        with pytest.MonkeyPatch.context() as patch:
            for name, kind in kinds.items():
                patch.setattr(os, name, self._guarded(kind, getattr(os, name)))
            patch.setattr(os, "fsync", self._guarded("sync", lambda descriptor: None))
            patch.setattr(os, "open", open_descriptor)
            patch.setattr(io, "open", open_file)
            patch.setattr(builtins, "open", open_file)
            patch.setattr("mse.disk.operations.sleep", lambda seconds: None)
            yield self

    def is_named_in(self, message):
        """Whether a file that failed is named, by the name that it has in its place."""
        for path in self.refused:
            place = Path(re.sub(r"[/\\]\.mse-\w{8}([/\\](new|old|past))?(?![\w.])", "", str(path)))
            # A partial file, or a folder made for it, stands for the file that was to be written.
            beside = re.escape(os.sep) + r"(?!\.mse-)[\w.]+"
            pattern = re.escape(str(place)) + (f"({beside})?" if place != self.root else "")
            if place.suffix == ".partial":
                pattern = re.escape(str(place.parent)) + beside
            if re.search(rf"{pattern}(:| \()", message):
                return True
        return False


def files_in(folder):
    """The contents of every file, other than locks and what is staged."""
    found = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".mse")]
        paths = (Path(parent, name) for name in names if not name.startswith(".mse"))
        found |= {str(path.relative_to(folder)): path.read_bytes() for path in paths}
    return found
