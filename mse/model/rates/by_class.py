"""Parameters, correlations and deviations that differ by age or size class."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mse.biology.arrays import AGE, SIZE, Array, cells
from mse.model.rates.processes import Correlated, Process
from mse.model.rates.sources import Source
from mse.model.settings.parameters import Deviation, Parameter
from mse.model.settings.schema import Model
from mse.model.settings.spans import settings_in
from mse.model.settings.state_space import ClassCorrelation, Deviations, FAtAge


def shared_places(model: Model) -> dict[str, str]:
    """The place of the first setting that uses each shared parameter, by the name of that."""
    found: dict[str, str] = {}
    for place, table in settings_in(model) if model.shared else ():
        if isinstance(table, Parameter | Deviation) and table.same_as is not None:
            found.setdefault(f"shared.{table.same_as}", place)
    return found


def by_class(source: Source, name: str, specs: Sequence[Parameter], labels: np.ndarray) -> Array:
    """(class, year or 1) values of a list of positive parameters whose last one lasts."""
    if len(specs) > len(labels):
        source.refuse(name, f"{len(specs)} values for {len(labels)} classes. Give one each.")
    names = [f"{name}.{label:g}" for label in labels] if len(specs) > 1 else [name]
    each = [source.shared(*pair).reshape(1, -1) for pair in zip(names, specs, strict=False)]
    years = max(value.shape[1] for value in each)
    counts = [1] * (len(each) - 1) + [len(labels) - len(each) + 1]
    parts = [np.broadcast_to(v, (count, years)) for v, count in zip(each, counts, strict=True)]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def correlated(
    source: Source, place: str, spec: ClassCorrelation, labels: np.ndarray
) -> Correlated:
    """The correlation between the classes `labels`, from the table `correlation` at `place`."""
    name, count = f"{place}.correlation", len(labels)
    if spec.form == "independent" or count == 1:
        return Correlated("independent", count)
    if spec.form == "unstructured":
        needed = count * (count - 1) // 2
        specs = spec.factors or [Parameter()] * needed
        if len(specs) != needed or any(own.same_as for own in specs):
            source.refuse(f"{name}.factors", f"give {needed} numbers or tables, one for each pair.")
        values = source.vector(f"{name}.factors", specs, range(1, needed + 1), "real")
    elif spec.distances is not None:
        distances = by_class(source, f"{name}.distances", spec.distances, labels[:-1])
        if distances.shape[1] > 1:
            source.refuse(f"{name}.distances", "these cannot vary in time. Remove varies.")
        values = np.exp(np.log(0.5) * distances[:, 0])
    else:
        values = source.correlation(f"{name}.value", spec.value)
        stated = isinstance(values, float | np.ndarray)
        if spec.form == "equal" and stated and np.any(values * (count - 1) <= -1):
            source.refuse(f"{name}.value", f"give a correlation over {-1 / (count - 1):.3g}.")
    return Correlated(spec.form, count, values)


def states_of(source: Source, name: str, spec: Deviations, labels: np.ndarray) -> np.ndarray:
    """The state of each class, counted from 1; 0 is none."""
    if spec.states is None:
        return np.arange(1, len(labels) + 1)
    if len(spec.states) > len(labels):
        source.refuse(
            f"{name}.states", f"{len(spec.states)} for {len(labels)} classes. Give one each."
        )
    return np.pad(spec.states, (0, len(labels) - len(spec.states)), mode="edge")


def _process(source: Source, name: str, spec: Deviations, firsts: np.ndarray) -> Process:
    walks, level = spec.varies == "random-walk", np.zeros((1, 1))
    kept: Array = float(walks)
    if spec.varies == "ar1":
        kept = source.correlation(f"{name}.autocorrelation", spec.autocorrelation)
    start: Array | None = level
    if isinstance(spec, FAtAge) and walks and spec.level is None:
        start = None
    elif isinstance(spec, FAtAge):
        levels = by_class(
            source, f"{name}.level", spec.level or [Parameter()] * len(firsts), firsts
        )
        if levels.shape[1] > 1 or (isinstance(levels, np.ndarray) and not levels.all()):
            source.refuse(f"{name}.level", "give values over 0 that do not vary in time.")
        start = np.log(levels)
    sd = by_class(source, f"{name}.sd", spec.sd, firsts)
    across = correlated(source, name, spec.correlation, firsts)
    return Process(name, tuple(firsts.tolist()), walks, kept, sd, across, start)


def factors(source: Source, name: str, spec: Deviations, axis: int, labels: np.ndarray) -> Array:
    """The exponential of a process, on the four cell axes.

    A class with no state has the factor 1, or an F of 0.
    """
    name, states = source.own(name), states_of(source, name, spec, labels)
    firsts = labels[[np.argmax(states == state) for state in range(1, states.max() + 1)]]
    values = np.exp(source.process(name, partial(_process, source, name, spec, firsts)))
    none = np.full((1, values.shape[1]), 0.0 if isinstance(spec, FAtAge) else 1.0)
    if not np.array_equal(states, np.arange(1, len(labels) + 1)):
        values = np.concatenate([values[s - 1 : s] if s else none for s in states.tolist()])
    return laid_along(values, axis)


def laid_along(values: Array, axis: int) -> Array:
    """(class, year) values on the four cell axes."""
    assert axis in (AGE, SIZE)
    return cells(values) if axis == SIZE else values[None, :, None]
