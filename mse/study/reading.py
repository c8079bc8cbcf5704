"""A study from any of the forms in which a user gives one."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from mse.errors import InputError
from mse.model.files import locate
from mse.settings import read_toml, validate
from mse.study.schema import Study


@dataclass(frozen=True)
class StudyFile:
    """A study, its name in messages, and the folder from which its paths are taken."""

    study: Study
    source: str = "study"
    folder: Path = Path()


StudyLike = str | PathLike[str] | Mapping[str, Any] | Study | StudyFile


def read_study(given: StudyLike) -> StudyFile:
    """A built-in study by name, a TOML file, or the same tables as a dictionary."""
    if isinstance(given, StudyFile):
        return given
    if isinstance(given, Study):
        return StudyFile(given)
    if isinstance(given, Mapping):
        return StudyFile(validate(Study, given, "study"))
    path = locate("studies", given if isinstance(given, str) else Path(given))
    table = read_toml(path)
    if "fleets" in table and "procedures" not in table:
        raise InputError(
            f"{given}: this is a stock or a model, not a study. Write a study with mse init, and "
            "name this file in it."
        )
    return StudyFile(
        validate(Study, {"name": path.stem, **table}, str(given)),
        str(given),
        path.absolute().parent,
    )
