"""Growth by two sizes, changes, further curves and priors, each against a plain statement."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit, ndtr

from estimators.objective.priors import negative_log_prior
from mse.errors import InputError
from mse.model.files import build_model
from mse.model.rates.grid import make_grid, stated_classes
from mse.model.rates.initial import first_survivors
from mse.model.rates.schedules import Schedules
from mse.model.settings.parameters import Parameter, Prior
from mse.settings import merge
from operating_models.parameters import StatedSource

AGES, EDGES, YEARS = np.arange(9.0), np.arange(4.0, 80.0, 4.0), np.arange(2001, 2011)
MIDDLES = EDGES + 2
GROWTH = {"form": "schnute", "young_size": 15, "old_size": 55, "young_age": 1, "old_age": 6}
BASE = {
    "first_year": 2001,
    "last_year": 2010,
    "ages": [0, 8],
    "sizes": EDGES.tolist(),
    "growth": GROWTH | {"rate": 0.3, "size_at_zero": 4, "within_year": 4},
    "weight": {"form": "allometric", "by": "size", "scale": 1e-5},
    "maturity": {"form": "logistic", "by": "size", "inflection": 35, "slope": 0.3},
    "mortality": {"rate": 0.3},
    "recruitment": {"curve": "beverton-holt", "unfished": 1000, "steepness": 0.7},
    "initial": {"form": "equilibrium"},
    "covariates": {"heat": {"varies": "free", "values": np.linspace(-1, 1, 10).tolist()}},
    "fleets": {"net": {"selectivity": {"form": "flat"}, "history": {"2001": 0.2}}},
}


def rates(**changes):
    model = build_model(merge(BASE, changes), "stock")
    grid = make_grid(model, range(2001, 2011), *stated_classes(model, "stock"), "stock")
    return Schedules(model, StatedSource(model, grid, "stock", None))


def length(x, b=1.0):
    top = 15**b + (55**b - 15**b) / (1 - np.exp(-0.3 * 5))
    curve = (top + (15**b - top) * np.exp(-0.3 * (np.maximum(x, 1) - 1))) ** (1 / b)
    return np.where(x < 1, 4 + 11 * np.maximum(x, 0), curve)


def key(mean, sd):
    below = ndtr((EDGES[1:] - mean[:, None]) / sd[:, None])
    return np.diff(below, prepend=0, append=1)


def close(ours, expected, **tolerance):
    np.testing.assert_allclose(
        np.squeeze(ours), expected, **{"rtol": 1e-7, "atol": 1e-12} | tolerance
    )


@pytest.mark.parametrize("shape", [1.0, 0.6, -0.5])
def test_sizes_are_those_of_the_start_of_each_step(shape):
    life = rates(growth={"shape": shape}, recruitment={"settles": 0.5})
    close(life.at(0.8).size_at_age[0], length(AGES + 0.25, shape))
    close(life.opening.size_at_age[0], length(AGES - 0.5, shape))


def test_the_plus_group_is_a_mean_of_older_fish_and_grows_on():
    j, top = np.arange(17.0), length(np.inf)
    falling = np.average(length(8 + j), weights=np.exp(-0.4 * j))
    line = np.average(length(8) + j[:9] / 8 * (top - length(8)), weights=np.exp(-0.2 * j[:9]))
    for rule, size in ((0.4, falling), ("line", line)):
        later = rates(growth={"plus_group": rule}).size_at_age[0][0, -1]
        close(later, top + (size - top) * np.exp(-0.15))


def test_growth_that_ceases():
    table = {"replace": True, "form": "cessation", "young_size": 5, "old_size": 50, "rate": 12}
    turn = np.log(np.exp(45 * 2 / 12) - 1) / 2
    lost = np.log(1 + np.exp(-2 * turn)) - np.log(1 + np.exp(2 * (AGES - turn)))
    close(rates(growth=table | {"shape": 2}).size_at_age[0], 5 + 12 * (AGES + lost / 2))


@pytest.mark.parametrize("by", ["size", "age"])
@pytest.mark.parametrize("of", ["cv", "sd", "log-sd"])
def test_spread(of, by):
    life = rates(growth={"spread": {"of": of, "by": by, "young": 0.3, "old": 0.1}})
    x, mean = AGES + 0.5, length(AGES + 0.5)
    spread = 0.3 - 0.2 * np.clip((mean - 15) / 40 if by == "size" else (x - 1) / 5, 0, 1)
    if of == "log-sd":
        below = stats.lognorm.cdf(
            EDGES[1:], spread[:, None], scale=(mean * np.exp(-(spread**2) / 2))[:, None]
        )
        close(life.key, np.diff(below, prepend=0, append=1), atol=1e-8)
    else:
        close(life.key, key(mean, spread * (mean if of == "cv" else 1)), atol=1e-8)


def test_platoons_part_the_spread():
    mean, sd = rates(platoons={"shares": [0.15, 0.7, 0.15], "sd_ratio": 0.7}).size_at_age
    between = 0.1 * length(AGES + 0.5) / np.hypot(1, 0.7)
    close(mean, length(AGES + 0.5) + np.outer([-1, 0, 1], between))
    close(sd, 0.7 * between)


def test_natural_mortality():
    close(
        rates(mortality={"rate": "unset", "knots": [1, 4], "at_ages": [0.6, 0.3]}).natural,
        np.interp(AGES, [1, 4], [0.6, 0.3]),
    )
    size = length(AGES + 0.5)
    shape = np.log(size / (size + length(np.inf) * np.expm1(0.3)))
    close(rates(mortality={"lorenzen_age": 4}).natural, 0.3 * shape / shape[4])


WEIGHT = 1e-5 * MIDDLES**3
EGGS = {
    "per-weight": WEIGHT * (2 + 1.5 * WEIGHT),
    "length-power": 2 * MIDDLES**1.5,
    "weight-power": 2 * WEIGHT**1.5,
    "length-line": 2 + 1.5 * MIDDLES,
    "weight-line": 2 + 1.5 * WEIGHT,
}


@pytest.mark.parametrize("form", EGGS)
def test_spawning_output_has_the_sizes_of_its_time(form):
    spawning = {"timing": 0.3, "fecundity": {"form": form, "a": 2, "b": 1.5}}
    life, mean = rates(spawning=spawning, maturity={"first_age": 2}), length(AGES + 0.25)
    output = key(mean, 0.1 * mean) @ (expit(0.3 * (MIDDLES - 35)) * EGGS[form])
    close(life.ssb_per_fish, output * (AGES >= 2))


HEAT, LATE = np.linspace(-1, 1, 10), YEARS >= 2005
SHOCKS = {"years": [[2003, 2005]], "values": [1.0, -2.0, 0.5]}
REACHED = ndtr((YEARS - 2004) / 2)
CHANGES = [
    ({"how": "replace", "years": [[2005, 2010]]}, np.where(LATE, 0.5, 2)),
    ({"how": "add", "on": "log", "years": [[2005, 2010]]}, 2 * np.exp(0.5 * LATE)),
    ({"how": "multiply", "covariate": "heat"}, 2 * np.exp(0.5 * HEAT)),
    ({"how": "logistic", "covariate": "heat", "middle": 0.2}, 4 * expit(0.5 * (HEAT - 0.2))),
    (
        {"how": "logit", "covariate": "heat", "within": [1, 5]},
        1 + 4 * expit(logit(0.25) + HEAT / 2),
    ),
    ({"how": "add", "shocks": SHOCKS}, [2, 2, 2.5, 1, 2.25, *[2] * 5]),
    ({"how": "add", "shocks": SHOCKS, "walks": True, "lasts": True}, [2, 2, 2.5, 1.5, *[1.75] * 6]),
    ({"how": "add", "shocks": SHOCKS, "persistence": 0.5}, [2, 2, 2.5, 1.25, 1.875, *[2] * 5]),
    (
        {"how": "trend", "span": [2001, 2010], "middle": 2004, "width": 2},
        2 - 1.5 * (REACHED - REACHED[0]) / np.ptp(REACHED),
    ),
]


@pytest.mark.parametrize(("change", "expected"), CHANGES)
def test_changes(change, expected):
    spec = Parameter.model_validate({"value": 2, "changes": [change | {"by": 0.5}]})
    close(rates().source.parameter("any", spec), expected, rtol=1e-6)


def test_offsets_and_patterns():
    rate = {"patterns": [{"female": 0.2, "male": {"value": -0.5, "offset": "multiply"}}, 0.4]}
    life = rates(sexes=2, growth_patterns=2, mortality={"rate": {"replace": True} | rate})
    close(life.natural, [0.2, 0.2 * np.exp(-0.5), 0.4, 0.4])
    close(life.grid.share, [0.25] * 4)


def plateau(x, first, last, top):
    shoulder = 30 + 4 + (0.99 * x[-1] - 34) * expit(-1.0)
    up, down = np.exp(-((x - 30) ** 2) / np.exp(4)), np.exp(-((x - shoulder) ** 2) / np.exp(5))
    rise = top * up if first is None else first + (top - first) * (up - up[0]) / (1 - up[0])
    fall = top * down if last is None else top + (last - top) * (down - 1) / (down[-1] - 1)
    one, two = (expit(20 * (x - at) / (1 + abs(x - at))) for at in (30, shoulder))
    return rise * (1 - one) + one * (top * (1 - two) + fall * two)


PLATEAU = {"form": "plateau", "peak": 30, "plateau_logit": -1, "rising_log": 4, "falling_log": 5}
PLATEAU |= {"least_plateau": 4}
KNOTTED = {"knots": [10, 30, 50], "values": [-3, 0, -1]}
SPLINE = CubicSpline([10, 30, 50], [-3, 0, -1], bc_type=((1, 0.2), (1, -0.05)))(
    np.minimum(MIDDLES, 54)
)
TAPERED = plateau(MIDDLES[2:], expit(-2), None, 1)
SHAPES = [
    (PLATEAU | {"first_logit": -999, "top": 0.8}, plateau(MIDDLES, None, None, 0.8)),
    (PLATEAU | {"last_logit": 0, "top": 0.8, "last_power": 1}, plateau(MIDDLES, None, 0.4, 0.8)),
    (
        PLATEAU | {"first_logit": -2, "taper_below": 14},
        [*(TAPERED[0] * (MIDDLES[:2] / 14) ** 2), *TAPERED],
    ),
    (
        {"form": "logistic-width", "inflection": 30, "width": 8},
        1 / (1 + 19 ** ((30 - MIDDLES) / 8)),
    ),
    ({"form": "log-steps", "values": [2, 1, -0.5]}, np.exp([-3, -1, 0, *[-0.5] * 16])),
    ({"form": "log-lines"} | KNOTTED, np.exp(np.interp(MIDDLES, [10, 30, 50], [-3, 0, -1]))),
    (
        {"form": "log-spline", "first_slope": 0.2, "last_slope": -0.05, "flat_from": 54} | KNOTTED,
        np.exp(SPLINE - SPLINE.max()),
    ),
    ({"within": [14, 30], "outside": 0.01}, np.where(abs(MIDDLES - 22) <= 8, 1, 0.01)),
]


@pytest.mark.parametrize(("curve", "expected"), SHAPES)
def test_selectivity(curve, expected):
    life = rates(fleets={"net": {"selectivity": {"by": "size"} | curve}})
    close(life.selectivities["net"], expected)


def test_a_ratio_between_the_sexes():
    ratio = {"bend": 3, "first": 0, "middle": 0.5, "last": -1}
    life = rates(sexes=2, fleets={"net": {"selectivity": {"sex_ratio": ratio}}})
    males = np.exp(np.interp(AGES, [0, 3, 8], [0, 0.5, -1]))
    close(life.selectivities["net"], np.array([np.ones(9), males]) / np.exp(0.5))


def test_blocks_of_selectivity_and_retention_meet_the_key_as_whole_arrays_would():
    def block(value, other, first):
        return {
            "value": value,
            "changes": [{"how": "replace", "by": other, "years": [[first, 2008]]}],
        }

    curve = {"form": "logistic-width", "by": "size", "inflection": block(30, 40, 2003), "width": 8}
    retention = {"by": "size", "inflection": block(35, 25, 2006), "width": 3, "asymptote_logit": 1}
    retention["dying"] = {"inflection": 20, "width": 5, "share": 0.3}
    fleet = rates(
        selectivities={"old": {"form": "flat", "within": [2, 8]}},
        fleets={"net": {"selectivity": curve | {"times": "old"}, "retention": retention}},
    ).fleets["net"]
    x, mean = MIDDLES[:, None], length(AGES + 0.5)
    caught = 1 / (1 + 19 ** ((np.where((YEARS >= 2003) & (YEARS <= 2008), 40, 30) - x) / 8))
    kept = expit(1) * expit((x - np.where((YEARS >= 2006) & (YEARS <= 2008), 25, 35)) / 3)
    sizes = key(mean, 0.1 * mean) * (AGES >= 2)[:, None]
    close(fleet.dead, sizes @ (caught * (kept + (1 - kept) * (1 - 0.7 * expit((x - 20) / 5)))))
    close(fleet.landed_weight, sizes @ (caught * kept * WEIGHT[:, None]))
    assert fleet.taken("landed").by_size.values.shape == (1, 1, 19, 4)


def test_the_first_numbers_have_their_year_classes_and_each_fleets_own_f():
    recruitment = {"runs": {"early": {"years": [[1998, 2000]], "values": [0.3, -0.2, 0.1]}}}
    life = rates(
        recruitment=recruitment
        | {"sd": 0.5, "bias_ramp": [1997.5, 2000, 2005, 2009], "bias_top": 0.8},
        initial={"recruits": "unfished", "shift": 0.1},
        fleets={"net": {"initial_f": 0.2}},
    )
    expected = (
        1000 * np.exp(0.1 - 0.5 * AGES) * (AGES > 0) / np.where(AGES < 8, 1, 1 - np.exp(-0.5))
    )
    expected[1:4] *= np.exp(np.array([0.1, -0.2, 0.3]) - 0.125 * 0.8 * np.array([1, 0.6, 0.2]))
    close(first_survivors(life)[0], expected, atol=1e-9)


def test_recruits_that_settle_next_year_are_as_many_when_they_do():
    life = rates(recruitment={"settles": 1.25})
    close(first_survivors(life)[0][0, 2], 1000 * np.exp(-0.3 * 0.75), rtol=1e-6)
    close(life.fleets["net"].dead, AGES > 0)


def test_added_spawners_are_in_the_curve_and_its_equilibrium():
    plain, curve = rates().curve, rates(stock_synthesis={"added_spawners": 20.0}).curve
    close(curve.recruits(5.0), plain.recruits(25.0).item())
    recruits = curve.equilibrium(0.3)
    close(curve.recruits(0.3 * recruits), recruits.item())


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"form": "normal", "mean": 0.6}, stats.norm(0.6, 0.1).logpdf),
        (
            {"form": "lognormal", "median": 0.6},
            lambda x: stats.norm(np.log(0.6), 0.1).logpdf(np.log(x)),
        ),
        (
            {"form": "lognormal", "mean": 0.6},
            lambda x: stats.norm(np.log(0.6) - 0.005, 0.1).logpdf(np.log(x)),
        ),
        ({"form": "gamma", "mean": 0.6}, stats.gamma(36, scale=1 / 60).logpdf),
        ({"form": "beta", "mean": 0.6}, stats.beta(7.5, 7.5, 0.2, 0.8).logpdf),
        ({"form": "symmetric-beta"}, stats.beta(1.1, 1.1, 0.2, 0.8).logpdf),
    ],
)
def test_priors_are_their_densities_but_for_a_constant(prior, density):
    x, spec = np.array([0.45, 0.6, 0.8]), Prior(sd=0.1, **prior)
    close(
        np.diff(negative_log_prior(spec, x, spec.centre, 0.2, 1.0)), -np.diff(density(x)), rtol=3e-3
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"structure": "age-size"}, "for the structure 'age'"),
        ({"mortality": {"rate": {"offset": "add"}}}, "under female or male"),
        ({"mortality": {"rate": {"replace": True, "patterns": [0.2, 0.3]}}}, "as growth_patterns"),
        ({"mortality": {"rate": {"soft_bounds": True}}}, "need bounds"),
        (
            {"recruitment": {"runs": {"a": {"years": [2002]}, "b": {"years": [[2001, 2004]]}}}},
            "runs",
        ),
        ({"fleets": {"net": {"retention": {"same_as": "net"}}}}, "of its own"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        rates(**changes)
