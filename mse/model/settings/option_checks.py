"""Whether the options of one table suit those of the others."""

from collections.abc import Iterator
from typing import Any

from mse.model.settings.parameters import Parameter
from mse.model.settings.spans import settings_in


def check_options(model: Any) -> None:
    """Raise a ValueError for the first fault of a `Model`."""
    for place, wrong, text in (*_of_tables(model), *_of_parameters(model)):
        if wrong:
            raise ValueError(f"at {place}: {text}")


def _of_tables(model: Any) -> Iterator[tuple[str, object, str]]:
    growth, recruitment, initial = model.growth, model.recruitment, model.initial
    by_age = [fleet.f_at_age for fleet in model.fleets.values()]
    by_key = {
        "growth.form": growth.by_two_sizes,
        "growth.within_year": growth.within_year,
        "platoons.sd_ratio": model.platoons and model.platoons.sd_ratio,
    }
    for place, given in by_key.items():
        yield place, given and model.structure != "age", "this is for the structure 'age'."
    yield (
        "mortality.lorenzen_age",
        model.mortality.lorenzen_age is not None and not growth.by_two_sizes,
        "this needs growth.form = 'schnute'.",
    )
    yield (
        "recruitment.settles",
        recruitment.settles and not growth.within_year,
        "this needs growth.within_year. Set it to 2.",
    )
    yield (
        "recruitment.runs",
        recruitment.runs and (recruitment.method or model.method) == "laplace",
        "runs cannot be integrated out. Set recruitment.method = 'penalised'.",
    )
    yield (
        "catch_equation",
        model.catch_equation == "pope"
        and any([model.survival, model.tags, model.mortality.at_zero_biomass, *by_age]),
        "error in survival, tags, F at age and M by density need 'baranov'.",
    )
    yield (
        "maturity.patterns",
        model.maturity.patterns and len(model.maturity.patterns) != model.growth_patterns,
        f"give a list for each of the {model.growth_patterns} growth_patterns.",
    )
    yield (
        "recruitment.areas",
        getattr(model.movement, "kind", None) == "homing"
        and any(own.patterns for own in (recruitment.areas or {}).values()),
        "homing fish have one set of shares. Remove patterns.",
    )
    steady = {"initial.shift": initial.shift, "initial.recruits": initial.recruits != "curve"}
    for name, fleet in model.fleets.items():
        place, other = f"fleets.{name}", fleet.retention and fleet.retention.same_as
        steady |= {f"{place}.{key}": getattr(fleet, key) for key in ("initial_f", "initial_catch")}
        yield (
            f"{place}.initial_f",
            fleet.initial_f and "fishing_mortality" in initial.model_fields_set,
            "this takes the place of initial.fishing_mortality. Remove one.",
        )
        copied = getattr(model.fishing_fleets.get(other), "retention", None)
        yield (
            f"{place}.retention.same_as",
            other and (copied is None or copied.same_as),
            "name a fleet in use that has a retention of its own.",
        )
    for place, given in steady.items():
        yield place, given and initial.form != "equilibrium", "set initial.form = 'equilibrium'."


def _of_parameters(model: Any) -> Iterator[tuple[str, object, str]]:
    for place, spec in settings_in(model):
        if isinstance(spec, Parameter) and (spec.patterns or spec.offset):
            count, sexed = model.growth_patterns, place.endswith((".female", ".male"))
            yield place, len(spec.patterns) not in (0, count), f"give {count}, as growth_patterns."
            yield place, spec.offset and not sexed, "offset belongs under female or male."
