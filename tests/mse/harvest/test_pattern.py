"""The recent pattern against plain NumPy, with fleets that fish in drawn years."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.harvest.pattern import recent_pattern
from tests.mse.harvest.stocks import FLEETS, STRUCTURES, YEARS, Plain, changed, laid, random_stock


@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_party_takes_the_last_open_years_or_its_own_or_its_selectivity(structure):
    whole, random, met = random_stock(structure, sexes=2), np.random.default_rng(1), set()
    for _ in range(40):
        fished = random.random((2, len(YEARS))) < random.choice([0.0, 0.2, 0.8], (2, 1))
        count, skip = int(random.integers(1, 5)), bool(random.integers(2))
        keys = [("intensity", name) for name in FLEETS]
        full_f = {k: whole.arrays[k] * laid(on, 3) for k, on in zip(keys, fished, strict=True)}
        plain = Plain(stock := changed(whole, full_f))
        pattern = recent_pattern(stock, count, {"trap": 0.5}, skip)
        fished = fished[:, : len(YEARS) - skip]
        recent = np.flatnonzero(fished.any(axis=0))[-count:]
        assert pattern.fished == fished.any()
        for row, name in enumerate(FLEETS):
            lately, own = fished[row, recent].any(), np.flatnonzero(fished[row])[-count:]
            met.add((bool(lately), len(own) > 0))
            dead, landed = (
                plain.mean_f(part, name, recent if lately else own)
                if len(own)
                else plain[part, name]
                for part in ("dead", "landed")
            )
            landed = landed * plain["landed_weight", name] / plain["landed", name]
            assert_allclose(plain.flat(pattern.dead[row][..., None]), dead, rtol=1e-12)
            assert_allclose(plain.flat(pattern.landed[row][..., None]), landed, rtol=1e-12)
    assert len(met) == 3
