"""Schedules from a few lines of TOML, with every parameter taken at its stated value."""

import tomllib

import numpy as np

from mse.model.files import build_model
from mse.model.rates.grid import make_grid, stated_classes
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Source
from mse.settings import merge

YEARS = np.arange(2001, 2006)
AGES = np.arange(1, 7)
EDGES = np.arange(10.0, 90.0, 10.0)
SIZES = EDGES + 5
LENGTHS = 80 * (1 - np.exp(-0.3 * AGES))

BASE = """
ages = [1, 6]
sizes = { first = 10, last = 80, width = 10 }
growth = { asymptotic_size = 80, rate = 0.3, variance_intercept = 30 }
weight = { form = "allometric", scale = 1e-5 }
maturity = { form = "logistic", by = "length", inflection = 45, slope = 0.2 }
mortality = { rate = 0.2 }
recruitment = { mean = 1000, sizes = { mean = 20, sd = 5 } }
fleets.net.selectivity = { by = "length", inflection = 40, slope = 0.15 }
"""


class Given(Source):
    """A parameter that varies lists its value in each year."""

    def __init__(self, grid, tables):
        super().__init__(grid, "model.toml")
        self.tables = tables

    def series(self, name, spec, domain):
        return np.array(spec.values or [spec.value], dtype=float)

    def vector(self, name, specs, labels, domain):
        return np.array([spec.value for spec in specs])

    def stored_table(self, key):
        return np.atleast_2d(self.tables[key]) if key in self.tables else None


def model(text=""):
    return build_model(merge(tomllib.loads(BASE), tomllib.loads(text)), "model.toml")


def schedules(text="", tables=None):
    spec = model(text)
    grid = make_grid(spec, range(2001, 2006), *stated_classes(spec, "model.toml"), "model.toml")
    return Schedules(spec, Given(grid, tables or {}))


def logistic(x, inflection, slope):
    return 1 / (1 + np.exp(-slope * (x - inflection)))
