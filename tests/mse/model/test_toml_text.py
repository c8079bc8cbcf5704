"""A written model is as short as one by hand, and reads back the same."""

import tomllib

import pytest

from mse.model.files import build_model, catalogue, load_model
from mse.model.toml_text import WIDTH, model_toml


@pytest.mark.parametrize("kind", ["models", "stocks"])
def test_built_in_files_come_back_the_same_and_no_longer(kind):
    for name, path in catalogue(kind).items():
        model, text = load_model(name, kind), path.read_text(encoding="utf-8")
        written = model_toml(model)
        assert build_model(tomllib.loads(written), name).table() == model.table()
        if "base" not in tomllib.loads(text):
            assert len(written.splitlines()) <= len(text.splitlines()), name


def test_odd_names_and_long_lists_come_back():
    values = [{"value": i / 7, "bounds": [1e-7, 9.0]} for i in range(1, 30)]
    periods = [{"years": [y], "form": "free", "values": values} for y in (1990, 1995)]
    fleets = {'a "b".c': {"selectivity": {"periods": periods}}, "é": {}}
    model = build_model(
        {"fleets": fleets, "weight": {"values": [i / 3 for i in range(1, 40)]}}, "m"
    )
    written = model_toml(model)
    assert build_model(tomllib.loads(written), "m").table() == model.table()
    assert max(map(len, written.splitlines())) <= WIDTH
