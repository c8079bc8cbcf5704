"""Finding the setting of a procedure that just meets a target."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from mse.api.runs import run
from mse.errors import InputError, suggest
from mse.loop.procedure import Procedure
from mse.results.metrics.pooling import reference
from mse.results.metrics.settings import stored_scoring
from mse.settings import nest
from mse.study.factors import Variant, change, cross, pick
from mse.study.reading import StudyFile, StudyLike, read_study


@dataclass(frozen=True, eq=False)
class Tuning:
    """The tuned `setting`, the metric's `value` and Monte Carlo `se` there, and every trial."""

    setting: float
    value: float
    se: float
    trials: pd.DataFrame


class _Trial(NamedTuple):
    setting: float
    value: float
    se: float
    operating_model: str
    meets_target: bool


def tune(
    study: StudyLike,
    procedure: str,
    key: str,
    between: tuple[float, float],
    *,
    metric: str = "risk_1",
    at_most: float | None = None,
    at_least: float | None = None,
    steps: int = 8,
    **options: Any,
) -> Tuning:
    """The value of the dotted `key` of `procedure` at which `metric` just meets its target.

    The target must be met in every operating model, or in the pooled reference set if the study
    gives weights or sets, and at exactly one end of `between`. That range is halved `steps` times.
    All trials meet the same random numbers. `options` are the `replicates`, `jobs`, `seed`,
    `scheduler` and `progress` of `run`.
    """
    if (at_most is None) == (at_least is None):
        raise InputError("Give the metric one target: --at-most or --at-least.")
    if not all(map(math.isfinite, between)) or between[0] == between[1] or not 0 <= steps <= 50:
        raise InputError("Give two different numbers as the range, and 0 to 50 steps.")
    file = read_study(study)
    variant = _one_procedure(file, procedure)
    ends = [_with_setting(file, variant, key, end) for end in between]

    def trial(setting: float, changed: StudyFile | None = None) -> _Trial:
        results = run(changed or _with_setting(file, variant, key, setting), **options)
        metrics = results.metrics
        if judged := reference(stored_scoring(results.data).operating_models):
            metrics = metrics[metrics["operating_model"] == judged]
        rows = metrics[metrics["metric"] == metric].sort_values("value")
        if rows.empty:
            known = metrics["metric"].unique()
            raise InputError(f"'{procedure}' has no metric '{metric}'. {suggest(metric, known)}")
        worst = rows.iloc[0 if at_most is None else -1]
        meets = worst["value"] >= at_least if at_most is None else worst["value"] <= at_most
        value, se = float(worst["value"]), float(worst["se"])
        return _Trial(float(setting), value, se, worst["operating_model"], bool(meets))

    first, second = map(trial, between, ends)
    if first.meets_target == second.meets_target:
        raise InputError(
            f"{metric} is {first.value:.4g} at {key} = {first.setting:g} and {second.value:.4g} "
            f"at {second.setting:g}, so the target is met at "
            f"{'both ends' if first.meets_target else 'neither end'}. Widen the range."
        )
    return _bisect(trial, [first, second], steps)


def _bisect(trial: Callable[[float], _Trial], trials: list[_Trial], steps: int) -> Tuning:
    ends = {end.meets_target: end for end in trials}
    for _ in range(steps):
        trials.append(trial((ends[True].setting + ends[False].setting) / 2))
        ends[trials[-1].meets_target] = trials[-1]
    return Tuning(ends[True].setting, ends[True].value, ends[True].se, pd.DataFrame(trials))


def _one_procedure(file: StudyFile, name: str) -> Variant[Procedure]:
    variants = pick(cross(file.study, file.source)[1], [name], file.source)
    if len(variants) > 1:
        names = ", ".join(variant.name for variant in variants)
        raise InputError(f"{file.source}: '{name}' is crossed with a factor. Name one of: {names}.")
    return variants[0]


def _with_setting(
    file: StudyFile, variant: Variant[Procedure], key: str, setting: float
) -> StudyFile:
    """The study with this one procedure, changed."""
    study = file.study
    changes = {
        "procedures": {variant.name: change(variant.settings, nest(key, setting), variant.place)},
        "factors": {name: f for name, f in study.factors.items() if f.of != "procedure"},
        "metrics": study.metrics.model_copy(
            update={"baseline": None, "headline": [], "standards": {}}
        ),
        "keep_data": False,
    }
    return replace(file, study=study.model_copy(update=changes))
