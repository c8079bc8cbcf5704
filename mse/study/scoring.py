"""How a study's results are judged, in the form that its store holds."""

import math
from collections.abc import Sequence
from typing import Any

from mse.errors import InputError
from mse.results.metrics.pooling import POOLS
from mse.study.factors import Variant, cross, pick
from mse.study.schema import Study, Truth


def scoring(study: Study, source: str) -> dict[str, Any]:
    """`[metrics]`, with any weights and sets. A crossed baseline stands for its first level."""
    truths, procedures = cross(study, source)
    table = study.metrics.model_dump(mode="json", include={"periods", "extra", "baseline"})
    table |= study.metrics.model_dump(mode="json", exclude_defaults=True)
    if study.metrics.baseline is not None:
        place = f"{source}: at metrics.baseline"
        table["baseline"] = pick(procedures, [study.metrics.baseline], place)[0].name
    members = _members(study, truths, source)
    return table | ({"operating_models": members} if members else {})


def _members(study: Study, truths: Sequence[Variant[Truth]], source: str) -> dict[str, Any]:
    """An operating model is a robustness test if its table or any of its levels says so."""
    stated = {}
    for truth in truths:
        base = study.operating_models[truth.base]
        own = base.model_dump(include={"weight", "set"}, exclude_none=True)
        stated[truth.name] = {"operating_models": own} | {
            f"factors.{factor}": level for factor, level in truth.stated.items()
        }
    if not any(table for tables in stated.values() for table in tables.values()):
        return {}
    for name in stated.keys() & POOLS.keys():
        raise InputError(f"{source}: '{name}' is the name of a pool. Rename the operating model.")
    sets: dict[str, dict[str, Any]] = {}
    for name, tables in stated.items():
        robustness = any(table.get("set") == "robustness" for table in tables.values())
        sets.setdefault("robustness" if robustness else "reference", {})[name] = tables
    members = {
        name: {"set": kind, "weight": weight}
        for kind, own in sets.items()
        for name, weight in _weights(own, kind, source).items()
    }
    return {name: members[name] for name in stated}


def _weights(members: dict[str, dict[str, Any]], kind: str, source: str) -> dict[str, float]:
    """Each member's weight times those of its levels, scaled to sum to 1."""
    weighted = {place for own in members.values() for place in own if "weight" in own[place]}
    for name, own in members.items():
        for place in sorted(weighted & own.keys()):
            if "weight" not in own[place]:
                raise InputError(
                    f"{source}: at {place}: '{name}' gets no weight here, but others of the {kind} "
                    "set do. Give a weight to all of them, or to none."
                )
    weights = {
        name: math.prod(table.get("weight", 1.0) for table in own.values())
        for name, own in members.items()
    }
    if not 0 < (total := sum(weights.values())) < math.inf:
        raise InputError(f"{source}: the weights of the {kind} set sum to {total:g}. Correct them.")
    return {name: weight / total for name, weight in weights.items()}
