"""The reference names every key and every choice of the schema, and its example loads."""

import re
import typing
from pathlib import Path

from pydantic import BaseModel

from mse.biology import recruitment, selectivity
from mse.model.files import load_model
from mse.model.settings.schema import Model

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "model-file.md").read_text(encoding="utf-8")
OTHER_PAGES = ("further-keys.md", "state-space.md", "stocks-and-areas.md")


def words(annotation, seen):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if annotation not in seen:
            seen.add(annotation)
            for key, field in annotation.model_fields.items():
                yield key
                yield from words(field.annotation, seen)
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (choice for choice in typing.get_args(annotation) if isinstance(choice, str))
    else:
        for argument in typing.get_args(annotation):
            yield from words(argument, seen)


def test_every_key_and_choice_is_in_the_reference():
    wanted = {*words(Model, set()), *selectivity.CURVES, *recruitment.CURVES}
    wanted |= {name for form in selectivity.CURVES for name in selectivity.parameter_names(form)}
    pages = PAGE + "".join((DOCS / name).read_text(encoding="utf-8") for name in OTHER_PAGES)
    code = " ".join(re.findall(r"`([^`\n]+)`", pages))
    assert {"then_oldest_age", "robust-multinomial", "falling_width"} <= wanted
    assert not wanted - set(re.findall(r"[\w-]+", code))


def test_the_example_loads(tmp_path):
    (example,) = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "model.toml").write_text(example)
    model = load_model(tmp_path / "model.toml")
    assert not model.mortality.rate.estimated
    assert model.fleets["commercial"].selectivity.form == "lognormal"
