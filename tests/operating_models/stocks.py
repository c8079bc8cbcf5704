"""Small stocks for the tests of the operating models."""

from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.settings import merge
from operating_models.simulated.stock import SimulatedStock

STRUCTURES = ("age", "size", "age-size")
#: A sample so large that it equals its expected value to rounding.
EXACT = {"likelihood": "dirichlet", "sample_size": 1e30}

SIMPLE = {
    "first_year": 2001,
    "last_year": 2010,
    "ages": [1, 8],
    "sizes": [100, 150, 200, 250, 300, 350, 400, 450, 500],
    "growth": {
        "asymptotic_size": 480,
        "rate": 0.35,
        "variance_intercept": 300,
        "variance_slope": 4,
    },
    "weight": {"form": "allometric", "by": "size", "scale": 1e-8, "power": 3},
    "maturity": {"form": "logistic", "by": "size", "inflection": 300, "slope": 0.04},
    "spawning": {"timing": 0.6, "female_share": 0.45},
    "mortality": {"rate": 0.25},
    "recruitment": {
        "curve": "beverton-holt",
        "unfished": 1e6,
        "steepness": 0.75,
        "lag": 2,
        "sd": 0.5,
        "sizes": {"mean": 160, "sd": 35},
    },
    "initial": {"fishing_mortality": 0.2},
    "fleets": {
        "trawl": {
            "selectivity": {"form": "logistic", "by": "size", "inflection": 280, "slope": 0.03},
            "history": {2001: 0.2},
        }
    },
}
STEADY = {"recruitment": {"sd": 0}}
SURVEY = {
    "selectivity": {"form": "logistic", "by": "size", "inflection": 180, "slope": 0.02},
    "catchability": 1e-3,
    "timing": 0.3,
}


def table(*changes):
    result = SIMPLE
    for change in changes:
        result = merge(result, change)
    return result


def trawl(**settings):
    return {"fleets": {"trawl": settings}}


def survey(**settings):
    return {"surveys": {"survey": {**SURVEY, **settings}}}


def stock(*changes, structure="age", managed_years=0, max_f=5.0):
    model = build_model(table(*changes), "stock.toml", structure)
    return SimulatedStock(model, managed_years=managed_years, max_f=max_f, label="stock.toml")


def start(*changes, replicate=0, **options):
    return stock(*changes, **options).start(Streams(1, replicate))


def by_name(data):
    streams = (*data.catches, *data.efforts, *data.indices, *data.compositions)
    return {stream.name: stream for stream in streams}
