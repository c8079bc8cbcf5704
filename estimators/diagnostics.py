"""Running one diagnostic by name, and keeping what it finds in the fit's folder."""

import json
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from estimators.checks import options as settings
from estimators.checks.hindcast.skill import hindcast
from estimators.checks.jitter import jitter
from estimators.checks.mcmc.posterior import mcmc
from estimators.checks.one_step import one_step
from estimators.checks.profile import profile
from estimators.checks.refits import Report
from estimators.checks.retrospective import retrospective
from estimators.checks.runs import runs
from estimators.checks.self_test import self_test
from estimators.checks.sensitivity.ranking import sensitivity
from estimators.fitting import ModelFit
from estimators.search.optimum import one_thread
from estimators.storage.folder import (
    check_destination,
    figures_in,
    load_fit,
    save_fit,
    write_posterior,
)
from mse.disk.operations import patiently, write_file
from mse.disk.paths import contents, resolved
from mse.disk.replacing import replacing
from mse.errors import ConvergenceError, InputError, suggest
from mse.harvest.rules.projecting import MortalityLimit
from mse.messages import fit as public
from mse.settings import validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from estimators.report.layout import Section

VERSION = 1
DIAGNOSTICS: dict[str, tuple[type[settings.Options], Any]] = {
    "retrospective": (settings.Peels, retrospective),
    "hindcast": (settings.Peels, hindcast),
    "runs": (settings.Options, runs),
    "one-step": (settings.Options, one_step),
    "profile": (settings.Profile, profile),
    "jitter": (settings.Jitter, jitter),
    "sensitivity": (settings.Sensitivity, sensitivity),
    "self-test": (settings.SelfTest, self_test),
    "mcmc": (settings.Mcmc, mcmc),
}
#: The diagnostics that project, or change the rates of, one stock with yearly steps.
OF_ONE_STOCK = ("hindcast", "sensitivity")


class Findings(public.Findings):
    fit: ModelFit

    def __init__(self, found: Report, fit: ModelFit) -> None:
        super().__init__(found)
        self.fit = fit

    def _section(self) -> "Section":
        from estimators.report.findings import SECTIONS

        return SECTIONS[self["diagnostic"]](self)

    def plot(self, page: int = 1) -> "Figure":
        from mse.results.figures.style import styled

        if not 1 <= page <= len(plates := self._section().plates):
            raise InputError(f"These findings have no figure {page}, but {len(plates)} in all.")
        return styled(plates[page - 1].draw)()

    def __str__(self) -> str:
        from estimators.report.findings import as_text

        return as_text(self._section())

    __repr__ = __str__


def diagnose(given: ModelFit | str | PathLike[str], name: str, /, **choices: Any) -> Findings:
    """Run one diagnostic. Given a fit's folder, write NAME.json there and add to its report."""
    if name not in DIAGNOSTICS:
        raise InputError(f"There is no diagnostic named '{name}'. {suggest(name, DIAGNOSTICS)}")
    if not isinstance(given, ModelFit | str | PathLike):
        raise InputError(f"{name}: give the fit that mse.fit returned, or its folder.")
    options = _options(name, choices)
    given = given if isinstance(given, ModelFit) else resolved(given)
    fit = given if isinstance(given, ModelFit) else load_fit(given)
    identity = b"" if isinstance(given, ModelFit) else _identity(given)
    _check(fit, name, options)
    with one_thread(), np.errstate(all="ignore"):
        result = DIAGNOSTICS[name][1](fit, options)
    found, later = result if isinstance(result, tuple) else (result, fit)
    if isinstance(options, settings.Jitter) and options.save_best and found["better_optimum"]:
        save_fit(later, options.save_best)
        found["saved"] = str(options.save_best)
    used = options.model_dump(exclude={"jobs", "compare", "save_best"})
    heading = {"diagnostic": name, "format_version": VERSION, "options": used}
    findings = Findings(_plain(heading | found), later)
    if not isinstance(given, ModelFit):
        _save(findings, fit, given, identity)
    return findings


def _options(name: str, choices: Mapping[str, Any]) -> settings.Options:
    kind = DIAGNOSTICS[name][0]
    for key in sorted(choices.keys() - kind.model_fields.keys()):
        raise InputError(f"{name} has no option '{key}'. {suggest(key, kind.model_fields)}")
    given = {key: value for key, value in choices.items() if value is not None}
    if isinstance(given.get("save_best"), str | PathLike):
        given["save_best"] = resolved(given["save_best"])
    if "compare" in given:
        given["compare"] = _named_fits(given["compare"])
    return validate(kind, given, name)


def _named_fits(given: Any) -> dict[str, ModelFit]:
    given = [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [None]
    if not all(isinstance(one, ModelFit | str | PathLike) for one in given):
        raise InputError("mcmc: at compare: give a list of fits, or of their folders.")
    return dict(
        (f"fit {number}", one)
        if isinstance(one, ModelFit)
        else (fspath(one), load_fit(resolved(one)))
        for number, one in enumerate(given, 1)
    )


def _check(fit: ModelFit, name: str, options: settings.Options) -> None:
    """Refuse early what would otherwise fail after the work is done."""
    if fit.model.is_world and name in OF_ONE_STOCK:
        others = ", ".join(own for own in DIAGNOSTICS if own not in OF_ONE_STOCK)
        raise InputError(
            f"{name} is not available for a model with seasons, areas, stocks or closures. Use "
            f"one of: {others}."
        )
    needs_optimum = name not in ("profile", "jitter", "mcmc")
    if not fit.converged and (
        needs_optimum or (name != "jitter" and not np.isfinite(fit.objective))
    ):
        raise ConvergenceError(
            f"The fit did not converge, so {name} has nothing to start from. Its report says what "
            "to change, and jitter may find an optimum."
        )
    if isinstance(options, settings.WithQuota):
        rule = validate(MortalityLimit, options.rule_table, name)
        rule.check(tuple(fit.model.fishing_fleets))
        if rule.from_age > (oldest := fit.problem.objective.grid.cohort_ages[-1]):
            raise InputError(f"{name}: from_age is {rule.from_age}. Give an age up to {oldest}.")
    if isinstance(options, settings.Jitter) and options.save_best is not None:
        try:
            check_destination(options.save_best, overwrite=False)
        except InputError:
            raise InputError(
                f"--save-best {options.save_best}: this is in use. Choose a new or empty folder."
            ) from None


def _plain(value: Any) -> Any:
    """As JSON holds it. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def _identity(folder: Path) -> bytes:
    return patiently(Path.read_bytes, folder / "fit.json")


def _save(findings: Findings, fit: ModelFit, folder: Path, identity: bytes) -> None:
    """The findings, their figures, the draws and the report change together."""
    from estimators.report.page import write_report

    name = findings["diagnostic"]

    def outdated(folder: Path) -> list[Path]:
        return [path for path in figures_in(folder / "figures") if path.name.startswith(name)]

    with replacing(folder, outdated) as stage:
        if _identity(folder) != identity:
            raise InputError(f"{folder}: the fit was replaced while {name} ran. Run {name} again.")
        if name == "mcmc" and findings.fit.posterior is not None:
            write_posterior(findings.fit.posterior, stage)
        write_file(stage / f"{name}.json", json.dumps(findings, indent=1) + "\n")
        present = {*contents(folder), *contents(folder / "figures")} - {*outdated(folder)}
        write_report(fit, stage, sorted(filter(Path.is_file, present)))
