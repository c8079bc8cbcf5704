from dataclasses import replace

import numpy as np
import pytest

from mse.data.observations import Catch, TableKey
from mse.errors import InputError
from mse.formats.default_model import default_model
from mse.formats.reading import read_data
from mse.model.files import build_model, load_model
from mse.model.toml_text import model_toml
from tests.mse.formats.examples import write_folder

BY_SIZE = {
    "size_composition": "year,fleet,sample_size,100,120,140,160\n2001,trap,50,1,8,20,4\n",
    "weight_at_size": "100,120,140,160\n0.5,1,1.5,2\n",
    "maturity_at_size": "100,120,140,160\n0,0.5,1,1\n",
}


@pytest.fixture
def data(tmp_path):
    return read_data(write_folder(tmp_path / "data", **BY_SIZE))


def model_for(data, structure=None):
    return build_model(default_model(data, structure), "default")


@pytest.mark.parametrize("structure", ["age", "size", "age-size"])
def test_the_model_names_every_gear_and_can_be_written_for_editing(data, structure, tmp_path):
    model = model_for(data, structure)
    assert (model.structure, list(model.gears)) == (structure, ["trap", "gill net", "trawl survey"])
    (tmp_path / "model.toml").write_text(model_toml(model))
    assert load_model(tmp_path / "model.toml") == model


def test_the_structure_follows_the_compositions(data):
    assert model_for(data).structure == "age"
    assert model_for(replace(data, compositions=data.compositions[2:])).structure == "size"


def test_mortality_is_estimated_only_without_its_table(data):
    assert model_for(data).mortality.rate.prior.median == 0.2
    known = replace(
        data, tables={**data.tables, TableKey("natural_mortality"): np.full((1, 3), 0.3)}
    )
    assert model_for(known).mortality.rate is None
    assert model_for(known, "size").mortality.rate.value == 0.3


def test_effort_drives_f_only_if_it_is_complete(data):
    gap = replace(data.efforts[1], values=np.array([1, np.nan, 2]))
    fleets = model_for(replace(data, efforts=(data.efforts[0], gap))).fleets
    assert [fleet.fishing for fleet in fleets.values()] == ["effort", "free"]


def test_a_fleet_that_only_discards_keeps_nothing_and_borrows_a_selectivity(data):
    bycatch = Catch("bycatch", np.ones(3), "discarded")
    fleet = model_for(replace(data, catches=(*data.catches, bycatch))).fleets["bycatch"]
    assert (fleet.retention.asymptote.value, fleet.selectivity.same_as) == (0, "gill net")


def test_data_that_cannot_be_assessed(data):
    with pytest.raises(InputError, match="catch alone"):
        default_model(replace(data, indices=(), efforts=(), compositions=()))
    with pytest.raises(InputError, match="needs size classes"):
        default_model(replace(data, sizes=None), "size")
