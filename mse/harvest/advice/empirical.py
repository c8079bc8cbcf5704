"""What an empirical rule had to assume, when it is asked once and so remembers nothing."""

from mse.harvest.advice.quota import Advice
from mse.harvest.rules.empirical.base import EmpiricalRule, FromLastAdvice, WithReference
from mse.harvest.series.landings import notes_on_landings


def assumptions(advice: Advice) -> list[str]:
    rule, data = advice.rule, advice.assessment.observations
    if not isinstance(rule, EmpiricalRule) or data is None:
        return []
    found, last = notes_on_landings(data, rule.mean_weights), data.years[-1]
    if isinstance(rule, WithReference) and rule.reference_year is None and rule.finds_references:
        found.append(
            f"The rule's reference levels are set from the data up to {last}. To keep them in "
            f"later years, give reference_year = {last}."
        )
    stated = any(any(own.values()) for own in advice.assessment.interim.values())
    if isinstance(rule, FromLastAdvice) and rule.last_advice is None and not stated:
        found.append(
            "The mean of the recent landings stands for the last advice. Give last_advice."
        )
    return found
