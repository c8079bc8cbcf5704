"""The terms of our objective, grouped into the components that Stock Synthesis reports."""

import re
from collections.abc import Mapping

#: The first pattern that matches the whole name of a term gives its component.
_COMPONENTS = {
    r"initial catch of .*": "Equil_catch",
    r"variation of recruitment\.runs\.late": "Forecast_Recruitment",
    r"variation of recruitment(\.runs\..*)?": "Recruitment",
    r"variation of .*\.shocks": "Parm_devs",
    r"prior of .*": "Parm_priors",
    r"soft bounds": "Parm_softbounds",
    r"initial shift": "InitEQ_regime",
    r"ballpark F": "F_Ballpark",
    r"cap on the .*|constraints": "Crash_Pen",
    r"\S+ catch( in numbers)?": "Catch",
    r"\S+ index( in numbers)?": "Survey",
    r"\S+ discards": "Discard",
    r"\S+ \w*mean_(length|weight)": "Mean_body_wt",
    r"\S+ \w*lengths": "Length_comp",
    r"\S+ \w*ages(_at_length)?": "Age_comp",
    r"\S+ \w*(length|weight)_at_age": "Size_at_age",
    r"\S+ \w*sizes_\d+": "Gen_Size_Comp",
}


def as_components(terms: Mapping[str, float]) -> dict[str, float]:
    """A term that is part of no component keeps its own name."""
    found: dict[str, float] = {}
    for term, value in terms.items():
        name = next((own for key, own in _COMPONENTS.items() if re.fullmatch(key, term)), term)
        found[name] = found.get(name, 0.0) + float(value)
    return found
