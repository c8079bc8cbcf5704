"""A store's replicates as tidy CSV."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.results.store import export
from mse.sweep.scheduling import sweep
from tests.conftest import command  # noqa: F401
from tests.support.fake_experiment import FakeExperiment


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three replicates of the first truth are finished, and none of the second."""
    out = tmp_path_factory.mktemp("run")
    with pytest.raises(ZeroDivisionError):
        sweep(FakeExperiment(fault="raise", fault_at=3), out, 5, jobs=1, progress=False)
    return out


def read(path):
    return pd.read_csv(path, float_precision="round_trip")


def test_each_finished_value_has_one_row_whatever_the_slices(run, tmp_path, monkeypatch):
    files = mse.export_results(run, tmp_path / "whole")
    table = read(tmp_path / "whole/by_fleet_year.csv")
    assert len(table) == 3 * 2 * 2 * 4
    assert not table.duplicated(["procedure", "replicate", "fleet", "year"]).any()
    for truth, procedure, replicate, fleet, year, value in table.itertuples(index=False):
        true = FakeExperiment().values(int(truth[-1]), replicate)["fleet_catch"]
        assert value == true[int(procedure[-1]), ("trap", "gill").index(fleet), year - 2001]
    assert read(tmp_path / "whole/operating_models.csv").steepness[1] == "level 1"
    listed = read(tmp_path / "whole/variables.csv").set_index("variable")
    assert listed.loc["ssb", ["file", "units"]].tolist() == ["by_year.csv", "kg"]
    monkeypatch.setattr(export, "VALUES_AT_ONCE", 17)
    monkeypatch.setattr(export, "ROWS_AT_ONCE", 5)
    sliced = mse.export_results(run, tmp_path / "sliced")
    assert [path.read_bytes() for path in sliced] == [path.read_bytes() for path in files]


def test_the_command_replaces_a_whole_export_only_when_asked(run, tmp_path, command):  # noqa: F811
    assert command("export", run, "--out", "out").status == 0
    (tmp_path / "out/by_hand.csv").write_text("the user's own")
    again = ("export", run / "results.zarr", "--out", "out", "--variable", "msy")
    assert "already exists" in command(*again).err
    assert command(*again, "--overwrite").status == 0
    assert sorted(p.name for p in tmp_path.glob("out/by_*")) == ["by_hand.csv", "by_replicate.csv"]
    true = [FakeExperiment().values(0, replicate)["msy"] for replicate in range(3)]
    np.testing.assert_array_equal(read(tmp_path / "out/by_replicate.csv").msy, np.ravel(true))


def test_what_cannot_be_exported(run, tmp_path):
    with pytest.raises(mse.InputError, match=r"no variable 'sbb'.*ssb"):
        mse.export_results(run, tmp_path / "out", variables=["sbb"])
    with pytest.raises(mse.InputError, match="Name a folder"):
        mse.export_results(run, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())
