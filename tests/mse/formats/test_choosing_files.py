"""Which file is read as what, in folders that have been through many hands."""

import random
import re

import pytest

from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from tests.mse.formats.examples import LOWESTOFT, TABLES, asap_text, coded, plain, write_folder

CODES = dict(zip(LOWESTOFT, range(2, 9), strict=False))
CODED = {
    name: coded(text, CODES[name]) if name in CODES else text for name, text in LOWESTOFT.items()
}
OTHER_SURVEYS = LOWESTOFT["survey"].replace("1 6 2", "1 7 2").replace("Larvae", "Eggs")
LONG_NAMES = ["canum", "weca", "west", "natmor", "matprop", "fprop", "mprop", "fleet"]
SIDE_FILES = {".DS_Store": "\0\0", "._cn.dat": "\0\5", "._catch.csv": "\0\5", "Thumbs.db": "\0"}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return plain(read_data(write_folder(tmp_path_factory.mktemp("clean"), LOWESTOFT, ".dat")))


def named(files, suffix=".dat"):
    return {f"{name}{suffix}": text for name, text in files.items()}


def index_of(names):
    return "Stock\n1\n" + "".join(f"{name}\n" for name in names)


def read(folder, files):
    return read_source(write_folder(folder, files, ""))


def altered(text):
    """The file as it was before its last value was corrected."""
    return text.rstrip() + "1\n"


def handled_folder(rng):
    """The files of one set, renamed, with strays, and perhaps with an index in any order."""
    contents = rng.choice([LOWESTOFT, CODED])
    styles = [
        lambda short, long, n: f"{short}.dat",
        lambda short, long, n: f"{long.upper()}.TXT",
        lambda short, long, n: f"west_cod-{long}.txt",
        lambda short, long, n: f"PLE7{short.upper()}.DAT",
        lambda short, long, n: f"sole.{short}",
    ]
    style, nameless = rng.choice(styles), rng.choice([0, 0, 0.3, 1])
    names = [
        f"input{n}.vpa" if rng.random() < nameless else style(short, long, n)
        for n, short, long in zip(rng.sample(range(8), 8), LOWESTOFT, LONG_NAMES, strict=True)
    ]
    files = dict(zip(names, contents.values(), strict=True))
    marked = contents is CODED or not any(name.startswith("input") for name in names)
    if not marked or rng.random() < 0.5:
        # With neither names nor codes, the order is all that there is to go by.
        files["index.low"] = index_of(
            rng.sample(names, 8) if marked and rng.random() < 0.7 else names
        )
    strays = {"read me.txt": "From Anna\n", "cn notes.txt": "Ask about 2003\n", "a.png": "\0"}
    for name in rng.sample(names, 3):
        stem, suffix = name.split(".")
        forms = [f"{name}.bak", f"{name}~", f"{stem} - Copy.{suffix}", f"{stem}_old.{suffix}"]
        strays[rng.choice([*forms, f"{stem} (2).{suffix}", f"{stem}_2019.{suffix}"])] = altered(
            files[name]
        )
    strays[rng.choice(["tuning2.dat", "cruises.txt"])] = OTHER_SURVEYS
    return files, dict(rng.sample(sorted(strays.items()), rng.randint(0, 4)))


def test_strays_new_names_and_a_reordered_index_never_change_the_data(tmp_path, clean):
    refused = 0
    for seed in range(100):
        files, strays = handled_folder(random.Random(seed))
        try:
            source = read(tmp_path / str(seed), files | strays | SIDE_FILES)
        except InputError as error:
            refused += 1
            causes = "may hold the|in this list|not in the usual order"
            assert re.search(causes, str(error)), seed
            assert any(name in str(error) for name in files), seed
            continue
        assert plain(source.observations) == clean, seed
        said = " ".join(source.notes)
        assert all(f"{name} as " in said for name in files), seed
        assert all(name in said.partition("not read:")[2] for name in strays), seed
        assert not any(name in said for name in SIDE_FILES), seed
    assert 0 < refused < 35


@pytest.mark.parametrize("files", [named(TABLES, ".csv"), {"stock.dat": asap_text()}])
def test_strays_beside_tables_and_asap_files_are_named(tmp_path, files):
    expected = plain(read(tmp_path / "clean", files).observations)
    strays = {f"{name}.bak": altered(text) for name, text in files.items()}
    strays |= {"effort.dat": "year fleet effort\n", "west_cod.rep": "1 2 3\n", "notes.docx": "\0"}
    source = read(tmp_path / "handled", files | strays | SIDE_FILES)
    assert plain(source.observations) == expected
    said = " ".join(note for note in source.notes if "not read" in note)
    assert all(name in said for name in strays)
    assert not any(name in said for name in SIDE_FILES)


def test_a_table_with_another_extension_is_named_with_its_fix(tmp_path):
    files = {"catch.csv": TABLES["catch"], "index.dat": TABLES["index"]}
    assert re.search(
        r"index\.dat: it is not read.*index\.csv", read(tmp_path / "a", files).notes[0]
    )
    with pytest.raises(InputError, match=r"catch\.dat: it is not read.*catch\.csv"):
        read(tmp_path / "b", {"catch.dat": TABLES["catch"]})


def test_a_backup_of_the_survey_file_is_not_more_surveys(tmp_path, clean):
    source = read(tmp_path, named(LOWESTOFT) | {"survey.bak": OTHER_SURVEYS})
    assert plain(source.observations) == clean
    assert any("not read: survey.bak" in note for note in source.notes)


def test_an_index_may_list_two_survey_files_and_one_file_twice(tmp_path):
    acoustic = OTHER_SURVEYS.replace("2nd", "3rd")
    files = named(CODED) | {"acoustic.dat": acoustic}
    del files["sw.dat"]
    listed = ["cn.dat", "cw.dat", *list(files)[1:]]
    data = read(tmp_path, files | {"index.low": index_of(listed)}).observations
    assert len(data.surveys) == 4
    weights = {key.name: values.tolist() for key, values in data.tables.items()}
    assert weights["weight"] == weights["catch_weight"]


def exchanged(files, first, second):
    return named(files | {first: files[second], second: files[first]})


ANONYMOUS = {f"file{n}.vpa": text for n, text in enumerate(CODED.values())}
CONFLICTS = {
    "both fleet.dat and survey.dat": named(LOWESTOFT | {"fleet": OTHER_SURVEYS}),
    "both cn.dat and cn.txt": named(LOWESTOFT) | {"cn.txt": altered(LOWESTOFT["cn"])},
    "exchanged: cw.dat.*sw.dat": exchanged(CODED, "cw", "sw"),
    "exchanged: pf.dat.*pm.dat": exchanged(CODED, "pf", "pm"),
    "nm.dat.*mo.dat.*values look exchanged": exchanged(LOWESTOFT, "nm", "mo"),
    "cn.dat.*22, means discarded": named(CODED | {"cn": coded(CODED["cn"], 22)}),
    "place of file2.vpa.*catch weights.*stock weights": ANONYMOUS
    | {"index.low": index_of(f"file{n}.vpa" for n in (0, 2, 1, 3, 4, 5, 6, 7))},
    "again.dat.*also in.*survey.dat.*count twice": named(CODED | {"again": OTHER_SURVEYS})
    | {"index.low": index_of([*named(CODED), "again.dat"])},
}


@pytest.mark.parametrize("message", CONFLICTS)
def test_conflicting_evidence_stops_and_names_the_files(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CONFLICTS[message])


def test_codes_alone_can_tell_the_files_apart(tmp_path, clean):
    assert plain(read(tmp_path, ANONYMOUS).observations) == clean


def test_one_odd_code_is_noted(tmp_path, clean):
    source = read(tmp_path, named(CODED | {"pm": coded(CODED["pm"], 7)}))
    assert plain(source.observations) == clean
    assert any(re.search("pm.dat.*7, means F before", note) for note in source.notes)


def test_an_index_that_points_to_another_folder_does_not_get_the_file_beside_it(tmp_path, clean):
    files = named(CODED)
    files["index.low"] = index_of(files).replace("cn.dat", "new\\cn.dat")
    assert plain(read(tmp_path, files).observations) == clean
    write_folder(tmp_path / "new", {"cn.dat": CODED["cn"]}, "")
    assert plain(read_data(tmp_path)) == clean
    write_folder(tmp_path / "new", {"cn.dat": altered(CODED["cn"])}, "")
    with pytest.raises(InputError, match=r"lists new.cn\.dat, which differs from the cn\.dat"):
        read_data(tmp_path)


def test_a_table_that_icloud_has_not_downloaded_is_named(tmp_path):
    source = read(tmp_path, {"catch.csv": TABLES["catch"], ".index.csv.icloud": "\0"})
    assert any("not read: .index.csv.icloud" in note for note in source.notes)
