"""Deciding whether a study may go on in a store that exists."""

import json
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.results.store.opening import STORE_NAME, open_results
from mse.results.store.variables import Experiment
from mse.results.store.writing import package_versions

_ABSENT = object()
_FIX = "Choose another folder, or add --overwrite to discard these results."


def finished_replicates(out: Path, experiment: Experiment, replicates: int) -> np.ndarray:
    """Which of the first `replicates` the store holds, as (operating_model, replicate) flags.

    Refuses a store of another study, and one that another release would have to add to. The
    metrics may differ, since they change no replicate.
    """
    store, layout = out / STORE_NAME, experiment.layout
    with open_results(store) as results:
        study = json.loads(json.dumps(experiment.resolved))
        free = dict.fromkeys(("notes", "metrics"))
        _refuse_changes(store, json.loads(results.attrs["study"]) | free, study | free)
        stored = results["finished"].values[:, :replicates] == 1
        finished = np.pad(stored, ((0, 0), (0, replicates - stored.shape[1])))
        axes = {axis: np.asarray(labels).tolist() for axis, labels in layout.axes.items()}
        before = {axis: results[axis].values.tolist() for axis in axes if axis in results.coords}
        _refuse_changes(store, before, axes)
        _check_release(store, json.loads(results.attrs["versions"]), bool(finished.all()))
        if not finished.all():
            _refuse_changes(
                store,
                {"variables": {name: "stored" for name in results.data_vars}},
                {"variables": {name: "stored" for name in (*layout.variables, "finished")}},
            )
    return finished


def _check_release(store: Path, versions: dict[str, str], complete: bool) -> None:
    then, now = versions.get("fishery-mse"), package_versions()["fishery-mse"]
    if then != now and complete:
        warnings.warn(
            f"{store} holds the numbers of fishery-mse {then}, and this is {now}. If "
            "docs/upgrading.md names a correction that touches this study, add --overwrite.",
            stacklevel=2,
        )
    elif then != now:
        raise InputError(
            f"{store} was begun by fishery-mse {then}, and this is {now}, whose numbers may "
            f"differ. To add replicates, install {then}. {_FIX}"
        )


def _refuse_changes(store: Path, before: dict[str, Any], after: dict[str, Any]) -> None:
    changes = list(islice(_differences(before, after, ""), 6))
    if changes:
        listed = "; ".join(changes[:5]) + ("; and more" if changes[5:] else "")
        raise InputError(f"{store} holds the results of a different study: {listed}. {_FIX}")


def _differences(before: Any, after: Any, place: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for key in {**before, **after}:
            inner = f"{place}.{key}" if place else key
            yield from _differences(before.get(key, _ABSENT), after.get(key, _ABSENT), inner)
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for index, (old, new) in enumerate(zip(before, after, strict=True)):
            yield from _differences(old, new, f"{place}[{index}]")
    elif before != after and _shown(before, None) != _shown(after, None):  # NaN equals NaN here
        yield f"{place} was {_shown(before)} and is now {_shown(after)}"


def _shown(value: Any, width: int | None = 70) -> str:
    text = "absent" if value is _ABSENT else json.dumps(value, ensure_ascii=False)
    return text if width is None or len(text) <= width else f"{text[:width]}..."
