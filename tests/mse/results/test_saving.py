"""Figures are the same whichever process renders them."""

import io
import re
import zlib
from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest
from fontTools.subset import Options
from fontTools.ttLib import TTFont
from PIL import Image

from mse.results.figures import saving, style
from mse.results.figures.second_core import Renderer


def plates(title="Catch"):
    @style.styled
    def draw():
        figure, grid = style.panels(1, 1, 1.5, 2.0)
        grid[0, 0].plot([1, 2, 3], [1e3, 5e3, 2e3])
        grid[0, 0].set_title(title)
        style.number_ticks(grid[0, 0].yaxis)
        return figure

    return [style.Plate("one", "", "", draw)]


def save(own, folder):
    with saving.saving_figures(own, folder):
        pass


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_second_process_gives_the_same_files_and_may_die(tmp_path, monkeypatch):
    dropped = Options().drop_tables
    style.save_figure(plates()[0], tmp_path / "here")
    assert Options().drop_tables == dropped
    other, render = Renderer(), saving.render
    assert other.greeting.result(60) == "ready"
    submit = other.submit

    def begun(request):
        future = submit(request)
        future.result(60)
        return future

    monkeypatch.setattr(other, "submit", begun)
    monkeypatch.setattr(saving, "renderer", lambda: other)
    monkeypatch.setattr(saving, "render", None)
    save(plates(), tmp_path / "there")
    assert files(tmp_path / "there") == files(tmp_path / "here")
    with pytest.warns(UserWarning, match="Glyph"):
        save(plates("\N{CJK UNIFIED IDEOGRAPH-9C48}"), tmp_path / "cod")

    monkeypatch.setattr(saving, "render", render)
    monkeypatch.setattr(other, "submit", lambda request: begun(b"not a pickle" + request[:9]))
    save(plates(), tmp_path / "after")
    assert files(tmp_path / "after") == files(tmp_path / "here")
    other.close()


def test_the_pixels_are_those_that_matplotlib_saves(tmp_path):
    (plate,), own = plates(), io.BytesIO()
    saved = style.save_figure(plate, tmp_path)
    with style.figure_style():
        plate.draw().savefig(own, format="png")
    with Image.open(saved.path) as ours, Image.open(own) as theirs:
        assert np.array_equal(ours, theirs.convert("RGB"))
    assert b"/FontFile2" in saved.path.with_suffix(".pdf").read_bytes()


def test_figures_that_the_second_process_has_not_begun_are_taken_back(tmp_path, monkeypatch):
    stalled = SimpleNamespace(alive=True, submit=lambda _: Future())
    monkeypatch.setattr(saving, "renderer", lambda: stalled)
    monkeypatch.setattr(saving, "render", lambda *_: (b"png", b"pdf"))
    many = [style.Plate(str(n), "", "", style.ShownFigure) for n in range(saving.IN_HAND + 1)]
    with saving.saving_figures(many, tmp_path) as saved:
        assert len(files(tmp_path)) == 2
    assert [own.path.read_bytes() for own in saved] == [b"png"] * len(many)


def test_a_pdf_holds_the_glyphs_that_an_earlier_one_lacked(tmp_path):
    def glyphs(title):
        pdf = style.save_figure(plates(title)[0], tmp_path).path.with_suffix(".pdf").read_bytes()
        streams = re.findall(rb"/Length1.*?stream\n(.*?)\nendstream", pdf, re.DOTALL)
        fonts = [TTFont(io.BytesIO(zlib.decompress(own))) for own in streams]
        return {name for font in fonts for name in font.getGlyphOrder()}

    assert "oslash" not in glyphs("Cod")
    assert {"oslash", "S", "five"} <= glyphs("S\N{LATIN SMALL LETTER O WITH STROKE}r")
