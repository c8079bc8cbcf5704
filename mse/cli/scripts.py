"""The option --plug-in, which runs a user's script so that it can register its plug-ins."""

import sys
import traceback
import warnings
from importlib import machinery, util
from pathlib import Path
from typing import Annotated

from typer import Option

from mse import plugins
from mse.disk.paths import resolved
from mse.errors import InputError


def load_script(given: Path) -> None:
    """Import a file, so that its `if __name__ == "__main__"` part does not run."""
    path = resolved(given)
    if not path.is_file():
        raise InputError(f"--plug-in {given}: there is no such file. Give a Python script.")
    if str(path.parent) not in sys.path:  # Last, so that its neighbours hide no installed package.
        sys.path.append(str(path.parent))
    name, before = _module_name(path), plugins.registered()
    spec = util.spec_from_file_location(
        name, path, loader=machinery.SourceFileLoader(name, str(path))
    )
    assert spec is not None
    sys.modules[name] = module = util.module_from_spec(spec)
    try:
        # From the text, as cached bytecode can miss an edit that is made within a second.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(
            f"{given}{_line(error, path)}: {_cause(error)}. Correct the script."
        ) from None
    if plugins.registered() == before:
        warnings.warn(
            f"{given} registers nothing. It must call mse.register(KIND, NAME, PLUG_IN) when it is "
            'imported, outside any `if __name__ == "__main__"`.',
            stacklevel=1,
        )


def _module_name(path: Path) -> str:
    """Its own name, unless that would import something else."""
    name = path.stem
    if name.isidentifier() and name not in ("__main__", "__init__"):
        found = util.find_spec(name)
        if found is not None and found.origin == str(path):
            return name
    return f"plug_in_{len(sys.modules)}"


def _line(error: BaseException, path: Path) -> str:
    lines = [
        at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == str(path)
    ]
    if isinstance(error, SyntaxError) and not lines:
        lines = [error.lineno]
    return f", line {lines[-1]}" if lines and lines[-1] else ""


def _cause(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return (text if isinstance(error, InputError) else f"{type(error).__name__}: {text}").rstrip(
        "."
    )


def _load_all(paths: list[Path] | None) -> list[Path]:
    for path in dict.fromkeys(paths or ()):
        load_script(path)
    return paths or []  # Typer 0.15 cannot take None back.


PlugIns = Annotated[
    list[Path] | None,
    Option(
        "--plug-in",
        metavar="FILE.py",
        help="Run this script first, for its plug-ins. May be repeated.",
        callback=_load_all,
        show_default=False,
    ),
]
