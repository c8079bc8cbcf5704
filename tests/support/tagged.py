"""Tags for the small worlds. Their numbers are illustrative."""

from mse.settings import merge
from tests.support.lakes import assessment_of, two_lakes


def tagged_lakes(structure, kind="homing", number=1e7, origins=False, **tags):
    releases = [
        {"number": number, "area": area, "gear": f"{area} trawl", "years": [[2004, 2011]]}
        for area in ("north", "south")
    ]
    spec = {"releases": releases, "reporting": {"north net": 0.6, "south net": 0.4}}
    table = two_lakes(structure, kind, tags=spec | {"years_at_liberty": 3} | tags)
    unsampled = {name: {"stock_composition": "unset"} for name in table["fleets"]}
    return table if origins else merge(table, {"fleets": unsampled})


def tag_assessment(table, **changes):
    """The matching model, whose reporting rates are unknown too."""
    unknown = {"tags": {"releases": "unset", "reporting": "unset"}}
    return assessment_of(merge(table, unknown) if "tags" in table else table, **changes)
