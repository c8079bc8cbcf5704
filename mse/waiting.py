"""The sign that a slow step is running."""

import sys
from contextlib import AbstractContextManager, nullcontext


def waiting(task: str, shown: bool = True) -> AbstractContextManager[object]:
    """A spinner while a slow step runs, if standard error is a terminal."""
    if not (shown and sys.stderr and sys.stderr.isatty()):
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(task)
