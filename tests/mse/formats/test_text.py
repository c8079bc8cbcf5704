import pytest

from mse.disk.text import read_text
from mse.errors import InputError
from mse.limits import LIMITS
from mse.settings import read_toml


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_toml_as_notepad_saves_it(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes('# Lac Supérieur, 4 °C\r\nname = "corégone"\r\nseed = 3\r\n'.encode(encoding))
    assert read_toml(path) == {"name": "corégone", "seed": 3}


def test_a_legacy_line_in_a_unicode_file_spoils_no_other_and_is_noted(tmp_path):
    path, notes = tmp_path / "mixed.txt", []
    path.write_bytes("é\n".encode() + "é\n".encode("cp1252"))
    assert read_text(path, notes) == "é\né\n"
    assert "UTF-8" in notes[0]


@pytest.mark.parametrize(
    ("raw", "cause"), [(b"\x89PNG\r\n\0\0\0", "not a text file"), (b"\xff\xfea\0b", "cut short")]
)
def test_damaged_text(tmp_path, raw, cause):
    (tmp_path / "bad").write_bytes(raw)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "bad")


def test_a_file_over_the_limit_is_refused(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(LIMITS["bytes in a file"] + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "huge")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="not a file"):
        read_text(tmp_path)
