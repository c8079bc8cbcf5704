"""observation_weights.csv: a weight for some of the cells, by fleet, year and age."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.disk.text import NUMBER, read_text
from mse.errors import InputError
from mse.formats.sam.fleets import Row

WEIGHTS = "observation_weights.csv"
COLUMNS = ["fleet", "year", "age", "weight"]


def read_weights(
    path: Path, rows: Sequence[Row], years: np.ndarray, ages: np.ndarray, notes: list[str]
) -> np.ndarray:
    """(fleet, year, age), with 0 where there is none. A biomass index has the first age."""
    weights = np.zeros((len(rows), len(years), len(ages)))
    lines = list(csv.reader(read_text(path, notes).replace(";", ",").splitlines())) or [[]]
    header = [cell.strip().lower() for cell in lines[0]]
    if not set(COLUMNS) <= set(header):
        raise InputError(f"{path}, line 1: it needs the columns {', '.join(COLUMNS)}. Add them.")
    for number, line in enumerate(lines[1:], 2):
        cells = [cell.strip() for cell in line]
        if not any(cells):
            continue
        place = f"{path}, line {number}"
        words = [cells[header.index(name)] for name in COLUMNS] if len(cells) == len(header) else []
        if words and words[3].upper() in ("", "NA"):
            continue
        if not words or not all(map(NUMBER.fullmatch, words)):
            raise InputError(f"{place}: give a number for each of {', '.join(COLUMNS)}.")
        fleet, year, age, weight = map(float, words)
        if fleet not in range(1, len(rows) + 1):
            raise InputError(f"{place}: give a fleet from 1, the catch, to {len(rows)}.")
        row = rows[int(fleet) - 1]
        age = age if row.ages else ages[0]
        if year not in years or age not in ages[row.covers(ages)]:
            raise InputError(f"{place}: fleet {fleet:g} has no such year and age. Correct them.")
        cell = int(fleet) - 1, int(year - years[0]), int(age - ages[0])
        if weights[cell] or not 0 < weight < 1e100:
            raise InputError(f"{place}: give each cell one weight, over 0.")
        weights[cell] = weight
    return weights
