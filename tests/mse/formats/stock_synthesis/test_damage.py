"""Damaged folders and untidy ones, through the whole of reading, translating and fitting."""

import random
import re
import tracemalloc

import pytest

import mse
from estimators.objective.problem import Problem
from mse.errors import InputError
from mse.formats.reading import read_source
from mse.model.files import build_model
from tests.support.drawn_ss3 import draw_ss3
from tests.support.small_ss3 import KINDS, line, write_ss3

pytestmark = pytest.mark.filterwarnings("ignore")
SLIPS = ("", "x", "1 1", "-1", "0", "0", "2", "5", "0.5", "40", "9e8", "-9e8", "1e300", "-9999")
LOCATED = r"\.(ss|par), line \d+: |wtatage\.ss: "


def damage(path, rng):
    """One word is changed, most often near the start of its line, or the file ends at it."""
    text = path.read_text()
    row = rng.choice(list(re.finditer(r"[^\n]+", text)))
    word = rng.choice(list(re.finditer(r"\S+", row[0]))[: rng.choice([3, 99])])
    start, stop = row.start() + word.start(), row.start() + word.end()
    path.write_text(text[:start] + (rng.choice(SLIPS) + text[stop:]) * (rng.random() > 0.1))


def objective_of(folder):
    source = read_source(folder, par=(folder / "ss3.par").exists())
    with source.locating():
        return Problem(source.observations, build_model(source.model, "model"))


@pytest.mark.parametrize(("seed", "tries"), [(4, 25), (34, 25), (None, 60)])
def test_damage_gives_a_located_error_or_a_fit(tmp_path, seed, tries):
    rng, refused = random.Random(f"{seed} damage"), 0
    folder = write_ss3(tmp_path, kinds=KINDS) if seed is None else draw_ss3(tmp_path, seed)
    paths = [*sorted(folder.iterdir()), *[folder / "control.ss", folder / "data.ss"] * 3]
    for _ in range(tries):
        text = (path := rng.choice(paths)).read_text()
        damage(path, rng)
        try:
            (mse.fit if seed is None else objective_of)(folder)
        except InputError as error:
            assert re.search(LOCATED, str(error))
            refused += 1
        path.write_text(text)
    assert 0.2 * tries < refused < tries


def test_a_huge_count_allocates_nothing(tmp_path):
    for path in (write_ss3(tmp_path) / "control.ss", tmp_path / "data.ss"):
        text = path.read_text()
        for word in list(re.finditer(r"\S+", text))[:12]:
            path.write_text(text[: word.start()] + "99999999" + text[word.end() :])
            tracemalloc.start()
            try:
                read_source(tmp_path)
            except InputError as error:
                assert re.search(LOCATED, str(error))
            finally:
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            assert peak < 5e7
        path.write_text(text)


def test_an_impossible_value_is_refused_at_its_line(tmp_path):
    path = write_ss3(tmp_path) / "control.ss"
    path.write_text(path.read_text().replace(line(-20, 100, 0.3), line(-20, 100, -1), 1))
    with pytest.raises(InputError, match=r"control\.ss, line 11: M 1, females.*-1 is impossible"):
        mse.fit(tmp_path)


def test_a_folder_as_people_keep_it_is_fitted_and_set_beside_its_report(tmp_path):
    plain, kept = mse.fit(write_ss3(tmp_path / "plain")), write_ss3(tmp_path / "run 7 (final)")
    names = {"starter.ss": "STARTER.SS", "data.ss": "data_echo.ss_new", "control.ss": "Control.SS"}
    for old, new in names.items():
        text = "#V3.30.20.00\n#C é\n" + (kept / old).read_text().replace("\n", "\t# note\r\n")
        (kept / old).unlink()
        (kept / new).write_bytes(text.encode("latin-1"))
    for name in ("control.ss_new", "ss.par", "warning.sso", "ss3.exe", "covar.sso", "ss.std"):
        (kept / name).write_bytes(b"\0stale\xff")
    ssb = dict(zip(range(2001, 2013), plain.timeseries["ssb"], strict=True))
    report = [
        "#V3.30.24.00;_safe;_compile_date:_Sep 10 2025",
        *("Data_File: data.ss", "Control_File: control.ss", "Y LIKELIHOOD report:2", ""),
        *("LIKELIHOOD report:2 75.3", "Component logL*Lambda Lambda", "TOTAL 75.3 NA"),
        *("Fleet:  ALL 1 2", "DERIVED_QUANTITIES report:6", "SSB_Virgin 5477.8 332.9"),
        *(f"SSB_{year} {value / 1.02:g} 10.3" for year, value in ssb.items()),
    ]
    (kept / "Report.sso").write_text("\r\n".join(report))
    fit = mse.fit(kept)
    assert fit.converged and list(fit.timeseries["ssb"]) == list(ssb.values())
    assert re.search(r"\b2(\.0+)?%", str(fit.against_origin))
