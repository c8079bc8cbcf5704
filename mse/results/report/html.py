"""Self-contained HTML pages. A page extends templates/base.html, and all its text is escaped."""

from base64 import b64encode
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from mse.disk.operations import patiently, write_file


def _embedded(path: Path) -> str:
    return f"data:image/png;base64,{b64encode(patiently(Path.read_bytes, path)).decode()}"


@cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("mse.results.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    return environment


def write_page(
    path: Path, template: str, package: str = "mse.results.report", **values: Any
) -> None:
    """Fill a template from the `templates` folder of `package`, and write it to `path`.

    base.html needs `title`. parts.html has the macros `figure(SavedFigure)` and `table(Table)`.
    """
    page = _environment(package).get_template(template).render(**values)
    write_file(path, page)
