"""A plug-in rule may write in what it is shown, so it is shown copies."""

from collections.abc import Callable, Iterator
from functools import partial

from mse.messages.population import Population
from mse.messages.stages import HarvestRule
from mse.messages.values import Assessment, Quota, revised
from mse.settings import Settings


def adviser(rule: HarvestRule) -> Callable[[Assessment, int], Quota]:
    """The rule's `advise`, which leaves an assessment as it was. Built-in rules only read."""
    if isinstance(rule, Settings) and type(rule).__module__.startswith(f"{__package__}."):
        return rule.advise
    return partial(_on_a_copy, rule)


def _on_a_copy(rule: HarvestRule, assessment: Assessment, year: int) -> Quota:
    """A true population is made of the truth's own arrays, and any has its model's grid."""
    if not isinstance(population := assessment.population, Population):
        return rule.advise(assessment, year)
    perturbed = assessment.perturbed and partial(_copies, assessment.perturbed)
    own = revised(assessment, population=population.copied(), perturbed=perturbed)
    return rule.advise(own, year)


def _copies(
    perturbed: Callable[[float], Iterator[Population]], step: float
) -> Iterator[Population]:
    return (population.copied() for population in perturbed(step))
