"""Studies, stocks and models, by built-in name or by path."""

import warnings
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal

from mse import plugins
from mse.disk.paths import contents, expanded
from mse.errors import InputError, suggest
from mse.model.settings.schema import Model
from mse.settings import merge, read_toml, validate

Kind = Literal["studies", "stocks", "models"]
_LISTS_OF_YEARS = ("years", "sample_years", "harvest_years")


def catalogue(kind: Kind) -> dict[str, Path]:
    """The built-in files of one kind, and those of installed catalogues, by name."""
    found = {path.stem: path for folder in _folders(kind) for path in _files(folder)}
    return found | {name: path for own in families(kind).values() for name, path in own.items()}


def families(kind: Kind) -> dict[str, dict[str, Path]]:
    """The files in each subfolder of a catalogue, whose names start with the subfolder's."""
    inner = [path for folder in _folders(kind) for path in contents(folder) if path.is_dir()]
    found = {own.name: {f"{own.name}-{path.stem}": path for path in _files(own)} for own in inner}
    return {name: members for name, members in found.items() if members}


def _folders(kind: Kind) -> list[Path]:
    packages = [plugins.find("catalogue", name) for name in plugins.names("catalogue")]
    return [Path(package.__file__).parent / kind for package in packages]


def _files(folder: Path) -> list[Path]:
    return [path for path in contents(folder) if path.match("*.toml")]


def _suggestion(kind: Kind, name: str) -> str:
    """The nearest name, or else a list in which each family is one item."""
    names, grouped = list(catalogue(kind)), families(kind)
    for family, members in grouped.items():
        if (whole := f"{family}-{name.lower()}") in members:
            return f"Did you mean '{whole}'?"
    if not get_close_matches(name, names):
        names = [own for own in names if not any(own in members for members in grouped.values())]
        names += [f"{family}-* (see `mse list`)" for family in grouped]
    return suggest(name, names)


def locate(kind: Kind, name: str | Path, folder: Path = Path()) -> Path:
    """The file that a name stands for. A relative path is taken from `folder`."""
    built_in = catalogue(kind)
    if isinstance(name, str) and name in built_in:
        return built_in[name]
    path = folder / expanded(name)
    if not path.is_file():
        raise InputError(
            f"{path}: no such file, and none of the built-in {kind} has that name. "
            + _suggestion(kind, str(name))
        )
    return path


def model_table(kind: Kind, name: str | Path, folder: Path = Path()) -> dict[str, Any]:
    """The contents of a stock or model file, laid over those of its `base` if it names one."""
    path = locate(kind, name, folder)
    layers, seen = [read_toml(path)], [path.resolve()]
    while "base" in layers[-1]:
        path = locate(kind, str(layers[-1].pop("base")), path.parent)
        if path.resolve() in seen:
            raise InputError(f"{path}: at base: the files name each other in a circle. Break it.")
        layers.append(read_toml(path))
        seen.append(path.resolve())
    table = layers.pop()
    for layer in reversed(layers):
        table = merge(table, layer)
    return table


def build_model(
    table: Mapping[str, Any],
    source: str,
    structure: str | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Model:
    """A checked model: `table`, then its `[when.STRUCTURE]` table, then `changes`."""
    table = dict(table)
    when = table.pop("when", {})
    structure = structure or (changes or {}).get("structure") or table.get("structure", "age")
    if not isinstance(when, dict) or any(
        key not in ("age", "size", "age-size") or not isinstance(value, dict)
        for key, value in when.items()
    ):
        raise InputError(f"{source}: at when: use the tables when.age, when.size, when.age-size.")
    table = merge(merge(table, when.get(str(structure), {})), changes or {})
    model = validate(Model, {**table, "structure": structure}, source)
    warn_of_pairs(table, source)
    return model


def warn_of_pairs(table: Mapping[str, Any], source: str) -> None:
    for place, (first, last) in _pairs_of_years(table, ()):
        warnings.warn(
            f"{source}: at {'.'.join(place)}: [{first}, {last}] is those two years alone. Write "
            f"[[{first}, {last}]] for the range, or [{first}, [{last}, {last}]] if two are meant.",
            stacklevel=3,
        )


def _pairs_of_years(value: Any, place: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The lists of two single years with others between, which are easily meant as a range."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _pairs_of_years(item, (*place, key))
    elif isinstance(value, list):
        of_years = place[-1] in _LISTS_OF_YEARS or place[-2:-1] == ("blocks",)
        if of_years and [type(item) for item in value] == [int, int] and value[1] > value[0] + 1:
            yield place, value
        elif not of_years:
            for number, item in enumerate(value, 1):
                yield from _pairs_of_years(item, (*place, str(number)))


def warn_of_idle(
    places: list[str], stock: str | None, settings: Mapping[str, Any] | None, label: str
) -> None:
    """Name a stock's idle settings. Of a built-in one, only those among the user's `settings`."""

    def given(place: str) -> bool:
        table: Any = settings or {}
        for key in place.split("."):
            if isinstance(table, Mapping) and (table := table.get(key)) is None:
                return False
        return True

    if named := [place for place in places if given(place) or stock not in catalogue("stocks")]:
        text = f"{label}: these settings have no effect on a true stock: {', '.join(named)}."
        warnings.warn(text, stacklevel=3)


def load_model(name: str | Path, kind: Kind = "models") -> Model:
    """A built-in model or stock, or the one in a TOML file."""
    return build_model(model_table(kind, name), str(name))
