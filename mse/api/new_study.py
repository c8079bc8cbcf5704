"""Writing a commented study for a user to edit."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

from mse import plugins
from mse.disk.paths import expanded, resolved
from mse.disk.replacing import explained, replace_file
from mse.disk.text import read_text
from mse.errors import InputError
from mse.harvest.advice.quota import RuleLike, advise, rule_table
from mse.harvest.rules.base import SharedRule
from mse.harvest.rules.by_name import DEFAULT_RULE, make_rule
from mse.harvest.rules.projecting import MortalityLimit, ProjectingRule
from mse.harvest.world.pattern import units_of
from mse.messages.fit import Fit
from mse.messages.stages import HarvestRule
from mse.messages.world_population import WorldPopulation
from mse.model.files import Kind, catalogue, locate
from mse.model.settings.spans import after, carried_on
from mse.model.toml_text import inline, key_text
from mse.study.factors import cross
from mse.study.reading import read_study
from mse.study.truths import converged_fit

RECENT_YEARS = 3
_ESTIMATORS = {"age": "scaa", "size": "scsa", "age-size": "age-size"}
_NOTES = {
    "biology_years": "weights, maturity and the like stay at their mean of this many last years",
    "recruitment_sd": "of log recruitment about its curve",
    "recruitment_autocorrelation": "from one year to the next, as in the fit",
    "recruitment_residuals": 'or "resampled", to draw from the fit\'s own',
    "drift_persistence": "the share of a drift that is kept each year, so that it stays bounded",
    "max_mortality": "annual mortality of the worst-hit age",
    "min_ssbr": "spawning biomass per recruit, over its unfished value",
    "interim": "project with the quota in force, not last year's mortality",
}


def init(
    file: str | os.PathLike[str],
    *,
    from_study: str | os.PathLike[str] | None = None,
    from_fit: str | os.PathLike[str] | None = None,
    rule: RuleLike | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a study: a copy of `from_study` (default: whitefish), or one conditioned on a fit.

    The study of a fit has the 65% / 20% rule, or else `rule`: a name, or a table with settings.
    """
    path = expanded(file)
    if from_study is not None and from_fit is not None:
        raise InputError("Give --from or --from-fit, not both.")
    if rule is not None and from_fit is None:
        raise InputError("--rule and --set go with --from-fit. In a copied study, edit the rule.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write, such as study.toml.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --overwrite.")
    if from_fit is not None:
        text = _conditioned(resolved(from_fit), path, rule_table(rule, {}))
    else:
        text = _copied(os.fspath(from_study or "whitefish"), path)
    with explained(path):
        replace_file(path.resolve(), text)
    return path


def _toml(value: Any) -> str:
    """A value on one line. Estimates are cut to four figures."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key_text(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return inline(float(f"{value:.4g}") if isinstance(value, float) else value)


def _seen_from(study: Path, target: Path) -> str:
    """The path by which the file `study` reaches `target`: relative, if they share a folder."""
    target, folder = target.resolve(), study.parent.resolve()
    if not set(target.parents[:-1]) & {folder, *folder.parents}:
        return target.as_posix()
    return Path(os.path.relpath(target, folder)).as_posix()


def _copied(name: str, path: Path) -> str:
    """The text of a study with its comments, under a new name and with its paths still right."""
    file = read_study(name)
    text = read_text(locate("studies", name)).replace("\r\n", "\n")
    truths, procedures = cross(file.study, file.source)
    named: dict[Kind, set[str | None]] = {
        "stocks": {truth.settings.stock for truth in truths},
        "models": {procedure.settings.model for procedure in procedures},
    }
    paths = {truth.settings.fit for truth in truths}
    paths = paths.union(*(names - catalogue(kind).keys() for kind, names in named.items()))

    def moved(match: re.Match[str]) -> str:
        old = match[2] if match[1] == "'" else match[2].replace("\\\\", "\\")
        return _toml(_seen_from(path, file.folder / expanded(old))) if old in paths else match[0]

    keys = r"""\b(?:stock|fit|model)\s*=\s*(?:"[^"\n]*"|'[^'\n]*')|\bvalues\s*=\s*\[[^]]*\]"""
    text = re.sub(keys, lambda found: re.sub(r"""(["'])(.*?)\1""", moved, found[0]), text)
    head, *tables = re.split(r"(?m)^(?=\s*\[)", text, maxsplit=1)
    head = re.sub(r"(?m)^name\s*=.*$", lambda _: f"name = {_toml(path.stem)}", head, count=1)
    return "".join([head, *tables])


def _stated(given: Mapping[str, Any], rule: HarvestRule) -> dict[str, Any]:
    """A rule's name with the settings that are its own. Only the paper's overlooks the quota."""
    table = {"name": DEFAULT_RULE, **given}
    if isinstance(rule, MortalityLimit):
        return table | rule.model_dump(include={"max_mortality", "min_ssbr"})
    if isinstance(rule, SharedRule):
        common = set(ProjectingRule.model_fields)
        table |= rule.model_dump(mode="json", exclude=common, exclude_none=True)
    if isinstance(rule, ProjectingRule):
        table.setdefault("interim", "quota")
    return table


def _conditioned(folder: Path, path: Path, given: Mapping[str, Any]) -> str:
    fit, rule = converged_fit(folder), make_rule(given, "init")
    divides = isinstance(rule, SharedRule) and "shares" not in given
    by_age = isinstance(rule, MortalityLimit) and "from_age" not in given
    environment = Environment(
        loader=PackageLoader("mse.api"), trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {"toml": _toml, "key": key_text}
    return environment.get_template("from-fit.toml.jinja").render(
        name=path.stem,
        fit=_seen_from(path, folder),
        first_year=int(fit.observations.years[0]),
        last_year=int(fit.observations.years[-1]),
        future=plugins.find("operating_model", "conditioned").describe_future(fit),
        notes=_NOTES,
        rule={key: inline(value) for key, value in _stated(given, rule).items()},
        divides=divides,
        from_age=_first_limited_age(fit, path) if by_age else None,
        estimator=_ESTIMATORS[fit.model.structure],
        fleets=list(fit.model.fishing_fleets),
        shares=_recent_shares(fit) if divides else {},
    )


def _first_limited_age(fit: Fit, path: Path) -> int | None:
    """The `from_age` that is needed where the young pass the limit without any fishing."""
    population = fit.assessment().population
    if population is None or advise(fit).total > 0:
        return None
    ages = population.grid.cohort_ages.tolist()
    age = next((age for age in ages if advise(fit, from_age=age).total > 0), None)
    outcome = (
        "keep the fishery closed. Change it" if age is None else f"start at age {age}. Check it"
    )
    warnings.warn(
        f"{path}: some age loses over 65% a year without fishing, so the rule will {outcome}.",
        stacklevel=4,
    )
    return age


def _recent_shares(fit: Fit) -> dict[str, float]:
    """Each fleet's share of the recent landings; none unless all have landings by weight, and
    one quota is divided among them all."""
    population = fit.assessment(standard_errors=False).population
    if isinstance(population, WorldPopulation) and len(units_of(population, ())) > 1:
        return {}
    last = int(fit.observations.years[-1])
    fleets = carried_on(fit.model, last).fishing_fleets
    landed = {name: 0.0 for name, fleet in fleets.items() if after(fleet.years, last)}
    for catch in fit.observations.catches:
        weight = 1.0 if catch.unit == "weight" else catch.mean_weight
        if catch.fleet in landed and catch.part == "landed" and weight is not None:
            values = catch.values * weight / (1.0 if catch.reported is None else catch.reported)
            landed[catch.fleet] += float(np.nansum(values[-RECENT_YEARS:]))
    if len(landed) < 2 or not all(landed.values()):
        return {}
    shares = {fleet: round(value / sum(landed.values()), 4) for fleet, value in landed.items()}
    shares[max(shares, key=shares.__getitem__)] += 1 - sum(shares.values())
    return shares
