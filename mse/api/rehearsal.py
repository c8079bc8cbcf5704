"""Compiling on two cores, the first time that a study or a fit is run.

A run meets the kernels of the harvest rule last. So a second process rehearses a built-in study
that begins with them, and leaves them in the cache on disk. Nothing waits for it: a kernel that is
not there in time is compiled as usual.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from mse.collecting import seldom_collecting
from mse.compiled import when_compiling
from mse.spare_core import has_spare_core, start_python


@contextmanager
def rehearsing(wanted: bool = True) -> Iterator[None]:
    """Begin the rehearsal when this process first has to compile, and end it with the block."""
    with ExitStack() as stack:

        def begin() -> None:
            with suppress(OSError):
                process = stack.enter_context(start_python("-m", __name__, path=sys.path))
                stack.callback(process.kill)

        if wanted and has_spare_core():
            stack.enter_context(when_compiling(begin))
        yield


def _rehearse() -> None:
    from mse.study.experiment import prepare

    for procedure in ("perfect", "scaa"):
        prepare("whitefish", procedures=procedure).warm_up()


if __name__ == "__main__":
    with seldom_collecting():
        _rehearse()
