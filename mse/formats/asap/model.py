"""The settings of an ASAP3 input file, as a table of this project's model options.

ASAP's guesses of F, q, numbers and scale count only where they fix a parameter or centre a prior.
They are often orders of magnitude off, which ASAP's phases forgive, so starts come from the data.
"""

from typing import Any

import numpy as np

from mse.data.meaning import zero_weights
from mse.data.observations import Observations, TableKey
from mse.errors import InputError
from mse.formats.asap.fields import AsapFile
from mse.formats.asap.stock import ANNUAL_MEAN, has_discards, usable_cv

Settings = dict[str, Any]

OFFSET = 1e-5
SMALLEST_PROPORTION = 1e-15
# ASAP's lower bounds of 0 lie at infinity on the log scale, so these stand in for them.
SMALLEST_SELECTIVITY = 1e-5
SMALLEST_AGE = 0.01
NARROWEST_WIDTH = 0.02
KILOGRAMS = (0.05, 100.0)  # the heaviest weight at age that is taken to be in kg; illustrative


def asap_model(file: AsapFile, data: Observations, notes: list[str]) -> Settings:
    fields = file.fields
    notes += _unhonoured(file)
    used = [set(blocks) for blocks in fields.block.astype(int).tolist()]
    shared = sorted({b for blocks in used for b in blocks if sum(b in own for own in used) > 1})
    model = {
        "description": "The settings of an ASAP3 input file. Ages count from 1, as in ASAP.",
        "structure": "age",
        "units": {"numbers": _unit_of_numbers(data)},
        "weight": {"zeros": "kept"} if zero_weights(data) else {},
        "spawning": {"timing": float(fields.spawning_time), "female_share": 1.0},
        "recruitment": _recruitment(file, data),
        "initial": _initial(file),
        "reporting": {
            "f_ages": [int(age) for age in fields.reported_f_ages],
            "f_weighting": ("none", "numbers", "biomass")[int(fields.reported_f_weighting) - 1],
        },
        "fleets": {name: _fleet(file, at, data, shared) for at, name in enumerate(file.fleets)},
        "surveys": {file.indices[at]: _survey(file, at, data) for at in file.used_indices},
        "selectivities": {_shared_name(block): _block(file, block) for block in shared},
    }
    return {key: value for key, value in model.items() if value}


def _unit_of_numbers(data: Observations) -> str:
    """The file states no units. By custom the catch is in tonnes and a fish is weighed in kg."""
    in_kilograms = KILOGRAMS[0] < data.tables[TableKey("weight")].max() < KILOGRAMS[1]
    return "thousands of fish" if in_kilograms else "catch unit / weight unit"


def _unhonoured(file: AsapFile) -> list[str]:
    fields = file.fields
    asked = {
        "the projections are not run; use `mse advise` or a study": fields.project == 1,
        "the MCMC settings are not used; use `mse diagnose FIT mcmc`": fields.mcmc[0] == 1,
        "'ignore guesses' is not honoured: fixed parameters keep the values in the file": (
            fields.ignore_guesses != 0
        ),
        "the 'directed' flags are not honoured: advice scales the F of every fleet": (
            (fields.directed != 1).any()
        ),
        "the likelihood constants are left out of the objective, except the sum of log "
        "expected recruitment, which moves the estimates": fields.constants == 1,
    }
    return [f"{file.source}: {text}." for text, is_set in asked.items() if is_set]


def _sd(cv: Any) -> Any:
    """The standard deviation of a logarithm, sqrt(ln(1 + CV^2))."""
    return np.sqrt(np.log1p(np.maximum(usable_cv(cv), 1e-100) ** 2)).tolist()


def _parameter(
    file: AsapFile, name: str, guess: float, phase: float, weight: float, cv: float
) -> Any:
    """A fixed number, or the table of an estimated one whose prior is centred on the guess."""
    if (phase <= 0 or weight > 0) and guess <= 0:
        raise InputError(
            f"{file.source}: the initial {name} is {guess:g}, but it is fixed or centres a prior. "
            "Make it positive."
        )
    if phase <= 0:
        return float(guess)
    if weight == 0:
        return {"estimate": True}
    return {"prior": {"median": float(guess), "sd": _sd(cv), "emphasis": float(weight)}}


def _bounded(parameter: Any, start: float, low: float, high: float) -> Any:
    """`parameter`, if estimated, with bounds and a start that lies inside them."""
    if not isinstance(parameter, dict):
        return parameter
    inside = float(np.clip(start, low * 1.05, high * 0.95))
    prior = {key: value for key, value in parameter.items() if key == "prior"}
    return {"value": inside, "bounds": [low, high], **prior}


def _varying(level: Any, **variation: Any) -> Settings:
    return {
        **(level if isinstance(level, dict) else {"value": level, "estimate": False}),
        **variation,
    }


def _recruitment(file: AsapFile, data: Observations) -> Settings:
    fields = file.fields
    table: Settings = {"varies": "constant", "bias_correction": False}
    if fields.recruitment_phase > 0:
        sd = _sd(fields.recruitment_cv)
        table |= {
            "varies": "sum-to-zero",
            "sd": sd[0] if len(set(sd)) == 1 else {"by_year": sd},
            "emphasis": float(fields.recruitment_lambda),
            "log_expected_term": bool(fields.constants == 1),
        }
    level = fields.steepness_phase <= 0 and fields.steepness >= 1
    in_spawners = fields.scale_flag != 1
    guess = fields.scale / (_unfished_spawners(file, data) if level and in_spawners else 1.0)
    prior = (fields.scale_lambda, fields.scale_cv)
    scale = _parameter(file, "stock-recruit scale", guess, fields.scale_phase, *prior)
    if level:
        return {"curve": "mean", "mean": scale, **table}
    file.require("steepness", (fields.steepness > 0.2) | (fields.steepness_phase > 0), "over 0.2")
    prior = (fields.steepness_lambda, fields.steepness_cv)
    steepness = _parameter(file, "steepness", fields.steepness, fields.steepness_phase, *prior)
    return {
        "curve": "beverton-holt",
        "lag": 1,
        "biology_year": "last",
        "unfished_spawners" if in_spawners else "unfished": scale,
        "steepness": _bounded(steepness, fields.steepness, 0.20001, 1.0),
        **table,
    }


def _unfished_spawners(file: AsapFile, data: Observations) -> float:
    """Spawning output per recruit without fishing, from the last year's biology."""
    rate, maturity, weight = (
        data.tables[TableKey(name)][-1]
        for name in ("natural_mortality", "maturity", "spawning_weight")
    )
    alive = np.exp(rate - np.cumsum(rate) - file.fields.spawning_time * rate)
    alive[-1] /= max(-np.expm1(-rate[-1]), 1e-12)
    return max(float(alive @ (maturity * weight)), 1e-100)


def _initial(file: AsapFile) -> Settings:
    fields = file.fields
    if fields.first_n_phase <= 0:
        file.require("first_n", fields.first_n >= 0, "0 or more")
        return {"form": "free", "numbers": fields.first_n[1:].tolist()}
    if fields.first_n_lambda == 0:
        return {"form": "free"}
    penalty = {"sd": _sd(fields.first_n_cv), "emphasis": float(fields.first_n_lambda)}
    if fields.first_n_flag == 1:
        return {"form": "free", "penalty": {**penalty, "log_expected_term": True}}
    file.require("first_n", fields.first_n > 0, "over 0")
    return {"form": "free", "penalty": {**penalty, "centre": fields.first_n.tolist()}}


def _curve(file: AsapFile, name: str, form: float, rows: np.ndarray, seen: np.ndarray) -> Settings:
    """One selectivity, from rows of (guess, phase, lambda, CV). Data inform the ages `seen`."""
    oldest = len(file.ages)
    label = f"selectivity of {name}"
    if form == 1:
        values = [
            _bounded(_parameter(file, label, *row), row[0], SMALLEST_SELECTIVITY, 1.0)
            if row[1] > 0 and informed
            else max(float(row[0]), 0.0)
            for row, informed in zip(rows[:oldest], seen, strict=True)
        ]
        return {"form": "free", "by": "age", "scale": "none", "values": values}
    table: Settings = {"form": "logistic" if form == 2 else "double-logistic", "by": "age"}
    limbs = {"": oldest} if form == 2 else {"": oldest + 2, "falling_": oldest + 4}
    for limb, at in limbs.items():
        (middle, *middle_rest), (width, *width_rest) = rows[at], rows[at + 1]
        slope = 1 / width if width > 1e-100 else 0.0
        middle_table = _parameter(file, label, max(middle, 1e-10), *middle_rest)
        table[f"{limb}inflection"] = _bounded(middle_table, middle, SMALLEST_AGE, float(oldest))
        slope_table = _parameter(file, label, slope, *width_rest)
        table[f"{limb}slope"] = _bounded(slope_table, slope, 1 / oldest, 1 / NARROWEST_WIDTH)
    return {**table, "scale": "max"}


def _shared_name(block: int) -> str:
    return f"shared block {block}"


def _block(file: AsapFile, block: int) -> Settings:
    form, rows = file.fields.block_form[block - 1], file.fields.block_parameters[block - 1]
    return _curve(file, f"block {block}", form, rows, file.ages > 0)


def _ranges(years: np.ndarray) -> list[list[int]]:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return [[int(run[0]), int(run[-1])] for run in runs]


def _fleet_selectivity(file: AsapFile, fleet: int, shared: list[int]) -> Settings:
    """The last year's block is the base, so that it also serves years that are added later."""
    blocks = file.fields.block[fleet].astype(int)
    curves = {
        block: {"same_as": _shared_name(block)} if block in shared else _block(file, block)
        for block in dict.fromkeys(blocks.tolist())
    }
    base = curves.pop(int(blocks[-1]))
    periods = [{"years": _ranges(file.years[blocks == b]), **curve} for b, curve in curves.items()]
    return {**base, "periods": periods} if periods else base


def _intensity(file: AsapFile, fleet: int) -> Settings:
    fields = file.fields
    prior = (fields.first_f_lambda[fleet], fields.first_f_cv[fleet])
    level = _parameter(file, "F", fields.first_f[fleet], fields.first_f_phase, *prior)
    if fields.f_step_phase <= 0:
        return _varying(level, varies="constant")
    weight = float(fields.f_step_lambda[fleet])
    if weight == 0 and fields.first_f_phase > 0:
        return _varying(level, varies="free")
    return _varying(level, varies="random-walk", sd=_sd(fields.f_step_cv[fleet]), emphasis=weight)


def _age_range(file: AsapFile, first: float, last: float) -> Settings:
    return {} if (first, last) == (1, len(file.ages)) else {"ages": [int(first), int(last)]}


def _composition(name: str, data: Observations, **settings: Any) -> Settings:
    parts = [stream.part for stream in data.compositions if stream.fleet == name]
    table = {"constant": SMALLEST_PROPORTION, "parts": parts, **settings}
    return {"age_composition": table} if parts else {}


def _fleet(file: AsapFile, fleet: int, data: Observations, shared: list[int]) -> Settings:
    fields, name = file.fields, file.fleets[fleet]
    ages = _age_range(file, fields.fleet_first_age[fleet], fields.fleet_last_age[fleet])
    full_f = _intensity(file, fleet)
    # With a free F, ASAP drives it towards 0 in a year of no catch: the fleet is closed.
    empty = fields.catch[fleet, :, -1] == 0
    closes = (
        full_f["varies"] == "free" and empty.any() and not fields.discards[fleet, empty, -1].any()
    )
    catch = {"emphasis": float(fields.catch_lambda[fleet]), "offset": 0.0 if closes else OFFSET}
    table = {
        "fishing": "free",
        "intensity": full_f,
        "max_f": float(fields.max_f),
        "selectivity": _fleet_selectivity(file, fleet, shared),
        "catch": {**catch, **ages},
        **_composition(name, data, **ages),
    }
    if fields.released[fleet].any():
        table["retention"] = {"form": "table"}
        table["discard_mortality"] = float(fields.release_mortality[fleet])
    if has_discards(file, fleet):
        weight = float(fields.discards_lambda[fleet])
        table["discards"] = {"emphasis": weight, "offset": OFFSET, "dead_only": True, **ages}
    return table


def _survey(file: AsapFile, index: int, data: Observations) -> Settings:
    fields, name = file.fields, file.indices[index]
    first, last = fields.index_first_age[index], fields.index_last_age[index]
    ages, month = _age_range(file, first, last), float(fields.index_month[index])
    if fields.index_link[index] > 0:
        selectivity = {"same_as": file.fleets[int(fields.index_link[index]) - 1]}
    else:
        seen = (file.ages >= first) & (file.ages <= last)
        selectivity = _curve(
            file, name, fields.index_form[index], fields.index_parameters[index], seen
        )
    prior = (fields.q_lambda[index], fields.q_cv[index])
    catchability = _parameter(file, f"q of {name}", fields.q[index], fields.q_phase, *prior)
    steps = file.years[fields.index_data[index, :, 1] > 0][1:]
    if fields.q_step_phase > 0 and len(steps):
        walk = {"sd": _sd(fields.q_step_cv[index]), "emphasis": float(fields.q_step_lambda[index])}
        catchability = _varying(
            catchability, varies="random-walk", years=_ranges(steps), scale_gaps=False, **walk
        )
    unit = "weight" if fields.index_composition_unit[index] == 1 else "numbers"
    return {
        "timing": "mean" if month == ANNUAL_MEAN else (month - 1) / 12,
        "catchability": catchability,
        "selectivity": selectivity,
        "index": {"emphasis": float(fields.index_lambda[index]), **ages},
        **_composition(name, data, unit=unit, **ages),
    }
