"""Weights of zero, which are gaps unless the model keeps them, as one from an ASAP3 file does."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.data.observations import TableKey
from mse.formats.reading import read_source
from mse.messages.streams import Streams
from operating_models.conditioned.stock import ConditionedStock
from tests.mse.formats.examples import asap_text
from tests.support import pond

KEPT, KEY = {"weight": {"zeros": "kept"}}, TableKey("weight")


def with_last_weights(ages, value):
    data = pond.data()
    tables = dict(data.tables)
    for key in (key for key in tables if "weight" in key.name):
        tables[key] = np.broadcast_to(tables[key], (len(data.years), len(data.ages))).copy()
        tables[key][-1, ages] = value
    return replace(data, tables=tables)


def test_a_zero_that_is_kept_is_a_weight_of_nearly_nothing():
    kept = pond.fit(with_last_weights(3, 0.0), **KEPT)
    tiny = pond.fit(with_last_weights(3, 1e-12)).timeseries.ssb
    np.testing.assert_allclose(kept.timeseries.ssb, tiny, rtol=1e-5)
    assert tiny.iloc[-1] < 0.95 * pond.fit().timeseries.ssb.iloc[-1]
    assert any('weight.zeros = "gaps"' in text for text in kept.warnings)


@pytest.mark.parametrize(("ages", "settings"), [(3, {}), (slice(None), KEPT)])
def test_a_gap_or_a_year_of_zeros_is_filled(ages, settings):
    filled = pond.fit(with_last_weights(ages, 0.0), **settings)
    assert mse.advise(filled).total == pytest.approx(mse.advise(pond.fit()).total, rel=1e-5)


def test_a_truth_keeps_the_zeros_in_its_past_and_not_in_its_future():
    fit = pond.fit(with_last_weights(3, 0.0), **KEPT)
    stock = ConditionedStock(fit, uncertainty=False, managed_years=2)
    past = stock.start(Streams(1, 0)).truth(2015).series["ssb"]
    np.testing.assert_allclose(past, fit.timeseries.ssb, rtol=1e-8)
    np.testing.assert_allclose(stock.known.tables[KEY][-1], pond.data().tables[KEY][-1])


def test_an_asap_file_keeps_its_zeros(tmp_path):
    weights = "2\n" + "0.5 1 2\n" * 2 + "0 1 2\n" + "0.4 0.9 1.8\n" * 3
    (tmp_path / "STOCK.DAT").write_text(asap_text({"weights": weights}))
    assert read_source(tmp_path / "STOCK.DAT").model["weight"] == {"zeros": "kept"}
