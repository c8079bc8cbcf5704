"""A truth's sums against the `Predictor` that estimators use, and the data that it hands out."""

import numpy as np
import pytest

from mse.messages.streams import Streams
from mse.model.files import build_model
from operating_models.sampling.samplers import Moment
from operating_models.sampling.tables import Tables
from operating_models.simulated import SimulatedStock
from tests.invariants.generator import draw_tables
from tests.invariants.generator.calendars import LAST

pytestmark = pytest.mark.filterwarnings("ignore")
#: Drawn stocks that between them have each structure, and most options that bear on a sample.
SEEDS = (56, 47, 8, 72, 5)


def drawn_stock(seed):
    return SimulatedStock(build_model(draw_tables(seed, "noisy")[0], "stock"), managed_years=3)


@pytest.mark.parametrize("seed", SEEDS)
def test_sums_are_what_the_predictor_expects(seed):
    fishery = drawn_stock(seed).start(Streams(seed, 0))
    fishery.fish({})
    fishery.fish({"net": 30.0})
    trajectory, monitoring = fishery.trajectory, fishery.monitoring
    moment = Moment(trajectory, slice(2, trajectory.position), monitoring.predictor, None)
    sums, columns = monitoring._laid_out(trajectory)
    found = sums.of(trajectory, moment.years)
    assert len(columns) >= 3
    for owner, own in columns.items():
        if isinstance(owner, Tables):
            _, _, summed, fish = zip(*owner.sums(moment.state), strict=True)
            expected = np.hstack([*summed, *fish])
        else:
            expected = owner._expected(moment)
        np.testing.assert_allclose(found[:, own], expected, rtol=1e-12)


def test_replicates_share_no_sampling_that_is_drawn():
    table = draw_tables(SEEDS[0], "noisy")[0]
    table["surveys"]["survey"]["index"]["sd"] = {"same_as": "error"}
    table["shared"] = {**table.get("shared", {}), "error": {"draw": {"uniform": [0.1, 0.5]}}}
    stock = SimulatedStock(build_model(table, "stock"))
    data = [stock.start(Streams(1, number)).observe(LAST) for number in range(2)]
    assert stock._shared is not None
    first, second = (next(i.cv[0] for i in own.indices if i.fleet == "survey") for own in data)
    assert first != second


def arrays_of(data):
    streams = (*data.catches, *data.efforts, *data.indices, *data.compositions, *data.stocking)
    values = [value for stream in streams for value in vars(stream).values()]
    values += [*data.tables.values(), *data.covariates.values()]
    return [value for value in values if isinstance(value, np.ndarray)]


def test_a_data_set_is_its_readers_own_to_keep_and_to_write_in():
    stock = drawn_stock(SEEDS[0])
    untouched, fishery = (stock.start(Streams(1, 0)) for _ in range(2))
    kept, spoilt = fishery.observe(LAST), fishery.observe(LAST)
    for values in arrays_of(spoilt):
        values[...] = -1.0
    other = fishery.fork()
    for own, landings in ((other, 5.0), (fishery, 30.0), (untouched, 30.0)):
        own.fish({"net": landings})
        own.observe(LAST + 1)
    for data, year in ((kept, LAST), (fishery.observe(LAST + 1), LAST + 1)):
        for found, expected in zip(*map(arrays_of, (data, untouched.observe(year))), strict=True):
            assert found.flags.c_contiguous
            np.testing.assert_array_equal(found, expected)
