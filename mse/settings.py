"""TOML settings: reading, merging, and checking with messages that name the key and the fix."""

import tomllib
import types
import typing
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from mse.disk.text import read_text
from mse.errors import InputError, suggest


class Settings(BaseModel):
    """A frozen table of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def table(self) -> dict[str, Any]:
        """The settings that were given, as plain values that TOML and JSON can hold."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


S = TypeVar("S", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file, in any encoding that an editor saves."""
    notes: list[str] = []
    text = read_text(path, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    try:
        # A web page or a word processor puts in no-break spaces, which TOML does not allow.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Correct that line; text needs straight quotes, "
            "and a Windows path needs 'single quotes'."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply. Flatten them.") from None


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, table by table.

    A table with `replace = true` takes the place of the old one; the text "unset" removes a key.
    """
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping):
            old = result.get(key)
            if isinstance(old, int | float) and not value.get("replace"):
                old = {"value": old}
            keep = old if isinstance(old, Mapping) and not value.get("replace") else {}
            result[key] = merge(keep, {k: v for k, v in value.items() if k != "replace"})
        elif isinstance(value, str) and value == "unset":
            result.pop(key, None)
        else:
            result[key] = value
    return result


def nest(path: str, value: Any) -> dict[str, Any]:
    """The table that sets one dotted key: "a.b" gives {"a": {"b": value}}."""
    head, _, rest = path.partition(".")
    return {head: nest(rest, value) if rest else value}


def validate(kind: type[S], table: Mapping[str, Any], source: str) -> S:
    """`table` as checked settings. `source` names the file, and the place in it, for errors."""
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        lines = [f"{source}: {problem}" for problem in problems(kind, error)]
        raise InputError("\n".join(lines[:8])) from None


def problems(kind: type[Settings], error: ValidationError) -> list[str]:
    """The first fault at each place, in the user's terms."""
    found = dict(reversed([_describe(kind, dict(item)) for item in error.errors()]))
    return [f"{place}{text}" for place, text in reversed(found.items())]


def _describe(kind: type[Settings], item: dict[str, Any]) -> tuple[str, str]:
    keys, owner = _follow(kind, item["loc"])
    place = f"at {'.'.join(keys)}: " if keys else ""
    if item["type"] == "extra_forbidden":
        return place, f"unknown key. {suggest(keys[-1], owner.model_fields)}"
    if item["type"] == "missing":
        return place, "this key is required. Add it."
    if item["type"] == "value_error":
        return place, item["msg"].removeprefix("Value error, ")
    return place, f"{item['msg']}, not {item['input']!r:.60}. Correct the value."


def _follow(kind: Any, location: tuple[Any, ...]) -> tuple[list[str], Any]:
    """The user's keys along an error's location, and the settings class that holds the last."""
    keys: list[str] = []
    owner = kind
    for step in location:
        kind = _bare(kind)
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            owner, entry = kind, kind.model_fields.get(step)
            kind = entry.annotation if entry else None
        elif typing.get_origin(kind) in (dict, list, tuple):
            arguments = [a for a in typing.get_args(kind) if a is not Ellipsis]
            kind = arguments[-1]
        else:
            break
        keys.append(str(step + 1 if isinstance(step, int) else step))
    return keys, owner


def _bare(kind: Any) -> Any:
    """An annotation without `| None` and `Annotated`."""
    if typing.get_origin(kind) is typing.Annotated:
        return _bare(typing.get_args(kind)[0])
    if typing.get_origin(kind) in (typing.Union, types.UnionType):
        members = [a for a in typing.get_args(kind) if a is not type(None)]
        return _bare(members[0]) if len(members) == 1 else None
    return kind


class StrictSettings(Settings):
    """Settings in which true does not pass for 1."""

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, given: Any, about: ValidationInfo) -> Any:
        wanted = cls.model_fields[str(about.field_name)].annotation
        if isinstance(given, bool) and wanted is not bool and bool not in get_args(wanted):
            raise ValueError(
                f"this is not a switch. Give a value in place of {str(given).lower()}."
            )
        return given
