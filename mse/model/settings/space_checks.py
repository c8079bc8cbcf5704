"""Whether the seasons, areas and fleets that a model file names are there, and suit the rest."""

from collections.abc import Iterable, Iterator
from typing import Any

from mse.errors import suggest


def check_space(model: Any) -> None:
    """Raise a ValueError for the first fault of a `Model`."""
    seasons = [season.name for season in model.seasons]
    known = {"seasons": seasons, "areas": model.areas, "fleets": list(model.fleets)}
    for kind, names in (*known.items(), ("stocks", list(model.stocks))):
        if kind != "fleets" and (len(set(names)) < len(names) or not all(names)):
            raise ValueError(f"at {kind}: give each a name of its own.")
    for place, kind, names in _mentions(model):
        for name in (name for name in names or () if name not in known[kind]):
            hint = suggest(name, known[kind]) if known[kind] else f"List the {kind} of the file."
            raise ValueError(f"at {place}: '{name}' is not one of the {kind}. {hint}")
    if model.movement is not None and len(model.areas) < 2:
        raise ValueError("at movement: fish need two or more areas to move between. List them.")
    if model.is_world and model.survival is not None:
        raise ValueError(
            "at survival: error in survival is for one stock in one area, with no seasons or "
            "closures. Remove one or the other."
        )
    if len(seasons) > 1 and model.spawning.fishing_timing is not None:
        raise ValueError(
            "at spawning.fishing_timing: the seasons say how much fishing comes before spawning. "
            "Remove it, and give the fleets their seasons."
        )
    for name, survey in model.surveys.items():
        if survey.seasons is not None and survey.timing not in (None, "mean"):
            raise ValueError(f"at surveys.{name}: timing gives the season. Remove it, or seasons.")


def _mentions(model: Any) -> Iterator[tuple[str, str, Iterable[str] | None]]:
    """The place, the kind and the names of all that is named."""
    recruitment, movement = model.recruitment, model.movement
    for name, gear in (*model.fleets.items(), *model.surveys.items()):
        yield f"{model.path(name)}.area", "areas", gear.areas
        yield f"{model.path(name)}.seasons", "seasons", gear.seasons
    yield "tags.reporting", "fleets", model.tags and model.tags.reporting
    yield "growth.seasons", "seasons", model.growth.seasons
    yield "recruitment.season", "seasons", filter(None, [recruitment.season])
    yield "recruitment.areas", "areas", recruitment.areas
    if movement is not None:
        yield "movement.seasons", "seasons", movement.seasons
        for place, move in movement.by_place.items():
            yield place, "areas", filter(None, [move.origin, move.destination])
            yield f"{place}.seasons", "seasons", move.seasons
    for number, closure in enumerate(model.closures, 1):
        for kind in ("areas", "seasons", "fleets"):
            yield f"closures.{number}.{kind}", kind, getattr(closure, kind)
