"""Laying fits side by side."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from mse.api.fits import PathName, load_fit
from mse.comparison.result import Comparison, check_folder
from mse.disk.paths import resolved
from mse.errors import InputError
from mse.messages.fit import Fit

Given = Fit | PathName


def compare(
    *fits: Given | Sequence[Given] | Mapping[str, Given],
    names: Sequence[str] | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Lay two or more fits side by side, and write a page and CSV files to `out` if it is given.

    Give fits or their folders: one by one, as a list, or as a dictionary by name. Look at `notes`
    for what cannot be compared.
    """
    given: list[object] = list(fits)
    if len(fits) == 1 and isinstance(only := fits[0], Mapping | list | tuple):
        given = list(only.values() if isinstance(only, Mapping) else only)
        names = list(only) if names is None and isinstance(only, Mapping) else names
    known = [one for one in given if isinstance(one, Fit | str | PathLike)]
    if len(known) < max(len(given), 2):
        raise InputError("compare: give two or more fits, or the folders that `mse fit` wrote.")
    if overwrite and out is None:
        raise InputError("compare: --overwrite has no effect without --out. Give both or neither.")
    if names is not None:
        names = [names] if isinstance(names, str) else [str(name) for name in names]
        if not len(names) == len(set(filter(str.strip, names))) == len(known):
            raise InputError(f"compare: give {len(known)} different names, one for each fit.")
    if out is not None:
        check_folder(resolved(out), overwrite)
    loaded = [one if isinstance(one, Fit) else load_fit(one) for one in known]
    comparison = Comparison(dict(zip(names or _names(loaded), loaded, strict=True)))
    if out is not None:
        comparison.save(out, overwrite=overwrite)
    return comparison


def _names(fits: Sequence[Fit]) -> list[str]:
    """As much of the end of each folder's path as tells them apart, or else a number."""
    paths = [
        fit.folder.resolve() if fit.folder else Path(f"fit {number}")
        for number, fit in enumerate(fits, 1)
    ]
    for depth in range(1, max(len(path.parts) for path in paths) + 1):
        names = [Path(*path.parts[-depth:]).as_posix() for path in paths]
        if len(set(names)) == len(names):
            return names
    twice = next(path for path in paths if paths.count(path) > 1)
    raise InputError(f"compare: {twice} is given twice. Give each fit once.")
