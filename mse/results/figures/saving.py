"""Saving the figures of a report, on two cores where there are two."""

import gc
import pickle
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cloudpickle
from matplotlib.figure import Figure

from mse.results.figures import style
from mse.results.figures.rendering import render
from mse.results.figures.second_core import renderer
from mse.results.figures.style import Plate, SavedFigure

#: The figures that may wait for the second process. Those that it has not begun can be taken back.
IN_HAND = 8


@contextmanager
def saving_figures(plates: Iterable[Plate], folder: Path) -> Iterator[list[SavedFigure]]:
    """Draw each plate, and write NAME.png and NAME.pdf by the end of the block.

    The second process renders while the block runs. The files are the same on either core.
    """
    other = renderer()
    saved: list[SavedFigure] = []
    sent: dict[str, tuple[bytes, Future[Any]]] = {}

    def receive(name: str) -> None:
        request, future = sent.pop(name)
        answer = None if future.cancel() else future.result()
        files, messages = answer or (render(*pickle.loads(request)), ())
        for message in messages:
            warnings.warn(message, stacklevel=1)
        style.write_figure(folder, name, *files)

    try:
        for plate in plates:
            if saved and len(saved) % IN_HAND == 0:
                gc.collect(1)  # A figure is a cycle of references that holds megabytes of pixels.
            saved.append(SavedFigure(folder / f"{plate.name}.png", plate.title, plate.caption))
            figure, settings = plate.draw(), style.rendering_settings()
            for name in [name for name, (_, future) in sent.items() if future.done()]:
                receive(name)
            room = other and other.alive and len(sent) < IN_HAND
            if other and room and (request := _packed(figure, settings)):
                sent[plate.name] = request, other.submit(request)
            else:
                style.write_figure(folder, plate.name, *render(figure, settings))
            del figure
        yield saved
        for name in [*sent][::-1]:
            receive(name)
    finally:
        for _, future in sent.values():
            future.cancel()


def _packed(figure: Figure, settings: dict[str, Any]) -> bytes:
    """Only the slower cloudpickle can send a local function, such as a formatter of ticks."""
    for dumps in (pickle.dumps, cloudpickle.dumps):
        with suppress(pickle.PicklingError, AttributeError, TypeError, RecursionError):
            return bytes(dumps((figure, settings)))
    return b""
