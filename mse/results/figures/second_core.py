"""A second process that renders figures while this one draws the next.

It is a new interpreter that runs rendering.py alone. So nothing is forked, and the user's script
is not imported again. It ends with this process. Whatever it fails to do is done here instead.
"""

import atexit
import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from mse.spare_core import has_spare_core, start_python


class Renderer:
    def __init__(self) -> None:
        self.process = start_python(
            str(Path(__file__).with_name("rendering.py")),
            path=sys.path[1:],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=sys.prefix,  # Windows cannot delete a folder in which a process runs.
        )
        self._owner, self._thread = os.getpid(), ThreadPoolExecutor(1)
        self._greeting: Future[Any] | None = None
        atexit.register(self.close)

    @property
    def greeting(self) -> Future[Any]:
        """Done once the process has started, or has failed to."""
        self._greeting = self._greeting or self._thread.submit(self._ask, b"")
        return self._greeting

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def submit(self, request: bytes) -> Future[Any]:
        """The answer to a pickled figure and its settings, or None if there is none."""
        _ = self.greeting  # A request waits behind it, and can be cancelled until then.
        return self._thread.submit(self._ask, request)

    def _ask(self, request: bytes) -> Any:
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except Exception:  # a broken stream can raise anything
            self.process.kill()
            return None

    def close(self) -> None:
        if os.getpid() == self._owner:
            self.process.kill()
            with suppress(OSError), self.process:
                self._thread.shutdown()


def renderer() -> Renderer | None:
    """This process's own, which is started at the first call. None if there is only one core."""
    return _started(os.getpid())


@cache
def _started(_process: int) -> Renderer | None:
    if has_spare_core():
        with suppress(OSError):
            return Renderer()
    return None
