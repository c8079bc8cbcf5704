"""The ICES advice rule and the P* buffer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.errors import InputError
from mse.harvest.rules.by_name import make_rule
from tests.mse.harvest.stocks import LAST, STRUCTURES, Plain, quota, random_stock, simple_stock
from tests.support.small_study import managed

#: `simple_stock` has an SSB of 500, an M of 0.2 and 100 recruits, so next year's is 500 S + 100.
UNFISHED = 100 / (1 - np.exp(-0.2))


@pytest.mark.parametrize(
    ("settings", "f", "limited_by"),
    [
        ({"btrigger": 480}, 0.3, "f"),
        ({"btrigger": 1000, "blim": 100}, 0.15, "btrigger"),
        ({"btrigger_share": 0.99, "blim_share": 0.1}, 0.3 * 500 / (0.99 * UNFISHED), "btrigger"),
        ({"blim": 400}, 0.3 * 500 / (400 * 1.389578), "btrigger"),
        ({"btrigger": 700}, -np.log((700 / 1.389578 - 100) / 500) - 0.2, "blim"),
        ({"btrigger": 600, "blim": 505}, -np.log(405 / 500) - 0.2, "blim"),
        ({"btrigger": 600, "blim": 520}, 0, "blim"),
        ({"btrigger": 600, "blim": 505, "below_blim": "close"}, 0, "blim"),
        ({"btrigger": 600, "blim": 495, "below_blim": "close"}, 0.25, "btrigger"),
    ],
)
def test_the_ices_rule_by_hand(settings, f, limited_by):
    result = quota(make_rule({"name": "ices", "f": 0.3} | settings), simple_stock(), LAST)
    assert 0.1 * result.multipliers["trap"] == pytest.approx(f, abs=1e-6)
    assert result.limited_by == limited_by


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_ices_rule_leaves_blim_a_year_later(structure):
    stock = random_stock(structure)
    plain = Plain(stock)
    recruits = plain.flat(stock.arrays["inflow"][..., -10:].mean(-1, keepdims=True))

    def later(fishing):
        numbers = plain.step(plain.projected(2), fishing, recruits * plain.youngest)
        return plain.spawning(numbers, fishing)

    blim = 0.95 * later(0.0)
    result = quota(make_rule({"name": "ices", "f": 2, "blim": blim}), stock)
    assert later(plain.fishing(result.multipliers)) == pytest.approx(blim)


@pytest.mark.parametrize(
    ("p_star", "sigma", "buffer"),
    [(0.45, 0.5, 0.939), (0.45, 0.36, 0.956), (0.4, 1.0, 0.776), (0.5, 1.0, 1.0)],
)
def test_the_pacific_councils_buffers(p_star, sigma, buffer):
    stock, shares = random_stock("age"), {"shares": {"trap": 0.3}}
    limit = quota(make_rule({"name": "f-msy"} | shares), stock)
    result = quota(make_rule({"name": "p-star", "p_star": p_star, "sigma": sigma} | shares), stock)
    assert result.total / limit.total == pytest.approx(buffer, abs=5e-4)
    assert result.by_fleet["trap"] == pytest.approx(0.3 * result.total)


def test_in_the_loop_true_f_lies_on_the_ices_line():
    rule = {"name": "ices", "f": 0.5, "btrigger_share": 0.6, "blim": 0}
    run = managed(lag=0, rule=rule)
    assert_allclose(run.f, 0.5 * np.minimum(run.ssb / (0.6 * run.unfished_ssb), 1), rtol=1e-6)
    assert run.f.max() < 0.5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "ices", "blim": 5, "blim_share": 0.1}, "Remove one"),
        ({"name": "ices", "blim": 5, "btrigger": 4}, "Blim must not be over"),
        ({"name": "p-star", "p_star": 45}, "at p_star"),
        ({"name": "constant-catch", "catch": 1, "interim": "quota"}, "at interim: unknown key"),
    ],
)
def test_bad_settings_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        make_rule(table)


def test_a_plug_in_keeps_its_name(register):
    register("rule", "ices", lambda assessment, year: year)
    assert quota(make_rule({"name": "ices"}), simple_stock(), LAST) == LAST
