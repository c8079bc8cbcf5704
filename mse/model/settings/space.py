"""The settings of seasons, areas, movement and stocks. docs/stocks-and-areas.md explains them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.errors import suggest
from mse.model.settings.gears import Selectivity
from mse.model.settings.parameters import Parameter, Positive, Years
from mse.settings import Settings

Names = Annotated[list[str], Field(min_length=1)]

#: The tables that a stock may lay over those of the file, and the keys of a gear that it may.
BIOLOGY = (
    "growth",
    "weight",
    "maturity",
    "spawning",
    "mortality",
    "recruitment",
    "stocking",
    "initial",
    "movement",
    "platoons",
)
OF_GEARS = {
    "fleets": ("selectivity", "availability", "retention", "discard_mortality"),
    "surveys": ("selectivity", "availability"),
}
#: The keys of [recruitment] that hold for every stock.
OF_ALL_RECRUITS = ("correlation", "biology_year")
#: Each stock has its own of all that lies under the first, though it states none, but the second.
_ALWAYS_OWN = ("recruitment", "initial")
_COMMON = (
    "recruitment.sd",
    "recruitment.sizes",
    "recruitment.correlation",
    "recruitment.autocorrelation",
    "initial.fishing_mortality",
)


class Season(Settings):
    """Lengths are in any unit, and are scaled to a year."""

    name: str
    length: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class Move(Settings):
    """The share of the fish in `origin` that go to `destination`, times a curve in age or size.

    No origin stands for each area, and no destination for all the others in equal parts.
    """

    origin: str | None = None
    destination: str | None = None
    share: Parameter = Parameter()
    curve: Selectivity | None = None
    seasons: Names | None = None


class Movement(Settings):
    """`share` and `curve` are short for one move out of each area."""

    kind: Literal["homing", "diffusion"]
    share: Parameter = Parameter()
    curve: Selectivity | None = None
    moves: list[Move] = Field(default_factory=list)
    seasons: Names | None = None
    odds: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.odds and any(m.origin and m.origin == m.destination for m in self.moves):
            raise ValueError("fish that do not move stay. Give another destination.")
        if self.moves and (twice := {"share", "curve"} & self.model_fields_set):
            raise ValueError(f"each of the moves has its own {min(twice)}. Remove this one.")
        if self.kind == "homing" and any(move.seasons is not None for move in self.moves):
            raise ValueError("homing fish are away in movement.seasons. Give the seasons there.")
        return self

    @property
    def by_place(self) -> dict[str, Move]:
        listed = {f"movement.moves.{n}": move for n, move in enumerate(self.moves, 1)}
        return listed or {"movement": Move(share=self.share, curve=self.curve)}


class Closure(Settings):
    """Nobody fishes here. A key that is left out stands for all."""

    areas: Names | None = None
    seasons: Names | None = None
    fleets: Names | None = None
    years: Years | None = None


def check_stock_keys(
    name: str, table: Mapping[str, Any], gears: Mapping[str, Any], areas: list[str]
) -> None:
    """`gears` holds the file's fleets and its surveys, under those two keys."""
    if "." in name:
        raise ValueError(f"at stocks.{name}: a stock's name cannot have a full stop. Rename it.")
    if "home" in table and isinstance(own := table.get("recruitment"), Mapping) and "areas" in own:
        raise ValueError(f"at stocks.{name}: home and recruitment.areas say the same. Remove one.")
    known = ("home", "species", *BIOLOGY, *OF_GEARS)
    for key, value in table.items():
        place = f"at stocks.{name}.{key}"
        if key not in known:
            raise ValueError(f"{place}: a stock cannot have its own. {suggest(key, known)}")
        if key in ("home", "species") and not isinstance(value, str):
            raise ValueError(f"{place}: give a name in quotes.")
        if key == "home" and value not in areas:
            hint = suggest(value, areas) if areas else "List the areas of the file."
            raise ValueError(f"{place}: '{value}' is not one of the areas. {hint}")
        for shared in OF_ALL_RECRUITS if key == "recruitment" else ():
            if isinstance(value, Mapping) and shared in value:
                raise ValueError(f"{place}.{shared}: all stocks share this. Put it in [{key}].")
        if key in OF_GEARS and not isinstance(value, Mapping):
            raise ValueError(f"{place}: give a table for each of them.")
        for gear, own in value.items() if key in OF_GEARS else ():
            if gear not in gears[key]:
                raise ValueError(f"{place}: there is no '{gear}'. {suggest(gear, gears[key])}")
            if not isinstance(own, Mapping) or set(own) - set(OF_GEARS[key]):
                raise ValueError(f"{place}.{gear}: give only {', '.join(OF_GEARS[key])} here.")


def stock_changes(table: Mapping[str, Any]) -> dict[str, Any]:
    """A stock's table as changes to the file's."""
    changes = {key: value for key, value in table.items() if key not in ("home", "species")}
    if "home" in table and isinstance(own := changes.get("recruitment", {}), Mapping):
        changes["recruitment"] = {"areas": {"replace": True, table["home"]: 1.0}, **own}
    return changes


def is_own(name: str, changes: Mapping[str, Any]) -> bool:
    """Whether a stock with these changes has its own parameter of this dotted name."""
    if name.partition(".")[0] in _ALWAYS_OWN and not name.startswith(_COMMON):
        return True
    return any(
        f"{name}.".startswith(f"{place}.") or place.startswith(f"{name}.")
        for place in changed_places(changes)
    )


def changed_places(table: Mapping[str, Any]) -> Iterator[str]:
    """The dotted places of the values that a table of changes gives, replaces or removes."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not value.get("replace"):
            yield from (f"{key}.{inner}" for inner in changed_places(value))
        else:
            yield key


def without_stock(name: str) -> str:
    """A parameter's name as it would be in a model of one stock."""
    return name.split(".", 2)[2] if name.startswith("stocks.") else name
