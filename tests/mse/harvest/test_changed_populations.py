"""What a plug-in writes in a population is seen by the built-in rules, and by nothing else."""

import pickle
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.harvest.advice.quota import ask
from mse.harvest.rules.by_name import FunctionRule, make_rule
from mse.loop.baselines import Shortcut
from mse.messages.streams import Streams
from mse.messages.values import Assessment, Quota
from mse.study.experiment import prepare
from tests.mse.harvest.stocks import LAST, random_stock
from tests.support.small_study import assert_same, simulate, study

RULE = make_rule({"name": "f-msy"})
STEEP = "curve", "inverse_alpha"


def quota(population):
    return RULE.advise(Assessment(population=population), LAST + 2).total


def arrays_of(population):
    for own in (population, *(part for each in getattr(population, "parts", ()) for part in each)):
        yield from own.arrays.values()
        yield own.grid.share


def scribble(assessment, year):
    for population in (assessment.population, *(assessment.perturbed or (lambda _: ()))(1.0)):
        for values in arrays_of(population):
            values *= 0.8
    return Quota(dict.fromkeys(assessment.population.fleets, 20.0))


@pytest.mark.parametrize("estimator", ["perfect", "shortcut"])
def test_a_rule_that_writes_leaves_the_truth_alone(register, estimator):
    register("rule", "writes", scribble)
    register("rule", "reads", lambda a, year: Quota(dict.fromkeys(a.population.fleets, 20.0)))
    writes, reads = (
        simulate(study(years=3, own={"estimator": estimator, "rule": {"name": name}}, other={}))
        for name in ("writes", "reads")
    )
    assert (writes.status.isel(year=-1) == 0).all()
    assert_same(writes, reads)


def test_a_rule_that_writes_leaves_a_world_alone():
    tables = study(years=1, only={}) | {"operating_models": {"world": {"stock": "mixing"}}}
    stock = prepare(tables).truths[0].operating_model
    truth = stock.start(Streams(1, 0)).truth(stock.first_managed_year - 1)
    before = [values.copy() for values in arrays_of(truth.population)]
    ask(FunctionRule(scribble, {}), truth, stock.first_managed_year)
    for values, kept in zip(arrays_of(truth.population), before, strict=True):
        assert_array_equal(values, kept)
    year, copied = stock.first_managed_year, replace(truth, population=truth.population.copied())
    rule = make_rule({"name": "constant-f", "f": 0.1})
    assert rule.advise(copied, year).total == pytest.approx(rule.advise(truth, year).total)


@pytest.mark.parametrize(
    "twin",
    [
        lambda own: own,
        deepcopy,
        lambda own: pickle.loads(pickle.dumps(own)),
        lambda own: replace(own, arrays=own.arrays.copy()),
        lambda own: replace(own, arrays={} | own.arrays | {}),
        lambda own: replace(own, arrays=own.arrays | {}),
    ],
)
def test_packed_arrays_change_as_a_dict_does(twin):
    plain = random_stock("age")
    packed = plain.packed()
    quota(packed)
    own = twin(packed)

    def expected(**factors):
        changed = {key: plain.arrays[key] * factor for key, factor in factors.items()}
        steeper = {STEEP: 0.5 * plain.arrays[STEEP]}
        return pytest.approx(quota(replace(plain, arrays=plain.arrays | changed | steeper)))

    quota(own)
    own.arrays[STEEP][...] *= 0.5
    own.arrays["natural"][...] *= 0.8
    assert quota(own) == expected(natural=0.8)
    own.arrays["numbers"] = 2 * own.arrays["numbers"]
    own.arrays["by_sex", "trap"] = np.ones((1, 1, 1, 1))
    assert quota(own) == expected(natural=0.8, numbers=2)
    del own.arrays["by_sex", "trap"]
    own.arrays["natural"][...] *= 0.5
    assert list(own.arrays) == list(plain.arrays)
    assert quota(own) == expected(natural=0.4, numbers=2)


def test_a_shortcut_assessment_can_be_pickled():
    series = dict.fromkeys(("ssb", "recruitment", "f"), np.ones(1))
    truth = Assessment(series, stock := random_stock("age"))
    assessment = pickle.loads(pickle.dumps(Shortcut(sd=0.3).distort(truth, 2.0)))
    (moved,) = assessment.perturbed(1.0)
    assert_allclose(moved.arrays["numbers"], 2 * np.exp(0.3) * stock.arrays["numbers"])
