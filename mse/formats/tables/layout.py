"""The columns of each table, and the values that they may hold. docs/data.md explains them."""

import math
from dataclasses import dataclass
from typing import Literal

from mse.data.observations import TABLES_AT_AGE, TABLES_AT_SIZE


@dataclass(frozen=True)
class Layout:
    """The named columns of a table, and whether it also has a column an age or a size class.

    If it is `open`, any other column is a series under the name that heads it.
    """

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    axis: Literal["age", "size"] | None = None
    open: bool = False


_PLACE = ("area", "season")
#: Columns that say which part of a world a row is of.
OF_WORLDS = ("stock", *_PLACE)
_SAMPLE = ("sample_size", "part", "sex", "order", *OF_WORLDS)
_OF_CATCH = ("part", "unit", "sex", "cv", "mean_weight", "reported", "effort", "effort_adjust")
_OF_INDEX = ("unit", "sex", "cv", "timing", "relative_weight")
_OF_ROWS = (
    *("sample_size", "sd", "fish", "part", "sex", "unit", "edges", "timing", "whole_season"),
    *("size_from", "size_to", "reader", "fitted", "pool", "pool_weight"),
)
LAYOUTS = {
    "catch": Layout(("year", "fleet", "catch"), (*_OF_CATCH, *OF_WORLDS)),
    "effort": Layout(("year", "fleet", "effort"), ("effort_adjust", *_PLACE)),
    "index": Layout(("year", "fleet", "index"), (*_OF_INDEX, *OF_WORLDS)),
    "age_composition": Layout(
        ("year", "fleet"), (*_SAMPLE, "size_from", "size_to", "plus_group"), "age"
    ),
    "size_composition": Layout(("year", "fleet"), _SAMPLE, "size"),
    "wild_share": Layout(("year", "fleet", "sample_size"), (*_SAMPLE[1:], "plus_group"), "age"),
    "stock_composition": Layout(("year", "fleet", "stock", "count"), (*_SAMPLE[:4], *_PLACE)),
    "sample_rows": Layout(("year", "fleet", "set", "kind", "values"), (*_OF_ROWS, *_PLACE)),
    "age_readers": Layout(("reader", "age", "mean", "sd")),
    "tag_releases": Layout(("release", "year", "released"), (*OF_WORLDS, "age", "size", "gear")),
    "tag_returns": Layout(("release", "year", "fleet", "returned"), _PLACE),
    "growth": Layout(("size", "later_size"), ("years", "count", "sex")),
    "stocking": Layout(("year", "site"), ("yearlings", "fingerlings")),
    "ageing_error": Layout(("age",), ("year",), "age"),
    "covariates": Layout(("year",), open=True),
    "fleets": Layout(("fleet",), _PLACE),
    "stocks": Layout(("stock",)),
    **{name: Layout((), ("year", "fleet", "sex", "stock"), "age") for name in TABLES_AT_AGE},
    **{name: Layout((), ("year", "fleet", "sex", "stock"), "size") for name in TABLES_AT_SIZE},
}
COMPOSITION_TABLES: dict[Literal["age", "size", "wild", "stock"], str] = {
    "age": "age_composition",
    "size": "size_composition",
    "wild": "wild_share",
    "stock": "stock_composition",
}
#: The tables whose rows are each of one fleet or survey.
OBSERVED = ("catch", "index", "effort", *COMPOSITION_TABLES.values(), "sample_rows")

# In long form, one column holds the class and one the value.
CLASS_COLUMNS = {"age": ("age",), "size": ("size", "length")}
VALUE_COLUMNS = ("value", "count", "number", "numbers", "proportion", "frequency", "share")

TEXT_COLUMNS: tuple[str, ...] = (
    "fleet",
    "site",
    "part",
    "unit",
    "sex",
    "class",
    "plus_group",
    "release",
    "gear",
)
TEXT_COLUMNS += (*OF_WORLDS, "set", "kind", "values", "fish", "edges", "reader")
WORDS: dict[str, dict[str, str | None]] = {
    "part": {
        **dict.fromkeys(("", "landed", "landings", "retained"), "landed"),
        **dict.fromkeys(("discarded", "discard", "discards"), "discarded"),
        "total": "total",
    },
    "unit": {
        **dict.fromkeys(("", "weight", "biomass"), "weight"),
        **dict.fromkeys(("numbers", "number"), "numbers"),
    },
    "sex": {
        **dict.fromkeys(("", "both", "combined", "unknown"), None),
        **dict.fromkeys(("female", "females", "f"), "female"),
        **dict.fromkeys(("male", "males", "m"), "male"),
    },
}

_SHARES = ("maturity", "maturity_at_size", "retention", "wild_share")
_TIMES = ("fishing_before_spawning", "natural_before_spawning")
_RATES = ("natural_mortality", "lamprey_mortality", "lamprey_mortality_at_size")
_RANGES = {
    "year": (-10_000.0, 10_000.0, "Write the calendar year."),
    "covariates": (-math.inf, math.inf, ""),
    "timing": (-1.0, 1.0, "Write a fraction of the year, such as 0.5 for 1 July."),
    "share of the year": (0.0, 1.0, "Write a fraction of the year, such as 0.5 for 1 July."),
    "reported": (1e-6, 10.0, "Write the share that is reported, such as 0.9 for 90%."),
    **dict.fromkeys((*_SHARES, *_TIMES), (0.0, 1.0, "Write a share, such as 0.5 for 50%.")),
    **dict.fromkeys(_RATES, (0.0, 15.0, "Write an instantaneous rate a year, such as 0.2.")),
}


def allowed_range(quantity: str) -> tuple[float, float, str]:
    """The lowest and highest value of a column or biological table, and advice for a breach."""
    usual = (0.0, math.inf, "Correct it, or leave it empty if it was not observed.")
    return _RANGES.get(quantity, usual)
