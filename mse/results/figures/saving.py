"""Saving the figures of a report, on two cores where there are two."""

import gc
import pickle
import warnings
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import cloudpickle
from matplotlib.figure import Figure

from mse.results.figures import style
from mse.results.figures.rendering import render
from mse.results.figures.second_core import renderer
from mse.results.figures.style import Plate, SavedFigure

#: The figures that the second process may have in hand, so that it need not wait for the next.
IN_HAND = 2


def save_figures(plates: Iterable[Plate], folder: Path) -> list[SavedFigure]:
    """Draw each plate, and write NAME.png and NAME.pdf. The files are the same on either core."""
    other, saved = renderer(), []
    sent: dict[str, tuple[bytes, Future[Any]]] = {}

    def receive(name: str) -> None:
        request, future = sent.pop(name)
        answer = None if future.cancel() else future.result()
        files, messages = answer or (render(*pickle.loads(request)), ())
        for message in messages:
            warnings.warn(message, stacklevel=1)
        style.write_figure(folder, name, *files)

    for plate in plates:
        saved.append(SavedFigure(folder / f"{plate.name}.png", plate.title, plate.caption))
        figure, settings = plate.draw(), style.rendering_settings()
        for name in [name for name, (_, future) in sent.items() if future.done()]:
            receive(name)
        if other and other.ready and len(sent) < IN_HAND and (request := _packed(figure, settings)):
            sent[plate.name] = request, other.submit(request)
        else:
            style.write_figure(folder, plate.name, *render(figure, settings))
        del figure
        gc.collect(1)  # A figure is a cycle of references that holds megabytes of pixels.
    for name in [*sent][::-1]:
        receive(name)
    return saved


def _packed(figure: Figure, settings: dict[str, Any]) -> bytes:
    try:
        return bytes(cloudpickle.dumps((figure, settings)))
    except (pickle.PicklingError, TypeError, RecursionError):
        return b""
