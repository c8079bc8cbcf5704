"""Studies of the two lakes, which are written to a folder as a user would have them."""

from mse.model.toml_text import model_toml
from mse.settings import merge
from tests.support.lakes import assessment_of, fleet, lake, model_of, survey, two_lakes

BY_STOCK = {"catch": {"by_stock": True}, "age_composition": {"by_stock": True}}


def two_species(**more):
    """One fleet and one survey on two species, of which the second is half as easy to catch."""
    sampled = {"index": {"by_stock": True}, "age_composition": {"by_stock": True}}
    weak = {"recruitment": {"unfished": 400}, "fleets": {"net": {"availability": 0.5}}}
    changes = {
        "stocks": {"cod": {"species": "cod"}, "hake": weak | {"species": "hake"}},
        "fleets": {"net": BY_STOCK},
        "surveys": {"trawl": merge(survey("age"), sampled)},
    }
    return merge(merge(lake("age"), changes), more)


def one_lake(**more):
    """The north lake of `two_lakes`, alone."""
    return merge(
        lake("age") | {"fleets": {"net": fleet("age")}, "surveys": {"trawl": survey("age")}}, more
    )


def spatial_study(folder, stock=None, years=4, **procedures):
    """A procedure has perfect information unless it says. `scaa` fits the model of one lake."""
    paths = {name: folder / f"{name}.toml" for name in ("stock", "model")}
    paths["stock"].write_text(model_toml(model_of(stock or two_lakes("age"))), encoding="utf-8")
    paths["model"].write_text(model_toml(assessment_of(one_lake())), encoding="utf-8")
    for own in (own for own in procedures.values() if own.get("estimator") == "scaa"):
        own.setdefault("model", str(paths["model"]))
    return {
        "managed_years": years,
        "replicates": 2,
        "operating_models": {"lakes": {"stock": str(paths["stock"])}},
        "procedures": {name: {"estimator": "perfect", **own} for name, own in procedures.items()},
    }
