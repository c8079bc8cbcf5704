"""A model as the text of a file, with a line or a section for each process and gear."""

from collections.abc import Iterator
from typing import Any

import tomli_w

from mse.model.settings.schema import Model

WIDTH = 100
_OF_NAMED = ("fleets", "surveys", "selectivities")


def model_toml(model: Model) -> str:
    """The text of a file that `load_model` reads back as `model`."""
    return "\n".join(_section((), _shortened(model.table()))).strip() + "\n"


def inline(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key_text(key)} = {inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def key_text(name: object) -> str:
    return tomli_w.dumps({str(name): 0}).removesuffix(" = 0\n")


def _shortened(value: Any) -> Any:
    """Write {value = 0.2} as 0.2."""
    if isinstance(value, list):
        return [_shortened(item) for item in value]
    if not isinstance(value, dict):
        return value
    if set(value) == {"value"}:
        return value["value"]
    return {key: _shortened(item) for key, item in value.items()}


def _section(path: tuple[str, ...], table: dict[str, Any], listed: bool = False) -> Iterator[str]:
    own, later = list[str](), list[str]()
    for key, value in table.items():
        line, inner = f"{key_text(key)} = {inline(value)}", (*path, key_text(key))
        named = bool(value) and inner[0] in _OF_NAMED and len(inner) <= 2
        if isinstance(value, dict) and (named or len(line) > WIDTH):
            later += _section(inner, value)
        elif len(line) <= WIDTH or not isinstance(value, list):
            own.append(line)
        elif all(isinstance(v, dict) for v in value) and max(map(len, map(inline, value))) > WIDTH:
            later += (text for item in value for text in _section(inner, item, listed=True))
        else:
            own += [f"{inner[-1]} = [", *_wrapped(value), "]"]
    if path and (own or listed):
        yield from ("", ("[[{}]]" if listed else "[{}]").format(".".join(path)))
    yield from (*own, *later)


def _wrapped(values: list[Any]) -> list[str]:
    """As many values to a line as fit."""
    lines: list[str] = []
    for text in map(inline, values):
        if not lines or len(lines[-1]) + len(text) + 2 > WIDTH:
            lines.append(" ")
        lines[-1] += f" {text},"
    return lines
