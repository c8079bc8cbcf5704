"""Small data sets made up for the tests of the readers, and an exact comparison."""

import dataclasses
from collections.abc import Mapping

import numpy as np


def plain(value):
    """Nested lists that are equal only if two data sets agree bit for bit."""
    if dataclasses.is_dataclass(value):
        return {key: plain(item) for key, item in vars(value).items() if key != "source"}
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return float(value).hex() if isinstance(value, int | float) else value


TABLES = {
    "catch": """year,fleet,catch,mean_weight,effort
2001,trap,118065,1.25,10.5
2002,trap,1174693.5,1.125,11
2003,trap,0,,0
2001,gill net,5400,1.5,2.25
2002,gill net,,1.75,3
2003,gill net,7250,1.5,4
""",
    "index": """year,fleet,index,unit,cv,timing
2001,trawl survey,12.5,numbers,0.2,0.75
2003,trawl survey,8.125,numbers,0.3,0.75
""",
    "age_composition": """year,fleet,sample_size,4,5,6
2001,trap,40,0.25,0.5,0.25
2002,trap,1200,0,0.75,0.25
2003,gill net,20,0.125,0.375,0.5
""",
    "weight": """year,4,5,6
2001,0.75,1.25,1.5
2002,0.8,1.3,1.6
2003,0.85,1.35,1.7
""",
    "maturity": """4,5,6
0.25,0.9,1
""",
}


def write_folder(folder, files=None, suffix=".csv", encoding="utf-8", **changes):
    """Write `files` (default: the clean tables) with some replaced, or removed by None."""
    folder.mkdir(exist_ok=True)
    for name, text in {**(TABLES if files is None else files), **changes}.items():
        if text is not None:
            (folder / f"{name}{suffix}").write_bytes(text.encode(encoding))
    return folder


def _quantity(title, ages, shape, rows, years="2001 2004"):
    return f"{title}\n1 2\n{years}\n{ages}\n{shape}\n{rows}\n"


LOWESTOFT = {
    "cn": _quantity("Catch", "1 3", 1, "10 20 5\n12 18 6\n8 22 4\n9 16 7"),
    "cw": _quantity("Catch weight", "1 3", 2, "0.5 1 2"),
    "sw": _quantity(
        "Stock weight", "1 3", 1, "\n".join(f"0.{n} 0.9 1.8" for n in range(1, 6)), "2001 2005"
    ),
    "nm": _quantity("M", "1 3", 3, "0.2"),
    "mo": _quantity("Maturity", "1 3", 2, "0 0.5 1"),
    "pf": _quantity("F before spawning", "1 3", 5, "0.1\n0.2\n0.3\n0.4"),
    "pm": _quantity("M before spawning", "1 3", 3, "0.25"),
    "survey": """Surveys
102
2nd quarter (trawl)
2002 2004
1 1 0.25 0.5
1 2
2 10 30
1 -1 -1
1 6 2
Larvae
2001 2002
1 1 0 0
-1 -1
1 3.5
1 4.5
""",
}

_LOGISTIC = "1 -1 0 1\n" * 3 + "1.5 2 0 1\n0.5 2 1 0.4\n" + "0 -1 0 1\n" * 4
_BY_AGE = "0.3 2 0 1\n0.8 2 0 1\n1 -1 0 1\n" + "0 -1 0 1\n" * 6
ASAP = {
    "sizes": "3 2001 3 1 2 2",
    "natural mortality": "0.2 0.2 0.3\n" * 3,
    "fecundity option": "0",
    "spawning time": "0.25",
    "maturity": "0 0.5 1\n" * 3,
    "weights": "2\n" + "0.5 1 2\n" * 3 + "0.4 0.9 1.8\n" * 3,
    "weight pointers": "1 2 1 1 2 1",
    "blocks": "1 2 2",
    "block forms": "1 2",
    "block parameters": _BY_AGE + _LOGISTIC,
    "fleet ages": "1 3",
    "reported F": "2 3 2",
    "constants": "0",
    "release mortality": "0.5",
    "catch": "10 20 5 35\n12 18 6 36\n8 22 4 34",
    "discards": "3 1 0 2.5\n2 1 0 2\n0 0 0 0",
    "released": "0.5 0.1 0\n0.5 0 0\n0 0 0",
    "index units": "2 1\n2 2\n2 2",
    "index months": "4 -1",
    "index links": "-1 1",
    "index forms": "2 1",
    "index ages": "1 1\n2 3",
    "index compositions": "1 0",
    "indices used": "1 1",
    "index parameters": _LOGISTIC + _BY_AGE,
    "index data": "2001 9 0.2 5 3 1 25\n2002 -999 0.2 1 1 1 25\n2003 7 0 4 2 1 25\n"
    + "2001 20 0.3 0 0 0 0\n2002 22 0.3 0 0 0 0\n2003 19 0.3 0 0 0 0",
    "phases": "1 2 2 1 1 -1 1 3",
    "recruitment CV": "0.5 0.5 0.5",
    "lambdas": "1 2\n1\n1",
    "catch CV": "0.05 0.05 0.1\n0.2 0.2 0.2",
    "sample sizes": "50 50 0\n30 30 30",
    "F penalties": "0 1\n0 1",
    "first N penalty": "0 1",
    "recruitment lambda": "1",
    "q penalties": "0 0 1 1\n0 0 1 1",
    "stock-recruit penalties": "0 1\n0 1",
    "guesses": "1\n100 60 40\n0.3\n0.1 0.1",
    "stock-recruit guesses": "1 100 0.8",
    "maximum F": "3",
    "ignore guesses": "0",
    "projections": "0 1 2004\n2004 -1 3 -99 1",
    "MCMC": "0 0 0 0 0\n0 2001 2003\n1",
    "end": "-23456\n# Fleet Names\n#$Otter trawl\n# Survey Names\n#$Spring\n#$Catch rate",
}


def asap_text(changes=None):
    fields = {**ASAP, **(changes or {})}
    return "# ASAP VERSION 3.0\n" + "".join(f"# {k}\n{v.strip()}\n" for k, v in fields.items())


def coded(text, code):
    """A Lowestoft file with another quantity code in its second line."""
    title, _, rest = text.split("\n", 2)
    return f"{title}\n1 {code}\n{rest}"
