"""The options that choose a rule and tell it what is known, and how their text is read."""

import re
import tomllib
from collections.abc import Iterable
from typing import Annotated, Any

from typer import Option

from mse.errors import InputError

Rule = Annotated[
    str | None,
    Option("--rule", metavar="NAME", help="A built-in rule or a plug-in. Default: 65% / 20%."),
]
RuleSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="A setting of the rule. May be repeated."),
]
Year = Annotated[
    int | None, Option(metavar="Y", help="The quota year. Default: the last data year + 2.")
]
MaxMortality = Annotated[
    float | None, Option(metavar="A", help="Highest annual mortality of any age. Default: 0.65.")
]
MinSsbr = Annotated[
    float | None,
    Option(
        metavar="RATIO", help="Lowest spawning biomass per recruit, over unfished. Default: 0.2."
    ),
]
Shares = Annotated[
    list[str] | None,
    Option(metavar="FLEET=SHARE", help="A fleet's share of the quota. May be repeated."),
]
FromAge = Annotated[
    int | None, Option(metavar="AGE", help="Leave younger ages out of the limit on mortality.")
]
InterimCatch = Annotated[
    list[str] | None,
    Option(
        metavar="[YEAR:][FLEET=]WEIGHT",
        help="Landings between the data and the quota year. May be repeated.",
    ),
]
Rho = Annotated[
    str | None,
    Option(
        "--rho", metavar="RHO", help="Adjust for Mohn's rho of SSB: a number, or retrospective."
    ),
]


def read_value(text: str) -> Any:
    """As TOML reads it, or else the text itself, so that a word needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return float(text) if re.fullmatch(r"-?(\.\d+|\d+\.)", text) else text


def read_settings(flag: str, texts: Iterable[str] | None) -> dict[str, Any]:
    """KEY=VALUE, where a dotted key reaches into a table."""
    table: dict[str, Any] = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{flag} {text}: write KEY=VALUE.")
        _put(table, key.split("."), read_value(value), f"{flag} {text}")
    return table


def read_rule(name: str | None, settings: Iterable[str] | None) -> dict[str, Any] | None:
    """The table that --rule and --set describe; None if neither is given."""
    table = read_settings("--set", settings)
    if "name" in table:
        raise InputError("--set name: choose the rule with --rule.")
    return table or None if name is None else {"name": name, **table}


def read_interim(texts: Iterable[str] | None) -> Any:
    """A total or a table by fleet, or either by year; None if there is none."""
    table: dict[str, Any] = {}
    for text in texts or ():
        parts = re.fullmatch(r"(?:\s*(\d{1,9})\s*:)?(?:(.+)=)?(.*)", text, re.DOTALL)
        assert parts is not None
        year, fleet, weight = parts.groups()
        keys = ["all", *([int(year)] if year else []), *([fleet.strip()] if fleet else [])]
        _put(table, keys, read_value(weight.strip()), f"--interim-catch {text}")
    return table.get("all")


def _put(table: dict[Any, Any], keys: list[Any], value: Any, place: str) -> None:
    for key in keys[:-1]:
        if not isinstance(table := table.setdefault(key, {}), dict):
            break
    if not isinstance(table, dict) or keys[-1] in table:
        raise InputError(f"{place}: this is given twice. Give it once.")
    table[keys[-1]] = value
