"""Drawn processes by class, numbers at age and covariates. Every figure is illustrative."""

from tests.invariants.generator.calendars import END, FIRST
from tests.invariants.generator.choices import (
    ByNoise,
    Either,
    if_noisy,
    in_model,
    in_stock,
    resolved,
)
from tests.invariants.generator.gears import EXACT_SD


def _known(value, exact=None):
    """Fixed, or estimated under a sharp prior."""
    value = value if exact is None else ByNoise(exact, value, 1)
    return value, Either(value, {"prior": {"median": value, "sd": 0.02}})


def _correlation(dice, count):
    factors = [0.4, -0.2, 0.3] * count
    return dice.pick(
        None,
        {"form": "equal", "value": 0.4},
        {"form": "ar1", "value": 0.6},
        {"form": "ar1", "distances": 0.8},
        {"form": "unstructured", "factors": factors[: count * (count - 1) // 2]} if count else None,
    )


def _process(dice, states, sd):
    varies = dice.pick("random-walk", "ar1", "white-noise")
    return {
        "varies": varies,
        "autocorrelation": 0.5 if varies == "ar1" else None,
        "states": states,
        "sd": dice.choice(_known(sd)),
        "correlation": _correlation(dice, max(states)),
    }


def _plain(table):
    return resolved(table, "model", "noisy")


def survival(table, draw, dice):
    """A model with it needs recruits of their own, and solves no F from landings."""
    spec = _plain(table["recruitment"])
    if draw.structure == "age-size" or draw.stocked or draw.platoons or table["refuge"]:
        return
    if spec["curve"] != "mean" and (
        spec.get("varies", "ar1") not in ("white-noise", "ar1") or {"years", "hold_last"} & {*spec}
    ):
        return
    if all(fleet.get("fishing") != "exact" for fleet in table["fleets"].values()):
        table["survival"] = {
            "sd": dice.choice(_known(0.1, 0.002)),
            "correlation": _correlation(dice, 0),
            "bias_correction": dice.maybe(0.4, False),
        }


def mortality(table, draw, dice):
    if isinstance(table["mortality"], dict):
        table["mortality"]["deviations"] = if_noisy(_process(dice, [1, 1, 0, 2], 0.05))


def selectivity(table, draw, dice):
    deviations = _process(dice, [1, 2, 0], 0.1)
    table["surveys"]["survey"]["selectivity"]["deviations"] = if_noisy(deviations)


def _numbers(draw, dice, sd):
    return {
        "sd": dice.pick(*_known(sd, EXACT_SD), ["spread"]),
        "correlation": _correlation(dice, 0),
        "plus_group": dice.maybe(
            0.2, dice.pick(in_stock(draw.oldest - 1), in_model(draw.oldest - 1))
        ),
    }


def f_at_age(table, draw, dice):
    """The main fleet gives way to one that fishes in every year, and is seen in each."""
    old = table["fleets"]["net"]
    if draw.structure != "age" or draw.keyed:
        return
    process = _process(dice, [1, 2, 3, 3], 0.1)
    level = [0.05, 0.15, 0.2]
    process["level"] = in_stock(level) if process["varies"] == "random-walk" else level
    numbers = _numbers(draw, dice, 0.1)
    scaled = {"years": [[2004, 2005]], "factor": draw.estimated(1.2)}
    numbers["scaling"] = if_noisy(dice.maybe(0.4, [scaled]))
    numbers["late"] = in_stock(if_noisy(dice.maybe(0.4, True)))
    kept = {key: old[key] for key in ("male_ratio",)}
    table["fleets"]["net"] = kept | {"f_at_age": process, "numbers_at_age": numbers}


def survey_at_age(table, draw, dice):
    """A further survey."""
    if draw.structure == "age":
        numbers = _numbers(draw, dice, 0.2)
        numbers["power"] = dice.maybe(0.3, [draw.estimated(1.1), 1.0])
        numbers["variance_power"] = if_noisy(dice.maybe(0.3, 0.9))
        numbers["by_sex"] = in_stock(dice.maybe(0.5, True) if draw.sexes == 2 else None)
        numbers["years"] = in_stock(dice.maybe(0.3, [{"first": 2004}]))
        table["surveys"]["beam"] = {
            "selectivity": {"form": "flat"},
            "catchability": in_stock(0.2),
            "timing": dice.pick(0.0, 0.6),
            "numbers_at_age": numbers,
        }


def covariates(table, draw, dice):
    listed = {"varies": "free", "values": [(year % 3 - 1) / 2 for year in range(FIRST, END + 1)]}
    random = {"value": 0.0, "varies": "ar1", "sd": 0.5, "autocorrelation": 0.4}
    table["covariates"] = in_stock({"heat": dice.pick(listed, random)})
    slopes = {"heat": draw.estimated(0.2, real=True)}
    if dice.chance(0.5) and _plain(table["recruitment"]).get("varies") != "free":
        table["recruitment"]["covariates"] = slopes
    elif dice.chance(0.5) and isinstance(table["mortality"], dict):
        table["mortality"]["multiplier"] = {"value": 1.0, "covariates": slopes}
    else:
        table["surveys"]["survey"]["index_power"] = {"value": 1.0, "covariates": {"heat": 0.02}}


#: The chance of each option where it suits the draw, which gives it 4 to 7% of all seeds.
OPTIONS = {f_at_age: 0.25, survival: 0.2, mortality: 0.05, selectivity: 0.04}
OPTIONS |= {survey_at_age: 0.12, covariates: 0.06}


def with_state_space(table, draw):
    """Call it last, as it takes from the draw's own dice too."""
    for option, share in OPTIONS.items():
        if (dice := draw.stream(option.__name__)).chance(share):
            option(table, draw, dice)
    gears = [gear for side in ("fleets", "surveys") for gear in table[side].values() if gear]
    if any(gear.get("numbers_at_age", {}).get("sd") == ["spread"] for gear in gears):
        table["shared"] = {"spread": ByNoise(EXACT_SD, 0.15, 1)}
    return table
