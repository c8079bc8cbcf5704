import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mse.errors import InputError
from mse.results.store.opening import open_results
from mse.results.store.variables import VARIABLES
from mse.results.store.writing import Replicate, Writer, block_length, create_store
from mse.sweep.scheduling import sweep
from tests.support.fake_experiment import FakeExperiment, assert_true_values

KEPT_STORE = Path(__file__).with_name("store-format-1.zip")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("original")
    sweep(FakeExperiment(), out, 3, jobs=1, progress=False)
    return out


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def edit_root(out, change):
    path = out / "results.zarr" / "zarr.json"
    root = json.loads(path.read_text())
    change(root)
    path.write_text(json.dumps(root))


def test_plain_xarray_opens_every_variable_without_a_warning(tmp_path):
    experiment = FakeExperiment(names=tuple(VARIABLES), truths=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sweep(experiment, tmp_path, 2, jobs=1, progress=False)
        plain = xr.open_zarr(tmp_path / "results.zarr").load()
    xr.testing.assert_identical(plain, open_results(tmp_path))
    assert_true_values(tmp_path, experiment, 2)
    for name, variable in VARIABLES.items():
        assert plain[name].dims == ("operating_model", "procedure", "replicate", *variable.dims)
        assert plain[name].dtype == np.float64
        assert plain[name].attrs["long_name"] == variable.description
    units = [plain[name].attrs["units"] for name in ("ssb", "recruitment", "mean_size", "f")]
    assert units == ["kg", "fish", "mm", "per year"]


def test_labels_and_attributes(original):
    results = open_results(original / "results.zarr")
    assert results.procedure.values.tolist() == ["règle 0", "règle 1"]
    assert results.ssb.sel(operating_model="truth 1").steepness == "level 1"
    assert results.mortality_limit.dims == ("procedure",)
    assert "mortality_limit" in results.coords and "mortality_limit" not in results.indexes
    assert results.finished.dims == ("operating_model", "replicate")
    assert (results.attrs["format_version"], results.attrs["seed"]) == (1, 1)
    assert json.loads(results.attrs["study"]) == {"name": "fake", "seed": 1}
    assert json.loads(results.attrs["versions"])["numpy"] == np.__version__
    assert json.loads(results.attrs["units"])["biomass"] == "kg"


def test_opening_needs_no_dask_and_loads_no_values(original):
    script = (
        "import sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "from mse.results.store.opening import open_results\n"
        "ssb = open_results(sys.argv[1]).ssb\n"
        "print(ssb.variable._in_memory, ssb.isel(replicate=slice(2)).values.shape)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, original], text=True)
    assert printed == "False (2, 2, 2, 4)\n"


def test_unfinished_replicates_are_nan_and_not_flagged(tmp_path):
    experiment = FakeExperiment()
    create_store(tmp_path, experiment, 600)
    assert not open_results(tmp_path).finished.any()
    jobs = [(1, 599), (1, 3), (0, 511), (1, 512)]
    Writer(tmp_path).write(Replicate(*job, experiment.values(*job)) for job in jobs)
    results = open_results(tmp_path)
    assert np.argwhere(results.finished.values).tolist() == sorted(map(list, jobs))
    assert (results.ssb.notnull() == results.finished).all()
    assert_true_values(tmp_path, experiment)


def test_a_replicate_of_nans_is_not_taken_for_damage(tmp_path):
    experiment = FakeExperiment(names=("msy",))
    create_store(tmp_path, experiment, 1)
    Writer(tmp_path).write([Replicate(0, 0, {"msy": np.full(2, np.nan)})])
    assert open_results(tmp_path).finished.values.tolist() == [[1], [0]]


@pytest.mark.parametrize(("procedures", "length"), [(1, 512), (4, 512), (12, 128), (1000, 16)])
def test_files_hold_fewer_replicates_when_procedures_are_many(procedures, length):
    assert block_length(FakeExperiment(procedures=procedures).layout) == length


def test_a_store_kept_from_format_1_opens(tmp_path):
    shutil.unpack_archive(KEPT_STORE, tmp_path)
    results = open_results(tmp_path)
    assert results.attrs["format_version"] == 1
    assert results.ssb.shape == (2, 2, 3, 4) and results.finished.all()
    last = results.sel(operating_model="truth 1", procedure="règle 1", replicate=2)
    assert last.ssb.sel(year=2004).item() == 0.3737119128866452


def test_a_newer_format_is_refused_by_name(out):
    edit_root(out, lambda root: root["attributes"].update(format_version=2))
    with pytest.raises(InputError, match=r"results\.zarr has format version 2.*Upgrade"):
        open_results(out)
    with pytest.raises(InputError, match="format version 2"):
        sweep(FakeExperiment(), out, 4, jobs=1, progress=False)


def test_what_is_not_a_store_is_refused(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        open_results(tmp_path / "absent")
    with pytest.raises(InputError, match=r"holds no results\.zarr"):
        open_results(tmp_path)
    xr.Dataset({"a": ("x", [1.0])}).to_zarr(tmp_path / "results.zarr", consolidated=False)
    with pytest.raises(InputError, match="not a result store"):
        open_results(tmp_path)


@pytest.mark.parametrize("key", ["zarr.json", "ssb/c.1.0.0.0", "finished/c.0.0", "year/c.0"])
@pytest.mark.parametrize("damage", ["lost", "emptied", "cut", "altered"])
def test_damage_is_refused(out, key, damage):
    path = out / "results.zarr" / key
    content = path.read_bytes()
    path.unlink()
    if damage != "lost":
        altered = content[:-9] + bytes([content[-9] ^ 0xFF]) + content[-8:]
        path.write_bytes({"emptied": b"", "cut": content[:-9], "altered": altered}[damage])
    with pytest.raises(InputError, match=r"results\.zarr is damaged"):
        open_results(out)


@pytest.mark.parametrize(
    "change",
    [
        lambda root: root["attributes"].pop("study"),
        lambda root: root.pop("consolidated_metadata"),
        lambda root: root["consolidated_metadata"]["metadata"].pop("finished"),
        lambda root: root["consolidated_metadata"]["metadata"]["ssb"]["codecs"].append(
            {"name": "gzip", "configuration": {"level": 1}}
        ),
    ],
)
def test_a_root_file_that_breaks_the_format_is_refused(out, change):
    edit_root(out, change)
    with pytest.raises(InputError, match="is damaged"):
        open_results(out)
