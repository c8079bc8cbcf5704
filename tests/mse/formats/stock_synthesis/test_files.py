import random
import re

import pytest

from mse.errors import InputError
from mse.formats.stock_synthesis.files.model import read_model, with_par
from mse.formats.stock_synthesis.files.results import read_results
from tests.support.small_ss3 import KINDS, write_ss3

FULL = dict(sexes=2, seasons=2, areas=2, kinds=KINDS, blocks=True, deviations=True)


def test_a_line_owns_its_variation(tmp_path):
    model = read_model(write_ss3(tmp_path, **FULL))
    [line] = model.control.find("length selectivity", fleet=1, number=1)
    assert (line.blocks.spans, line.blocks.lines[0].start) == (((2007, 2012),), 36)
    assert line.deviations.vector.years == range(2003, 2007)
    assert model.estimated == 4 + 4 + 10 + 3


def test_a_folder_as_people_keep_it(tmp_path):
    write_ss3(tmp_path)
    (tmp_path / "data.ss").rename(tmp_path / "data_echo.ss_new")
    (tmp_path / "control.ss").rename(tmp_path / "Control.SS")
    (tmp_path / "control.ss_new").write_text("stale")
    assert read_model(tmp_path / "starter.ss", "3.30.20").release.number == (3, 30, 20, 0)
    (tmp_path / "report.sso").write_text("#V3.30.22.1;_safe\nData_File: other.dat\n")
    model, notes = read_model(tmp_path, "3.30.20"), []
    assert model.release.number == (3, 30, 22, 1)
    assert read_results(model, notes) is None and "other.dat" in notes[0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("starter.ss", "0 0 3.30", "999", "line 9: .* 3.24"),
        ("data.ss", "2002 1 1 300.0", "2002 1 1", "line 7"),
        ("control.ss", "1 1 1 0 1\n", "1 1 1 1 2 1 1\n", "line 10: hermaphroditism"),
    ],
)
def test_refusals_have_their_place(tmp_path, name, old, new, message):
    path = write_ss3(tmp_path) / name
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{name}, .*{message}"):
        read_model(tmp_path)


def test_damage_gives_a_located_error_or_a_value(tmp_path):
    rng, refused = random.Random(1), 0
    paths = sorted(write_ss3(tmp_path, **FULL).iterdir())
    for _ in range(400):
        path = rng.choice(paths)
        text = path.read_text()
        word = rng.choice(list(re.finditer(r"\S+", text)))
        new = rng.choice(["", "x", "-1", "0", "2", "5", "1 1", "0.5", "9e8", "1e999", "-9999"])
        path.write_text(text[: word.start()] + new + text[word.end() :] * (rng.random() > 0.1))
        try:
            read_model(tmp_path)
        except InputError as error:
            assert re.search(r"\.ss, line \d+: ", str(error))
            refused += 1
        path.write_text(text)
    assert refused > 100


@pytest.mark.parametrize("number", range(1, 11))
def test_real_models_take_their_par(number, shared_data):
    [folder] = (shared_data / "stock_synthesis").glob(f"{number:02}-*")
    model = with_par(read_model(folder))
    assert model.estimated == model.par.count
    assert all(p.low <= p.value <= p.high for p in model.control.lines if p.phase > 0)
    assert read_results(model, []).likelihoods["TOTAL"] == pytest.approx(model.par.objective)
    if number == 1:
        assert model.control.find("L1", sex=1)[0].value == 21.6591338058
        with pytest.raises(InputError, match="another model"):
            with_par(model, folder.parent / "02-hake" / "ss3.par")
