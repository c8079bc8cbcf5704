"""The fields of an ASAP3 input file (Legault and Restrepo's program, version of August 2012)."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from mse.disk.text import NUMBER, read_words
from mse.errors import InputError
from mse.limits import check_limit

END_MARK = -23456

# In file order, each with its shape: Y years, A ages, F fleets, B selectivity blocks, I indices,
# W weight matrices and P projection years. A digit after a letter is added to it.
_FIELDS = """
    natural_mortality:Y,A fecundity_option spawning_time maturity:Y,A W weights:W,Y,A
    fleet_weight_matrix:F,2 stock_weight_matrix:4 block:F,Y block_form:B block_parameters:B,A6,4
    fleet_first_age:F fleet_last_age:F reported_f_ages:2 reported_f_weighting constants
    release_mortality:F catch:F,Y,A1 discards:F,Y,A1 released:F,Y,A
    index_unit:I index_composition_unit:I index_weight_matrix:I index_month:I index_link:I
    index_form:I index_first_age:I index_last_age:I use_index_composition:I use_index:I
    index_parameters:I,A6,4 index_data:I,Y,A4
    first_f_phase f_step_phase recruitment_phase first_n_phase q_phase q_step_phase scale_phase
    steepness_phase recruitment_cv:Y index_lambda:I catch_lambda:F discards_lambda:F
    catch_cv:Y,F discards_cv:Y,F catch_sample_size:Y,F discards_sample_size:Y,F
    first_f_lambda:F first_f_cv:F f_step_lambda:F f_step_cv:F first_n_lambda first_n_cv
    recruitment_lambda q_lambda:I q_cv:I q_step_lambda:I q_step_cv:I steepness_lambda steepness_cv
    scale_lambda scale_cv first_n_flag first_n:A first_f:F q:I scale_flag scale steepness max_f
    ignore_guesses project directed:F last_projection_year projections:P,5 mcmc:5 agepro:3
    write_results
"""
_SIZES = {
    "Y": ("number of years", 2, "years"),
    "A": ("number of ages", 2, "ages"),
    "F": ("number of fleets", 1, "fleets and surveys"),
    "B": ("number of selectivity blocks", 1, "parameters"),
    "I": ("number of indices", 0, "fleets and surveys"),
    "W": ("number of weight matrices", 1, "parameters"),
}


@dataclass(frozen=True)
class AsapFile:
    """`fields` holds an array for each field, and `lines` the line of each of its numbers."""

    source: str
    years: np.ndarray
    ages: np.ndarray
    fleets: list[str]
    indices: list[str]
    fields: SimpleNamespace
    lines: dict[str, np.ndarray]

    @property
    def used_indices(self) -> list[int]:
        """The indices that are switched on and have a value."""
        observed = (self.fields.index_data[:, :, 1] > 0).any(axis=1)
        return np.flatnonzero((self.fields.use_index == 1) & observed).tolist()

    def require(self, field: str, valid: np.ndarray, expected: str) -> None:
        """Refuse the first number of a field that is not `valid`."""
        values = getattr(self.fields, field)
        wrong = ~np.broadcast_to(valid, values.shape)
        if wrong.any():
            raise InputError(
                f"{self.source}, line {self.lines[field][wrong][0]}: {field.replace('_', ' ')} is "
                f"{values[wrong][0]:g}, but must be {expected}. Correct it."
            )


def looks_like_asap(text: str) -> bool:
    """Whether a text has ASAP's title or its end mark."""
    return "ASAP VERSION" in text[:200].upper() or bool(re.search(rf"(?m)^\s*{END_MARK}\b", text))


class _Numbers:
    """The file's numbers, taken in order."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.taken = path, 0
        self.values: list[float] = []
        self.lines: list[int] = []
        self.tail: list[str] = []
        self.marked = False
        lines = text.split("\n")
        for number, line in enumerate(lines, 1):
            for word in line.partition("#")[0].split():
                if not NUMBER.fullmatch(word) or not abs(float(word)) < 1e100:
                    raise InputError(
                        f"{path}, line {number}: '{word:.40}' is not a number. ASAP3 files hold "
                        "numbers with decimal points, and remarks after '#'. Correct it."
                    )
                if float(word) == END_MARK:
                    self.tail, self.marked = lines[number:], True
                    return
                self.values.append(float(word))
                self.lines.append(number)

    def take(self, name: str, shape: tuple[int, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
        start, self.taken = self.taken, self.taken + math.prod(shape)
        if self.taken > len(self.values):
            cause = "A number is missing above" if self.marked else "The file is cut short"
            raise InputError(
                f"{self.path}, line {self.lines[-1] if self.lines else 1}: the numbers end before "
                f"'{name.replace('_', ' ')}' is complete. {cause}, or a count at the top is "
                "wrong. Compare it with a file that ASAP3 runs."
            )
        values, lines = self.values[start : self.taken], self.lines[start : self.taken]
        return np.reshape(values, shape), np.reshape(lines, shape)

    def whole(self, name: str, least: float, most: float = math.inf) -> int:
        value, line = self.take(name)
        if value % 1 or not least <= value <= most:
            raise InputError(
                f"{self.path}, line {line}: {value:g} cannot be the {name}. Correct it, or look "
                "above for a missing or extra number."
            )
        return int(value)

    def size(self, letter: str) -> int:
        name, least, limit = _SIZES[letter]
        count = self.whole(name, least)
        check_limit(limit, count, f"{self.path}, line {self.lines[self.taken - 1]}, the {name}")
        return count


def read_asap_file(path: Path, notes: list[str]) -> AsapFile:
    text = read_words(path)
    try:
        return _read_version_3(path, text, notes)
    except InputError:
        stated = re.search(r"ASAP +VERSION +([0-9])[0-9.]*", text[:200].upper())
        if stated is None or stated[1] == "3":
            raise
        raise InputError(
            f"{path}: its title says {stated[0]}, and only files of version 3 are read. Save it "
            "from ASAP3, or give the data as tables."
        ) from None


def _read_version_3(path: Path, text: str, notes: list[str]) -> AsapFile:
    numbers = _Numbers(path, text)
    sizes = {"Y": numbers.size("Y")}
    years = numbers.whole("first year", -9_000, 9_000) + np.arange(sizes["Y"])
    sizes |= {letter: numbers.size(letter) for letter in "AFBI"}
    check_limit("fleets and surveys", sizes["F"] + sizes["I"], str(path))
    fields, lines = {}, {}
    for name, _, shape in (item.partition(":") for item in _FIELDS.split()):
        if name == "W":
            sizes["W"] = numbers.size("W")
        elif name == "last_projection_year":
            sizes["P"] = max(numbers.whole("last projection year", 0, 1e4) - int(years[-1]), 0)
        else:
            lengths = [
                int(item) if item.isdigit() else sizes[item[0]] + int(item[1:] or 0)
                for item in shape.split(",")
                if item
            ]
            fields[name], lines[name] = numbers.take(name, tuple(lengths))
    if numbers.taken < len(numbers.values) or not numbers.marked:
        line = numbers.lines[min(numbers.taken, len(numbers.lines) - 1)]
        raise InputError(
            f"{path}, line {line}: the end mark {END_MARK} belongs here. The file is cut short, "
            "has an extra number above, or is not for ASAP version 3. Correct it."
        )
    fleets, indices = _names(path, numbers.tail, sizes["F"], sizes["I"], notes)
    ages = np.arange(1, sizes["A"] + 1)
    file = AsapFile(str(path), years, ages, fleets, indices, SimpleNamespace(**fields), lines)
    _check_pointers(file, sizes)
    _check_values(file)
    return file


def _names(
    path: Path, tail: list[str], fleets: int, indices: int, notes: list[str]
) -> tuple[list[str], list[str]]:
    """The names after the end mark if there is one each, or else numbered ones."""
    lines = [line.strip() for line in tail]
    given = [line.removeprefix("#$") for line in lines if line[:2] == "#$" or line[:1] not in "#"]
    names = [f"fleet{n + 1}" for n in range(fleets)] + [f"index{n + 1}" for n in range(indices)]
    marked = [line[2:] for line in lines if line[:2] == "#$"]
    given = marked if len(marked) == len(names) else given
    if given and len(given) != len(names):
        notes.append(
            f"{path}: there are {len(given)} names after the end mark for {len(names)} fleets and "
            "indices, so they are numbered instead. Give one name each, and start remarks with '#'."
        )
    elif given:
        words = [re.sub(r"[\x00-\x20.\s]+", "_", name).strip('_"') for name in given]
        names = [word or name for word, name in zip(words, names, strict=True)]
    if len(set(names)) < len(names):
        names = [f"{name}_{number}" for number, name in enumerate(names, 1)]
    return names[:fleets], names[fleets:]


def _check_pointers(file: AsapFile, sizes: dict[str, int]) -> None:
    fields, ages = file.fields, sizes["A"]
    unused = ~np.isin(np.arange(sizes["I"]), file.used_indices)
    highest = {
        **dict.fromkeys(("fleet_weight_matrix", "stock_weight_matrix"), sizes["W"]),
        **dict.fromkeys(("fleet_first_age", "fleet_last_age", "reported_f_ages"), ages),
        **dict.fromkeys(("index_first_age", "index_last_age"), ages),
        **dict.fromkeys(("block_form", "index_form", "reported_f_weighting"), 3),
        **dict.fromkeys(("index_unit", "index_composition_unit"), 2),
        "index_weight_matrix": sizes["W"],
        "block": sizes["B"],
    }
    for name, most in highest.items():
        valid = np.isin(getattr(fields, name), np.arange(1, most + 1))
        if name.startswith("index"):
            valid |= unused | (name == "index_form") & (fields.index_link > 0)
        file.require(name, valid, f"a whole number from 1 to {most}")
    linked = (fields.index_link <= 0) | np.isin(fields.index_link, np.arange(1, sizes["F"] + 1))
    file.require("index_link", linked | unused, "-1 or the number of a fleet")
    rising = "no less than the first age"
    file.require("fleet_last_age", fields.fleet_last_age >= fields.fleet_first_age, rising)
    file.require(
        "index_last_age", unused | (fields.index_last_age >= fields.index_first_age), rising
    )
    file.require("reported_f_ages", fields.reported_f_ages >= fields.reported_f_ages[0], rising)
    month = (fields.index_month >= -1) & (fields.index_month <= 13)
    file.require("index_month", month | unused, "a month, or -1 for the annual mean")


def _check_values(file: AsapFile) -> None:
    fields = file.fields
    shares = ["spawning_time", "release_mortality", "released"]
    for name in shares if fields.fecundity_option == 1 else [*shares, "maturity"]:
        values = getattr(fields, name)
        file.require(name, (values >= 0) & (values <= 1), "from 0 to 1")
    rates = fields.natural_mortality
    file.require("natural_mortality", (rates >= 0) & (rates <= 15), "a rate from 0 to 15")
    for name, values in vars(fields).items():
        if name.endswith(("_lambda", "_sample_size")) or name == "maturity":
            file.require(name, values >= 0, "0 or more")
    at_age = np.arange(len(file.ages) + 1) < len(file.ages)
    for name in ("catch", "discards"):
        file.require(name, at_age | (getattr(fields, name) >= 0), "a total of 0 or more")
    file.require("max_f", fields.max_f > 0, "over 0")
