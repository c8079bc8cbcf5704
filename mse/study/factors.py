"""Crossing a study's factors with its operating models and procedures."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Generic, NamedTuple, TypeVar

from mse.errors import InputError, suggest
from mse.limits import check_limit
from mse.loop.procedure import Procedure
from mse.settings import merge, nest, validate
from mse.study.schema import Factor, Study, Truth

T = TypeVar("T", Truth, Procedure)


@dataclass(frozen=True)
class Variant(Generic[T]):
    """An operating model or procedure at one level of each factor. `place` is for messages.

    `stated` holds the `weight` and `set`, if any, of each of its levels, by factor.
    """

    name: str
    base: str
    place: str
    settings: T
    levels: Mapping[str, Any]
    stated: Mapping[str, Mapping[str, Any]]


class _Level(NamedTuple):
    factor: str
    label: str
    value: Any
    changes: Mapping[str, Any]


def cross(study: Study, source: str) -> tuple[list[Variant[Truth]], list[Variant[Procedure]]]:
    """Every operating model and every procedure of the study."""
    truths = _choices(study, "operating_model", study.operating_models, source)
    procedures = _choices(study, "procedure", study.procedures, source)
    counts = [sum(math.prod(map(len, own)) for own in c.values()) for c in (truths, procedures)]
    check_limit("combinations of operating model and procedure", math.prod(counts), source)
    return (
        _variants("operating_models", study.operating_models, truths, source),
        _variants("procedures", study.procedures, procedures, source),
    )


def _choices(
    study: Study, axis: str, bases: Mapping[str, Any], source: str
) -> dict[str, list[list[_Level]]]:
    """The levels of each factor that applies, for each name on an axis."""
    choices: dict[str, list[list[_Level]]] = {base: [] for base in bases}
    for name, factor in study.factors.items():
        if factor.of != axis:
            continue
        levels = list(_levels(name, factor))
        for level in levels:
            _check_keys(level, axis, source)
        for base in dict.fromkeys(factor.only or bases):
            if base not in bases:
                raise InputError(
                    f"{source}: at factors.{name}.only: '{base}' is not among the {axis}s. "
                    + suggest(base, bases)
                )
            choices[base].append(levels)
    return choices


def _levels(name: str, factor: Factor) -> Iterator[_Level]:
    for label, changes in factor.levels.items():
        yield _Level(name, label, label, changes)
    for at, value in enumerate(factor.values):
        label = value if isinstance(value, str) else f"{name}={str(value).lower()}"
        listed: dict[str, list] = {"weight": factor.weights, "set": factor.sets}
        own = {key: given[at] for key, given in listed.items() if given}
        yield _Level(name, label, value, nest(str(factor.key), value) | own)


def _check_keys(level: _Level, axis: str, source: str) -> None:
    known = (Procedure if axis == "procedure" else Truth).model_fields
    for key in level.changes.keys() - known.keys():
        raise InputError(
            f"{source}: at factors.{level.factor}: '{key}' is not a key of the {axis}s. "
            f"{suggest(key, known)} A setting of the stock or model is written settings.{key}"
            + (f", and one of the rule rule.{key}." if axis == "procedure" else ".")
        )


def _variants(
    table: str, bases: Mapping[str, T], choices: Mapping[str, list[list[_Level]]], source: str
) -> list[Variant[T]]:
    variants: dict[str, Variant[T]] = {}
    for base, settings in bases.items():
        for levels in product(*choices[base]):
            labels: list[str] = [level.label for level in levels]
            name = "/".join(labels if labels and len(bases) == 1 else [base, *labels])
            place = f"{source}: at {table}.{base}"
            place += f" with {', '.join(labels)}" if labels else ""
            if name in variants or not name.strip():
                raise InputError(
                    f"{place}: the name '{name}' is empty or is used twice. Give each one, and "
                    "each level of a factor, its own name."
                )
            changed, stated = settings, {}
            for level in levels:
                changed = change(changed, level.changes, place)
                keys = {"weight", "set"} & level.changes.keys()
                stated[level.factor] = changed.model_dump(include=keys, exclude_none=True)
            values = {level.factor: level.value for level in levels}
            variants[name] = Variant(name, base, place, changed, values, stated)
    return list(variants.values())


def change(settings: T, changes: Mapping[str, Any], place: str) -> T:
    """An operating model or procedure with `changes` laid over it."""
    table = merge(settings.table(), changes)
    inner = changes.get("settings")
    if isinstance(inner, Mapping):
        earlier = {} if inner.get("replace") else settings.settings
        table["settings"] = _in_turn(earlier, {k: v for k, v in inner.items() if k != "replace"})
    return validate(type(settings), table, place)


def _in_turn(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """One table of changes that does what these two do in turn, `replace` and "unset" included."""
    result = dict(first)
    for key, value in second.items():
        old = result.get(key)
        if not isinstance(value, Mapping) or value.get("replace") or old is None:
            result[key] = value
        elif isinstance(old, Mapping):
            result[key] = _in_turn(old, value)
        else:
            kept = {"value": old} if isinstance(old, int | float) else {}
            result[key] = {**kept, **value, "replace": True}
    return result


def pick(
    procedures: list[Variant[Procedure]], names: list[str], source: str
) -> list[Variant[Procedure]]:
    """The procedures with these names, or crossed from one that has."""
    known = dict.fromkeys(name for variant in procedures for name in (variant.base, variant.name))
    for name in names:
        if name not in known:
            raise InputError(f"{source}: there is no procedure '{name}'. {suggest(name, known)}")
    return [variant for variant in procedures if {variant.base, variant.name} & set(names)]


def coordinate(factor: str, variants: list[Variant[T]]) -> list[Any]:
    """A factor's level in each variant: NaN or empty text where the factor does not apply."""
    values = [variant.levels.get(factor) for variant in variants]
    if all(type(value) in (int, float) for value in values if value is not None):
        return [math.nan if value is None else value for value in values]
    return ["" if value is None else value for value in values]
