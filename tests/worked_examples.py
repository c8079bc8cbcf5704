"""Following a page of the manual from top to bottom, as its reader does.

- A block whose first line is `# NAME.toml` or `# NAME.py` is saved as that file.
- A `python` block runs as a notebook's cell does. A `text` block shows what the last one printed.
- A `sh` block runs if the page has given a file before it.
- An image is the figure that the last cell ended with, or the file that it saved.
"""

import ast
import io
import re
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

from mse.cli.main import main

STEP = re.compile(r"^```(\w+)\n(.*?)^```|^!\[[^\]]*\]\(([^)]+)\)", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# ([\w-]+\.(?:toml|py))\n")
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?)")
WIDEST = 1080


def follow(page, remake=False):
    """Work in the current folder, and return the images that the page's code drew.

    `remake` writes what comes out into the page and its images.
    """
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    printed, value, has_files, outputs, drawn = None, None, False, [], []
    for step in STEP.finditer(text):
        language, body, image = step.groups()
        line = text.count("\n", 0, step.start()) + 1
        if image:
            if picture := _picture(value, Path(Path(image).name)):
                drawn.append(image)
                if remake:
                    _save_small(picture, page.parent / image)
            value = None
        elif file := FILE.match(body):
            Path(file[1]).write_text(body, encoding="utf-8")
            has_files = True
        elif language == "python":
            printed, value = _cell("\n" * line + body, page, names)
        elif language == "sh" and has_files:
            for command in body.splitlines():
                _command(command)
        elif language == "text" and printed is not None:
            outputs.append((step.span(2), printed))
            if not remake:
                assert same_output(body, printed), f"{page.name}, line {line}:\n{printed}"
    if remake and outputs:
        for (start, end), printed in reversed(outputs):
            text = text[:start] + re.sub(r" +\n", "\n", printed) + text[end:]
        page.write_text(text, encoding="utf-8")
    return drawn


def same_output(shown, printed):
    """The words are equal, and each number is within one of its last digit, or 0.1%."""
    first, second = (NUMBER.split(text) for text in (shown, printed))
    if [part.split() for part in first[::2]] != [part.split() for part in second[::2]]:
        return False
    for one, other in zip(first[1::2], second[1::2], strict=True):
        digit = 1.01 * 10.0 ** -len(one.partition(".")[2])
        expected = float(one.replace(",", ""))
        if "." not in one and "," not in one:  # A year, an age or a count.
            close = other == one
        else:
            close = float(other.replace(",", "")) == pytest.approx(expected, 1e-3, digit)
        if not close:
            return False
    return True


def _cell(code, page, names):
    tree, value = ast.parse(code, str(page)), None
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
    wide = pd.option_context("display.width", 100, "display.max_columns", 20)
    with redirect_stdout(io.StringIO()) as printed, wide:
        exec(compile(tree, str(page), "exec"), names)
        if last is not None:
            value = eval(compile(ast.Expression(last), str(page), "eval"), names)
        if value is not None:
            print(repr(value))
    return printed.getvalue(), value


def _command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "mse", line
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert not stop.value.code, line


def _picture(value, saved):
    if not isinstance(value, Figure):
        return Image.open(io.BytesIO(saved.read_bytes())) if saved.exists() else None
    png = io.BytesIO()
    value.savefig(png, format="png", dpi=150)
    return Image.open(png)


def _save_small(picture, path):
    picture = picture.convert("RGB")
    picture.thumbnail((WIDEST, 10 * WIDEST), Image.Resampling.LANCZOS)
    picture.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
