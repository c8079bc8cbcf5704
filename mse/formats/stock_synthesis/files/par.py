"""The .par, and laying its values over a control file's."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mse.disk.text import NUMBER, read_words
from mse.errors import InputError
from mse.formats.stock_synthesis.files.control.file import Control
from mse.formats.stock_synthesis.files.control.parameters import (
    Group,
    Parameter,
    Vector,
    in_file_order,
)
from mse.formats.stock_synthesis.files.words import Numbers, Place

_HEAD = re.compile(r"parameters\s*=\s*(\d{1,9})\s.*?value\s*=\s*(\S+).*?component\s*=\s*(\S+)")
_NAME = re.compile(r"#\s*(\w+)(\[\d+\])?:")
_SAME = {"SR_parm": "SRparm", "recdev1": "recdev", "recdev2": "recdev"}


@dataclass(frozen=True)
class Entry:
    """The values under one name."""

    name: str
    place: Place
    values: Numbers


@dataclass(frozen=True)
class Par:
    """`count` is the number of estimated parameters. A file without SS3's first line has None."""

    file: str
    count: int | None
    objective: float | None
    gradient: float | None
    entries: tuple[Entry, ...]


def finite(word: str, place: Place) -> float:
    """A number in a file that SS3 wrote."""
    if not NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise place.error(f"'{word[:40]}' is not a number. Use the file of a run that finished.")
    return float(word)


def read_par(path: Path) -> Par:
    """Read the file."""
    lines = read_words(path).split("\n")
    found: list[tuple[str, Place, list[float]]] = []
    for number, line in enumerate(lines, 1):
        place = Place(str(path), number)
        if name := _NAME.match(line.strip()):
            found.append((_SAME.get(name[1], name[1]), place, []))
        elif values := [finite(word, place) for word in line.partition("#")[0].split()]:
            if not found:
                raise place.error("values come before any '# name:' line. Use a .par from SS3.")
            found[-1][2].extend(values)
    entries = tuple(Entry(name, place, tuple(values)) for name, place, values in found)
    if head := _HEAD.search(lines[0][:500]):
        objective, gradient = (finite(head[i], Place(str(path), 1)) for i in (2, 3))
        return Par(str(path), int(head[1]), objective, gradient, entries)
    return Par(str(path), None, None, None, entries)


def lay_par(control: Control, par: Par) -> Control:
    """The control file with the values of a .par, which must have its shape."""
    varying = [p.deviations.vector for p in control.lines if p.deviations]
    sizes = [len(e.values) for e in par.entries if e.name == "parm_dev" and e.values]
    if sizes != (wanted := [len(vector.years) for vector in varying]):
        raise _another_model(par, "parm_dev", f"vectors of lengths {sizes}", wanted)
    vectors = iter([e.values for e in par.entries if e.name == "parm_dev" and e.values])

    def group(name: str, lines: Group) -> Group:
        return _lay_group(lines, iter(_values(par, name, len(in_file_order(lines)))), vectors)

    def vector(name: str, own: Vector) -> Vector:
        return replace(own, values=_values(par, name, len(own.years)))

    biology = replace(control.biology, parameters=group("MGparm", control.biology.parameters))
    recruits, fishing = control.recruitment.deviations, control.fishing
    if recruits.kind.value:
        early, main = vector("recdev_early", recruits.early), vector("recdev", recruits.main)
        late = vector("Fcast_recruitments", recruits.late)
        recruits = replace(recruits, early=early, main=main, late=late)
    curve = group("SRparm", control.recruitment.parameters)
    values = _values(par, "F_rate", len(fishing.rates))
    rates = tuple(replace(r, value=v) for r, v in zip(fishing.rates, values, strict=True))
    return replace(
        control,
        biology=biology,
        recruitment=replace(control.recruitment, parameters=curve, deviations=recruits),
        fishing=replace(fishing, rates=rates, initial=group("init_F", fishing.initial)),
        q_parameters=group("Q_parm", control.q_parameters),
        selectivity_parameters=group("selparm", control.selectivity_parameters),
    )


def _lay_group(lines: Group, values: Iterator[float], vectors: Iterator[Numbers]) -> Group:
    def lay(line: Parameter) -> Parameter:
        return replace(line, value=next(values))

    laid = []
    for line in list(map(lay, lines)):
        line = line.with_owned(lay)
        if own := line.deviations:
            vector = replace(own.vector, values=next(vectors))
            line = replace(line, deviations=replace(own, vector=vector))
        laid.append(line)
    return tuple(laid)


def _values(par: Par, name: str, count: int) -> Numbers:
    values = tuple(value for entry in par.entries if entry.name == name for value in entry.values)
    if len(values) != count:
        raise _another_model(par, name, f"{len(values)} values", count)
    return values


def _another_model(par: Par, name: str, found: str, wanted: object) -> InputError:
    place = next((e.place for e in par.entries if e.name == name), Place(par.file, 1))
    return place.error(
        f"{name} has {found}, but the model needs {wanted}. This .par is of another model, or cut "
        "short. Use the one that SS3 wrote for these files."
    )
