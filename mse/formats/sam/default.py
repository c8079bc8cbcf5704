"""The model `state-space`: SAM's default configuration, for any data with catch at age."""

from typing import Any

from mse.data.observations import Observations
from mse.errors import InputError
from mse.formats.default_model import default_model
from mse.formats.sam.config import Config
from mse.formats.sam.fleets import rows_of
from mse.formats.sam.model import Table, Translation

NAME = "state-space"
DESCRIPTION = "A state-space model, with the default configuration of SAM."
#: The settings that say what the data mean, and so hold whatever model is fitted to them.
_OF_THE_STOCK = ("structure", "sexes", "units", "mortality", "weight", "spawning", "reporting")
_OF_A_GEAR = ("retention", "discard_mortality", "timing", "index", "discards", "age_composition")
_OF_A_SERIES = {"index": ("ages",), "discards": ("dead_only",), "age_composition": ("unit",)}


def state_space_model(data: Observations, own: Table | None, notes: list[str]) -> Table:
    """Gears without numbers at age keep the settings of the data's `own` model."""
    rows = rows_of(data)
    if data.ages is None or len(data.ages) < 2 or not any(row.is_catch for row in rows):
        raise InputError(
            f"{data.source}: the model '{NAME}' needs catch at age, and no fleet has an age "
            "composition with a catch of the same part. Add one, or choose another model."
        )
    own = own or default_model(data, "age")
    base = {key: own[key] for key in (*_OF_THE_STOCK, "selectivities") if key in own}
    aged = {row.name for row in rows}
    for side in ("fleets", "surveys"):
        gears = own.get(side, {}).items()
        base[side] = {name: _meaning(gear) if name in aged else gear for name, gear in gears}
    if not data.indices:  # Nothing else would hold the F of the last years.
        for effort in (effort for effort in data.efforts if effort.fleet in aged):
            base["fleets"][effort.fleet]["effort"] = {"sd": {"estimate": True}}
    named = str([base["fleets"], base["surveys"]])
    base["selectivities"] = {n: s for n, s in own.get("selectivities", {}).items() if n in named}
    translation = Translation(Config(data.source), rows, data, data.ages)
    model = translation.table({"description": DESCRIPTION, **base})
    notes += [f"{data.source}: {note}" for note in translation.notes]
    return model


def _meaning(gear: Table) -> Table:
    kept: dict[str, Any] = {key: gear[key] for key in _OF_A_GEAR if key in gear}
    for key in _OF_A_SERIES.keys() & kept.keys():
        kept[key] = {k: v for k, v in kept[key].items() if k in _OF_A_SERIES[key]} or None
    return kept
