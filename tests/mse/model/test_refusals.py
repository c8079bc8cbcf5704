"""A combination that makes no sense is refused, with the file and the place."""

import re

import pytest

from mse.errors import InputError
from mse.model.rates.initial import first_survivors
from tests.mse.model.given import schedules

SIZE = "structure = 'size'\n"
NET = "[fleets.net.selectivity]\n"
RICKER = "[recruitment]\ncurve = 'ricker'\n"
CASES = [
    ("ages = 'unset'", "needs ages"),
    (SIZE + "sizes = 'unset'", "needs size classes"),
    ("sizes = [10, 30, 20]", "rising lower edges"),
    ("platoons = { shares = [0.5, 0.6], size_ratios = [1, 1] }", "platoons: give one size ratio"),
    (
        "mortality.rate = { replace = true, female = 0.2, male = 0.3 }",
        "mortality.rate: values by sex",
    ),
    ("mortality.rate = -0.2", "mortality.rate: -0.2 is impossible"),
    ("mortality.rate = 'unset'", "natural mortality is missing"),
    ("mortality.length_power = -1", "length_power and reference_length go together"),
    ("mortality.lamprey = [0.1]", "mortality.lamprey: 1 values for 6 classes"),
    (SIZE + "mortality.by_age = [1, 1, 1, 1, 1, 1]", "by_age: a size model has no ages"),
    ("mortality.rate.varies = 'random-walk'", "needs an sd"),
    ("mortality.rate.autocorrelation = 0.5", "autocorrelation needs varies = 'ar1'"),
    ("mortality.rate = { varies = 'blocks', blocks = [[[2001, 2003]], [2002]] }", "in two blocks"),
    ("fleets.net.catch.years = [[2005, 2001]]", "catch.years: the range [2005, 2001] runs back"),
    ("fleets.net.intensity_by_sex = true", "fleets.net has F by sex"),
    ("fleets.net.use = false", "no fleet is in use"),
    ("fleets.net.retention = { form = 'table', slope = 1 }", "slope belongs to form = 'logistic'"),
    ("fleets.net.retention.form = 'table'", "retention has no rows for 'net'"),
    ("surveys.net.timing = 0.5", "'net' is used twice"),
    (SIZE + NET + "by = 'age'", "selectivity.by: a size model has no ages"),
    ("sizes = 'unset'\n" + NET + "by = 'size'", "selectivity.by: this needs size classes"),
    (NET + "peak = 3", "unknown key 'peak' for the form 'logistic'"),
    (NET + "by = 'age'\ninflection = 450", "selectivity.inflection: 450 is taken as an age"),
    ("fleets.net.retention = { inflection = 45, slope = 1 }", "inflection: 45 is taken as an age"),
    ("maturity = { by = 'age', inflection = 45 }", "maturity.inflection: 45 is taken as an age"),
    (NET + "flat_from = 60", "selectivity.flat_from: give an age from 1 to 6"),
    (NET + "scale = 'analytic'", "only gamma, lognormal and double-normal"),
    (NET + "scale = 'reference'", "needs a reference"),
    (NET + "same_as = 'other'", "same_as takes another's whole curve"),
    (NET + "replace = true\nsame_as = 'nett'", "same_as: no such name"),
    (NET + "times = 'net'", "leads round in a circle"),
    (NET + "periods = [{ years = [2002], form = 'flat' }, { years = [2002] }]", "in two periods"),
    ("maturity.form = 'table'", "inflection belongs to form = 'logistic'"),
    ("maturity = { replace = true }", "the table maturity or maturity_at_size is missing"),
    ("maturity = { replace = true, form = 'spline', knots = [3] }", "two or more rising knots"),
    ("weight.values = [1, 2, 3, 4, 5, 6]", "values belongs to form = 'table'"),
    ("growth.slope = -0.1", "slope belongs to form = 'linear'"),
    (SIZE + "growth.variance_intercept = 0", "increments need a variance"),
    (SIZE + "growth.rate = { varies = 'free', values = [1, 2, 3, 4, 5] }", "cannot vary in time"),
    (RICKER + "alpha = 2\nsteepness = 0.7", "but not both pairs"),
    (RICKER + "steepness = 0.7\ncompensation = 4", "say the same thing"),
    (RICKER + "unfished = 10\nsteepness = 0.15", "steepness must be over 0.2"),
    (RICKER + "varies = 'free'", "free recruits say nothing about a curve"),
    ("recruitment.steepness = 0.7", "curve = 'mean' has no alpha"),
    ("recruitment.curve = 'rickr'", "ricker"),
    ("recruitment.on = 'eggs'", "needs spawning.eggs_per_weight"),
    ("recruitment.curve = 'none'", "Add stocking"),
    ("recruitment.bias_ramp = [2003, 2002, 2004, 2005]", "must not fall"),
    ("stocking.movement.reef = 1", "movement.reef: nothing is stocked there"),
    ("initial.by_sex = true", "initial.by_sex: numbers by sex need two sexes"),
    ("initial.form = 'gamma'", "is for a size model"),
    ("initial = { form = 'free', numbers = [1, 2] }", "2 numbers for 5 classes"),
]


def build(text):
    life = schedules("initial.form = 'equilibrium'\n" * ("initial" not in text) + text)
    return life.fleets["net"].landed, life.ssb_per_fish, first_survivors(life)


@pytest.mark.parametrize(("text", "message"), CASES)
def test_refusal(text, message):
    with pytest.raises(InputError, match=rf"^model\.toml: .*{re.escape(message)}"):
        build(text)


@pytest.mark.parametrize("text", ["", SIZE])
def test_the_model_that_those_spoil_is_accepted(text):
    assert build(text)[2][0].sum() > 0
