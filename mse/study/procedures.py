"""Building the procedures of a study: an estimator and a rule for each operating model."""

import inspect
import warnings
from contextlib import nullcontext
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from mse import plugins
from mse.errors import InputError
from mse.harvest.rules.by_name import DEFAULT_RULE, EMPIRICAL, make_rule
from mse.harvest.rules.empirical.base import EmpiricalRule
from mse.harvest.rules.on_production import for_production
from mse.harvest.rules.projecting import ProjectingRule
from mse.harvest.series.renewal import unrenewed
from mse.loop.baselines import BASELINES
from mse.loop.data_only import DataOnly
from mse.loop.procedure import Assessor, PreparedProcedure, Procedure
from mse.messages.stages import Estimator, Fishery, HarvestRule
from mse.messages.values import Assessment
from mse.model.files import build_model, model_table, warn_of_pairs
from mse.model.settings.schema import Model
from mse.settings import merge, validate
from mse.study.factors import Variant
from mse.study.truths import ModelTable, PreparedTruth, located
from mse.study.units import has_parts, model_for, units_of


def prepare_procedure(
    variant: Variant[Procedure], truths: list[PreparedTruth], folder: Path
) -> list[PreparedProcedure]:
    """The procedure for each of `truths`. Those that share a model share an estimator."""
    settings, place = variant.settings, variant.place
    with located(place):
        kind = plugins.find("estimator", settings.estimator, BASELINES)
        _refuse_unused(settings, kind)
        rule = make_rule(settings.rule, f"{place}: rule")
        if isinstance(rule, EmpiricalRule):
            warn_of_pairs({"rule": settings.rule}, place)
        settings, rule = _paired(settings, kind, rule)
        prepared = partial(PreparedProcedure, variant.name, place, settings, rule)
        arguments = merge({}, settings.settings)
        _check_view(settings, kind, truths)
        if not hasattr(kind, "structure"):
            renew = None if settings.estimator in BASELINES else partial(kind, **arguments)
            if renew is None:
                shared = validate(kind, arguments, f"{place}: settings")
            else:
                shared = _plug_in(renew, settings.estimator)
            each = [units_of(settings.view, truth, None, renew is None) for truth in truths]
            return [prepared([Assessor(unit, shared) for unit in own], renew) for own in each]
        own = None
        if settings.model is not None:
            own = ModelTable(model_table("models", settings.model, folder), settings.model)
        built: dict[str, Estimator] = {}
        found = []
        for truth in truths:
            table = own or _default_model(truth)
            model, label = _model(kind, table, settings)
            units, assessors = units_of(settings.view, truth, model, False), []
            for unit in units:
                refitted = model_for(model, unit, units, truth.operating_model)
                key = repr(table) + refitted.model_dump_json(exclude_unset=True)
                if key not in built:
                    built[key] = _statistical(kind, refitted, label, settings)
                assessors.append(Assessor(unit, built[key]))
            found.append(prepared(assessors, model=model))
        return found


def _check_view(settings: Procedure, kind: Any, truths: list[PreparedTruth]) -> None:
    if settings.view is None:
        return
    if not any(has_parts(truth.operating_model.model) for truth in truths):
        raise InputError("view: no operating model has several areas or stocks. Remove it.")
    if settings.view.kind == "spatial" and getattr(kind, "gives_production", False):
        raise InputError('view: a production model has one stock. Use "pooled" or "separate".')


def _refuse_unused(settings: Procedure, kind: Any) -> None:
    if settings.lag == 0 and settings.estimator not in BASELINES:
        raise InputError(
            "lag = 0 would need the data of a year that has not been fished yet. Give 1 or more; "
            "only perfect and shortcut can take 0."
        )
    for key in ("model", "record"):
        if getattr(settings, key) and not hasattr(kind, "structure"):
            raise InputError(
                f"the estimator '{settings.estimator}' fits no model, so {key} has no meaning. "
                "Remove it; a factor's only = [...] keeps it to other procedures."
            )


def _paired(settings: Procedure, kind: Any, rule: HarvestRule) -> tuple[Procedure, HarvestRule]:
    """The settings and the rule as they follow from each other and from the estimator."""
    changes: dict[str, Any] = {}
    if isinstance(rule, EmpiricalRule) and "interval" not in settings.model_fields_set:
        changes["interval"] = rule.usual_interval
    if kind is DataOnly:
        if isinstance(rule, ProjectingRule):
            raise InputError(
                f"the rule '{settings.rule.get('name', DEFAULT_RULE)}' needs an estimate of the "
                f"stock, and the estimator is 'none'. Use one of {', '.join(EMPIRICAL)}, "
                "survey-share or constant-catch, or another estimator."
            )
        if settings.settings:
            raise InputError("the estimator 'none' has no settings. Move them to the rule.")
    elif getattr(kind, "gives_production", False):
        rule = for_production(rule)
    else:
        return settings.model_copy(update=changes), rule
    # A harvest rate is not an F, so the truth has no quota to set against that of a stated rate.
    if kind is DataOnly or getattr(rule, "f", None) is not None:
        changes["true_quota"] = False
    asked = {"hessian_interval"} | {k for k in ("standard_errors",) if getattr(settings, k)}
    if settings.true_quota and "true_quota" in changes:
        asked.add("true_quota")
    for key in asked & settings.model_fields_set:
        raise InputError(
            f"{key} has no meaning for the estimator '{settings.estimator}' with this rule. "
            "Remove it; a factor's only = [...] keeps it to other procedures."
        )
    return settings.model_copy(update=changes), rule


def _plug_in(build: partial[Estimator], name: str) -> Estimator:
    signature = inspect.signature(build.func)
    try:
        signature.bind(**build.keywords)
    except TypeError as error:
        takes = ", ".join(signature.parameters) or "none"
        raise InputError(
            f"settings do not suit the estimator '{name}': {error}. Its settings are: {takes}."
        ) from None
    try:
        estimator = build()
    except (TypeError, ValueError) as error:
        raise InputError(f"the estimator '{name}' refused its settings: {error}") from error
    if not callable(getattr(estimator, "assess", None)):
        raise InputError(f"the estimator '{name}' has no assess(observations, previous). Add it.")
    return estimator


def _default_model(truth: PreparedTruth) -> ModelTable:
    if truth.assessment is None:
        raise InputError(
            f"the stock of '{truth.name}' names no assessment. Give this procedure a model, or "
            'add assessment = "MODEL" to the stock.'
        )
    return truth.assessment


def _model(kind: Any, table: ModelTable, settings: Procedure) -> tuple[Model, str]:
    """The model as the study states it, and its name in messages."""
    if settings.settings.get("structure", kind.structure) != kind.structure:
        raise InputError(
            f"the estimator '{settings.estimator}' has the structure '{kind.structure}'. Remove "
            "settings.structure, and choose among scaa, scsa and age-size."
        )
    label = f"{table.source} with its settings" if settings.settings else table.source
    # Each assessment ends with its data, whatever year the file was written for.
    changes = {**settings.settings, "last_year": "unset"}
    return build_model(table.table, label, kind.structure, changes), label


def _statistical(kind: Any, model: Model, label: str, settings: Procedure) -> Estimator:
    return kind(
        model,
        label=label,
        hessian_interval=settings.hessian_interval,
        standard_errors=settings.standard_errors,
        record=tuple(settings.record),
    )


def check_procedure(procedure: PreparedProcedure, truth: PreparedTruth, fishery: Fishery) -> None:
    """Refuse a procedure that the truth cannot supply with data at its first assessment."""
    stock, lag = truth.operating_model, procedure.settings.lag
    history = stock.first_managed_year - int(stock.years[0])
    with located(f"{procedure.place}, on the operating model '{truth.name}'"):
        if lag > history:
            raise InputError(f"lag = {lag} reaches past its {history} years of history. Lower it.")
        for assessor in procedure.assessors:
            several = len(procedure.assessors) > 1
            with located(f"in '{assessor.unit.name}'") if several else nullcontext():
                _check_unit(procedure, assessor, fishery, stock.first_managed_year)


def _check_unit(
    procedure: PreparedProcedure, assessor: Assessor, fishery: Fishery, year: int
) -> None:
    (unit, estimator), rule = assessor, procedure.rule
    observed = partial(fishery.observe, year - max(procedure.settings.lag, 1))
    if hasattr(rule, "check"):
        rule.check(unit.seen_fleets, unit.seen_surveys)
    if hasattr(estimator, "check"):
        estimator.check(unit.data(observed()))
    if isinstance(rule, EmpiricalRule):
        deepcopy(rule).advise(Assessment(observations=unit.data(observed())), year)
    if unit.needs_observations:
        unit.data(observed())
        unit.divide(dict.fromkeys(unit.seen_fleets, 1.0), observed(), ())


def check_series(procedure: PreparedProcedure, truth: PreparedTruth, fishery: Fishery) -> None:
    """Warn of a series from which the procedure sets its quota, but which the truth has ended."""
    stock, place = (
        truth.operating_model,
        f"{procedure.place}, on the operating model '{truth.name}'",
    )
    years = range(stock.first_managed_year, int(stock.years[-1]) + 1)
    with located(place):
        notes = [
            note
            for unit, estimator in procedure.assessors
            for note in unrenewed([estimator, procedure.rule], fishery, years, unit.data)
        ]
    for note in dict.fromkeys(notes):
        warnings.warn(f"{place}: {note}", stacklevel=2)
