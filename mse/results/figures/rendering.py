"""From a finished figure to its PNG and PDF. Run as a script, it does that for another process.

It imports nothing of the project's, so that such a process is ready soon.
"""

import gc
import io
import os
import pickle
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import lru_cache
from itertools import count
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font
from PIL import Image

_ASCII = range(32, 127)


def render(figure: Figure, settings: Any) -> tuple[bytes, bytes]:
    """The PNG and the PDF under these rcParams. The layout is solved once, for both."""
    from matplotlib.backends.backend_pdf import FigureCanvasPdf

    png, pdf = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(settings):
        canvas = FigureCanvasAgg(figure)
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
            figure.set_layout_engine("none")
        canvas.draw()
        pixels = canvas.buffer_rgba()
        image = Image.frombytes("RGB", canvas.get_width_height(), pixels, "raw", "RGBX")
        image.save(png, "png", compress_level=3, dpi=(figure.dpi, figure.dpi))
        with _glyphs_only(), _fonts_cut_once():
            FigureCanvasPdf(figure).print_pdf(pdf, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()


@contextmanager
def _glyphs_only() -> Iterator[None]:
    """Leave a font's rules of shaping out of the PDF, where each glyph has its place already.

    Cutting those down to the glyphs in use takes longer than drawing the figure.
    """
    from fontTools.subset import Options

    before = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*before, "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    try:
        yield
    finally:
        Options._drop_tables_default = before


@contextmanager
def _fonts_cut_once() -> Iterator[None]:
    """Embed all of a font's ASCII characters, so that one cut serves nearly every figure.

    Matplotlib has no hook for that, so a release whose inner workings are unknown is left alone.
    """
    from fontTools.ttLib import TTFont
    from matplotlib.backends import _backend_pdf_ps

    backend: Any = _backend_pdf_ps
    cut = backend.get_glyphs_subset

    def kept(file: Any, glyphs: Iterable[int]) -> AbstractContextManager[Any]:
        wanted, common = frozenset(glyphs), {*map(get_font(file).get_char_index, _ASCII)}
        content, places = _cut_font(cut, file, wanted | common if wanted & common else wanted)
        font = TTFont(io.BytesIO(content), recalcTimestamp=False)
        return nullcontext(backend.SubsetResults(font, places))

    if mpl.__version_info__[:2] == (3, 11):
        backend.get_glyphs_subset = kept
    try:
        yield
    finally:
        backend.get_glyphs_subset = cut


@lru_cache(32)
def _cut_font(cut: Any, file: Any, glyphs: frozenset[int]) -> tuple[bytes, dict[int, int]]:
    """The file of a font with only these glyphs, and the new place of each."""
    content = io.BytesIO()
    with cut(file, sorted(glyphs)) as part:
        part.font.save(content, reorderTables=False)
    return content.getvalue(), part.glyph_index_map


def _serve() -> None:
    """Answer each pickled figure with its files and warnings, until the input ends."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    first = Figure(figsize=(1, 1))
    first.add_subplot(title="Loads what is imported at first use").plot([-1, 1], "o-")
    render(first, {"pdf.fonttype": 42})
    gc.freeze()
    answer: Any = "ready"
    with suppress(EOFError, BrokenPipeError):
        for served in count(1):
            pickle.dump(answer, answers)
            answers.flush()
            if served % 8 == 0:
                gc.collect()
            with warnings.catch_warnings(record=True) as caught:
                files = render(*pickle.load(sys.stdin.buffer))
            answer = files, [warning.message for warning in caught]
    os._exit(0)


if __name__ == "__main__":
    _serve()
