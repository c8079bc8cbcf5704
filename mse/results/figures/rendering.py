"""From a finished figure to its PNG and PDF. Run as a script, it does that for another process.

It imports nothing of the project's, so that such a process is ready soon.
"""

import gc
import io
import os
import pickle
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib as mpl
from fontTools.subset import Options
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from PIL import Image


def render(figure: Figure, settings: Any) -> tuple[bytes, bytes]:
    """The PNG and the PDF under these rcParams. The layout is solved once, for both."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(settings):
        canvas = FigureCanvasAgg(figure)
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
            figure.set_layout_engine("none")
        canvas.draw()
        pixels = canvas.buffer_rgba()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), pixels, "raw", "RGBA", 0, 1)
        image.convert("RGB").save(png, "png", compress_level=3, dpi=(figure.dpi, figure.dpi))
        with _glyphs_only():
            FigureCanvasPdf(figure).print_pdf(pdf, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()


@contextmanager
def _glyphs_only() -> Iterator[None]:
    """Leave a font's rules of shaping out of the PDF, where each glyph has its place already.

    Cutting those down to the glyphs in use takes longer than drawing the figure.
    """
    before = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*before, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = before


def _serve() -> None:
    """Answer each pickled figure with its files and warnings, until the input ends."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    first = Figure(figsize=(1, 1))
    first.text(0, 0, "Loads what is imported at first use")
    render(first, {"pdf.fonttype": 42})
    gc.freeze()
    answer: Any = "ready"
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            gc.collect()
            with warnings.catch_warnings(record=True) as caught:
                files = render(*pickle.load(sys.stdin.buffer))
            answer = files, [warning.message for warning in caught]
    os._exit(0)


if __name__ == "__main__":
    _serve()
