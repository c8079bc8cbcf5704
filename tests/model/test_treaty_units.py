"""Each row of docs/treaty-units.md is a model that can be fitted."""

import re
import tomllib
from functools import cache, reduce
from pathlib import Path

import pytest

from estimators.fitting import fit_model
from mse.model.files import build_model, load_model
from mse.settings import merge, nest
from mse.simulation.streams import Streams
from operating_models.simulated import SimulatedStock

PAGE = (Path(__file__).parents[2] / "docs" / "treaty-units.md").read_text(encoding="utf-8")
OPTIONS = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)))
NUMBERED = {"reference": "selectivity.reference", "oldest": "initial.oldest"}


def units():
    rows = {}
    for table in re.findall(r"^\| Unit \|.*?\n\n", PAGE, re.DOTALL | re.MULTILINE):
        head, _, *body = (re.split(r" ?\| ?", line)[1:-1] for line in table.strip().splitlines())
        rows |= {row[0]: dict(zip(head[1:], row[1:], strict=True)) for row in body}
    return rows


def settings(cell, kind):
    parts = [
        nest(NUMBERED[name], int(number)) if number else OPTIONS[kind][name]
        for name, number in re.findall(r"`([\w-]+)=?(\d*)`", cell)
    ]
    return reduce(merge, parts) if parts else {"use": False}


@cache
def data_of(stock):
    truth = SimulatedStock(load_model(stock, "stocks"))
    return truth.start(Streams(1, 0)).observe(truth.years[-1])


def unit_model(unit):
    cells = units()[unit]
    data = data_of("whitefish" if unit.startswith("WF") else "lake-trout")
    gears = {
        kind: {name: settings(cells.get(name, "-"), "gear") for name in names}
        for kind, names in (("fleets", data.fleets), ("surveys", data.surveys))
    }
    table = merge(merge(OPTIONS["common"], gears), settings(cells["Stock"], "stock"))
    return data, build_model(table, unit)


def test_the_page_has_all_22_units_and_uses_every_option():
    assert len(units()) == 22
    prose = re.sub(r"```toml.*?```", "", PAGE, flags=re.DOTALL)
    assert all(f"`{name}`" in prose for kind in ("gear", "stock") for name in OPTIONS[kind])


@pytest.mark.parametrize("unit", units())
def test_a_unit_is_fitted(unit):
    fit = fit_model(*unit_model(unit))
    assert fit.converged
    assert any(name.startswith("variation of fleets") for name in fit.components)
