"""The years and cells of a model. A group is one origin, sex, platoon, area and growth pattern."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from mse.biology.arrays import GROUP, along
from mse.errors import InputError
from mse.limits import check_limit
from mse.model.settings.schema import Model

#: How long a cohort is followed through a size model that is given no ages.
DEFAULT_COHORT_AGES = 30


@dataclass(frozen=True, eq=False)
class Grid:
    """The arrays by group have the four cell axes. `share` sums to 1 within an origin.

    Growth patterns are counted from 0, and platoons from the middle one.
    """

    structure: str
    years: np.ndarray
    ages: np.ndarray | None
    edges: np.ndarray | None
    sexes: int
    female: np.ndarray
    stocked: np.ndarray
    exposed: np.ndarray
    size_ratio: np.ndarray
    share: np.ndarray
    pattern: np.ndarray | float = 0.0
    platoon: np.ndarray | float = 0.0

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """The (group, age, size) of the numbers. An axis that is not tracked has length 1."""
        ages = 1 if self.structure == "size" or self.ages is None else len(self.ages)
        sizes = 1 if self.structure == "age" or self.edges is None else len(self.edges)
        return len(self.share), ages, sizes

    @cached_property
    def cohort_ages(self) -> np.ndarray:
        """The ages by which mortality is reported, in a size model too."""
        return np.arange(1, DEFAULT_COHORT_AGES + 1) if self.ages is None else self.ages

    @property
    def cohort_shape(self) -> tuple[int, int, int]:
        return self.shape[0], len(self.cohort_ages), self.shape[2]

    def copied(self) -> "Grid":
        given = {own.name: getattr(self, own.name) for own in fields(self)}
        copies: dict[str, Any] = {k: v.copy() for k, v in given.items() if np.ndim(v)}
        return replace(self, **copies)

    def of_sex(self, sex: str | None) -> np.ndarray | float:
        """1 for the groups of this sex, else 0. No sex stands for all."""
        return 1.0 if sex is None else self.female if sex == "female" else 1.0 - self.female


def _by_group(values: list[float]) -> np.ndarray:
    return along(values[:1] if len(set(values)) == 1 else values, GROUP)


def make_grid(
    model: Model, years: range, ages: np.ndarray | None, edges: np.ndarray | None, source: str
) -> Grid:
    """The grid of `model` on these years and classes."""
    if model.structure != "size" and ages is None:
        raise InputError(f"{source}: an {model.structure} model needs ages. Add ages = [1, 15].")
    if model.structure != "age" and edges is None:
        raise InputError(
            f"{source}: a model with structure '{model.structure}' needs size classes. "
            "Give sizes, or data by size."
        )
    females = model.spawning.female_share or 0.5
    sexes = [(1.0, 1.0)] if model.sexes == 1 else [(1.0, females), (0.0, 1.0 - females)]
    origins = [0.0] * (model.recruitment.curve != "none") + [1.0] * (model.stocking is not None)
    areas = [(1.0, 1.0 - model.refuge)] + [(0.0, model.refuge)] * (model.refuge > 0)
    platoons, patterns = [(1.0, 1.0, 0.0)], range(model.growth_patterns)
    if model.platoons is not None:
        shares = model.platoons.shares
        steps = np.arange(len(shares)) - 0.5 * (len(shares) - 1)
        ratios = model.platoons.size_ratios or [1.0] * len(shares)
        platoons = list(zip(ratios, shares, steps.tolist(), strict=True))
    classes = (1 if ages is None else len(ages)) * (1 if edges is None else len(edges))
    check_limit("years", len(years), source)
    check_limit("ages", 0 if ages is None else len(ages), source)
    check_limit("size classes", 0 if edges is None else len(edges), source)
    check_limit("fleets and surveys", len(model.gears) / len(model.season_names), source)
    count = len(origins) * len(sexes) * len(platoons) * len(areas) * len(patterns)
    check_limit("cell-years", count * classes * len(years), source)
    groups = list(product(origins, sexes, platoons, areas)) * len(patterns)
    if len(patterns) > 1:
        groups.sort(key=lambda group: group[0])
    each = len(sexes) * len(platoons) * len(areas)
    return Grid(
        structure=model.structure,
        years=np.array(years),
        ages=ages,
        edges=edges,
        sexes=model.sexes,
        stocked=_by_group([origin for origin, *_ in groups]),
        female=_by_group([sex[0] for _, sex, _, _ in groups]),
        size_ratio=_by_group([platoon[0] for _, _, platoon, _ in groups]),
        exposed=_by_group([area[0] for *_, area in groups]),
        share=along([s[1] * p[1] * a[1] / len(patterns) for _, s, p, a in groups], GROUP),
        pattern=_by_group([float(at // each % len(patterns)) for at in range(count)]),
        platoon=_by_group([platoon[2] for _, _, platoon, _ in groups]),
    )


def stated_classes(model: Model, source: str) -> tuple[np.ndarray | None, np.ndarray | None]:
    """The ages and size edges that the file itself gives."""
    ages = None
    if model.ages is not None:
        check_limit("ages", model.ages[1] - model.ages[0] + 1, source)
        ages = np.arange(model.ages[0], model.ages[1] + 1)
    return ages, None if model.sizes is None else np.array(model.sizes)
