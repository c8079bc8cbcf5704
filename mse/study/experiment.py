"""A study made ready to run."""

import logging
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse import plugins
from mse.errors import InputError, MseError
from mse.harvest.rules.by_name import DEFAULT_RULE
from mse.limits import check_limit
from mse.loop.annual import Loop
from mse.loop.baselines import Baseline
from mse.loop.manager import Replicate
from mse.loop.procedure import PreparedProcedure
from mse.loop.recording import Record, true_references
from mse.messages.streams import Streams
from mse.model.settings.schema import Model
from mse.model.settings.spans import settings_in
from mse.results.metrics.catalogue import Scope, check_settings
from mse.results.monitoring.indicators import Definitions
from mse.results.store.variables import (
    CURVE_POINTS,
    KEPT_DATA,
    OF_PARTS,
    PARTS,
    VARIABLES,
    YEARLY,
    Layout,
    Variable,
    check_factor_names,
    variable_shapes,
)
from mse.settings import Settings
from mse.study.factors import Variant, coordinate, cross, pick
from mse.study.measures import check_measures
from mse.study.procedures import check_procedure, check_series, prepare_procedure
from mse.study.reading import StudyLike, read_study
from mse.study.schema import Study
from mse.study.scoring import scoring
from mse.study.truths import PreparedTruth, data_series, located, prepare_truths
from mse.study.units import has_parts, idle_gears, left_out, unlike_gears

_log = logging.getLogger("mse")
_UNLIKE_AIC = "a marginal AIC does not compare with a penalised one, so ignore picked_by_aic."


@dataclass(frozen=True)
class PreparedStudy:
    """An `Experiment`. `procedures` holds those of each of `truths`."""

    layout: Layout
    resolved: dict[str, Any]
    truths: Sequence[PreparedTruth]
    procedures: Sequence[Sequence[PreparedProcedure]]
    _faulty: set[str] = field(default_factory=set)

    def simulate(self, operating_model: int, replicate: int) -> dict[str, np.ndarray]:
        """One replicate of one truth under every procedure: (procedure, *dims) by variable."""
        procedures = self.procedures[operating_model]
        return self._run(self.truths[operating_model], procedures, replicate, self._log_fault)

    def warm_up(self) -> None:
        """Run two assessments of each kind, so that workers find every kernel compiled."""
        seen: set[tuple[Any, ...]] = set()
        for truth, procedures in zip(self.truths, self.procedures, strict=True):
            model = truth.operating_model.model
            structure = type(truth.operating_model), model.structure, model.is_world
            kinds = {
                (
                    structure,
                    p.settings.estimator,
                    p.settings.rule.get("name"),
                    p.assessors[0].unit.sees_all,
                ): p
                for p in procedures
            }
            if new := [procedure for kind, procedure in kinds.items() if kind not in seen]:
                self._run(truth, new, 0, self._refuse_bad_input, assessments=2)
            seen.update(kinds)

    def _run(
        self,
        truth: PreparedTruth,
        procedures: Sequence[PreparedProcedure],
        number: int,
        on_error: Callable[[PreparedProcedure, int, Exception], None],
        assessments: int | None = None,
    ) -> dict[str, np.ndarray]:
        stock, streams = truth.operating_model, Streams(self.resolved["seed"], number)
        feedback = self.resolved["mode"] == "closed-loop"
        replicate = Replicate(stock, streams, stock.start(streams), feedback, on_error)
        references = true_references(replicate.start, stock.first_managed_year - 1)
        shapes, kept = variable_shapes(self.layout), self.resolved.get("series", {}).get(truth.name)
        values = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        for index, procedure in enumerate(procedures):
            record = Record(self.layout, {name: v[index, ...] for name, v in values.items()}, kept)
            record.constants(references)
            Loop(replicate, procedure, record).run(assessments)
        return values

    def _log_fault(self, procedure: PreparedProcedure, year: int, error: Exception) -> None:
        """The store holds only a status, so each process tells the cause of its first fault."""
        if procedure.name not in self._faulty:
            self._faulty.add(procedure.name)
            cause = error if isinstance(error, MseError) else f"{type(error).__name__}: {error}"
            _log.warning(
                "Warning: the procedure '%s' failed in %d, and its fallback applies: %s",
                *(procedure.name, year, cause),
            )

    def _refuse_bad_input(self, procedure: PreparedProcedure, year: int, error: Exception) -> None:
        if isinstance(error, InputError):
            with located(procedure.place):
                raise error


def prepare(
    study: StudyLike, *, seed: int | None = None, procedures: Iterable[str] = ()
) -> PreparedStudy:
    """Build and check every operating model and procedure, or those in `procedures`."""
    file = read_study(study)
    study, source = file.study, file.source
    if seed is not None:
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
            raise InputError(f"--seed is {seed!r}. Give a whole number from 0 to 2^63 - 1.")
        study = study.model_copy(update={"seed": int(seed)})
    truth_variants, variants = cross(study, source)
    metrics = scoring(study, source)
    with located(f"{source}: at metrics.extra"):
        for name in study.metrics.extra:
            plugins.find("metric", name)
    if chosen := [procedures] if isinstance(procedures, str) else list(procedures):
        variants = pick(variants, chosen, source)
    feedback = study.mode == "closed-loop"
    truths = prepare_truths(truth_variants, study.managed_years, file.folder, feedback)
    by_procedure = [prepare_procedure(variant, truths, file.folder) for variant in variants]
    by_truth = list(zip(*by_procedure, strict=True))
    with located(source):
        series = {truth.name: data_series(truth) for truth in truths if study.keep_data}
        layout = _layout(study, truth_variants, variants, truths, by_truth, series)
        check_settings(study.metrics, _scope(study, layout))
    for variant, truth, own in zip(truth_variants, truths, by_truth, strict=True):
        with located(variant.place):
            fishery = truth.operating_model.start(Streams(study.seed, 0))
        for procedure in own:
            check_procedure(procedure, truth, fishery)
            check_measures(procedure, truth, fishery, feedback)
            if feedback:
                check_series(procedure, truth, fishery)
    notes = _notes(truths, by_truth)
    for note in notes:
        warnings.warn(f"{source}: {note}", stacklevel=3)
    resolved = study.model_dump(mode="json", exclude={"replicates", "keep_data"}) | {
        "notes": notes,
        "factors": list(study.factors),
        "metrics": metrics,
        "operating_models": {truth.name: truth.resolved for truth in truths},
        "procedures": {own[0].name: _resolved(own, truths) for own in by_procedure},
    }
    resolved |= {"keep_data": True, "series": series} if series else {}
    return PreparedStudy(layout, resolved, truths, by_truth)


def _notes(
    truths: Sequence[PreparedTruth], procedures: Sequence[Sequence[PreparedProcedure]]
) -> list[str]:
    """Each note once, with the operating models or procedures that it is about."""
    about: dict[tuple[str, str], dict[str, None]] = {}
    for truth, own in zip(truths, procedures, strict=True):
        stock = truth.operating_model
        for note in stock.notes:
            about.setdefault(("operating model", note), {})[truth.name] = None
        for procedure in own:
            for note in () if procedure.model is None else stock.notes_on(procedure.model):
                if note not in stock.notes:
                    about.setdefault(("procedure", note), {})[procedure.name] = None
            units = [assessor.unit for assessor in procedure.assessors]
            doubts = [*left_out(units, truth), *unlike_gears(units, truth)]
            doubts += idle_gears(units, truth, procedure.settings.measures)
            for note in () if isinstance(procedure.estimator, Baseline) else doubts:
                about.setdefault(("procedure", note), {})[procedure.name] = None
        judged = {p.name: _integrates(p.model) for p in own if p.model and "aic" in p.check_names}
        if len(set(judged.values())) > 1:
            about.setdefault(("procedure", _UNLIKE_AIC), {}).update(dict.fromkeys(judged))
    return [
        f"{kind} {', '.join(map(repr, names))}: {note}" for (kind, note), names in about.items()
    ]


def _integrates(model: Model) -> bool:
    return any(getattr(table, "method", None) == "laplace" for _, table in settings_in(model))


def _resolved(own: Sequence[PreparedProcedure], truths: Sequence[PreparedTruth]) -> dict[str, Any]:
    """A procedure's settings, with the contents of its model in place of the file's name."""
    first = own[0]
    table = first.settings.model_dump(mode="json", exclude={"model", "measures", "view"})
    for key in ("measures", "view"):
        if (given := getattr(first.settings, key)) is not None:
            table[key] = given.table()
    if isinstance(first.estimator, Baseline):
        table["settings"] = first.estimator.model_dump(mode="json")
    if isinstance(first.rule, Settings):
        # Earlier stores name no `interim`, so it is stored only if it is given.
        whole = first.rule.model_dump(mode="json", exclude={"interim"})
        table["rule"] = {"name": DEFAULT_RULE} | table["rule"] | whole
    models = {t.name: p.model.table() for t, p in zip(truths, own, strict=True) if p.model}
    if models:
        del table["settings"]
        shared = all(procedure.model == first.model for procedure in own)
        table |= {"model": models[truths[0].name]} if shared else {"models": models}
    return table


def _layout(
    study: Study,
    truth_variants: list[Variant[Any]],
    variants: list[Variant[Any]],
    truths: Sequence[PreparedTruth],
    by_truth: Sequence[Sequence[PreparedProcedure]],
    series: Mapping[str, Definitions],
) -> Layout:
    stocks, procedures = [truth.operating_model for truth in truths], by_truth[0]
    years = _spanning([stock.years for stock in stocks])
    check_limit("years", len(years), "the operating models together")
    axes: dict[str, list[Any]] = {
        "operating_model": [truth.name for truth in truths],
        "procedure": [procedure.name for procedure in procedures],
        "year": years,
        "fleet": list(dict.fromkeys(fleet for truth in truths for fleet in truth.fleets)),
        "age": _spanning([stock.ages for stock in stocks]),
        "point": list(range(CURVE_POINTS)),
    }
    if series:
        axes["series"] = list(dict.fromkeys(name for own in series.values() for name in own))
    if any(has_parts(stock.model) for stock in stocks):
        parts = {
            "stock": [name for stock in stocks for name in stock.model.stocks],
            "area": [name for stock in stocks for name in stock.model.areas],
            "unit": [a.unit.name for own in by_truth for p in own for a in p.assessors],
        }
        axes |= {axis: list(dict.fromkeys(names)) for axis, names in parts.items() if names}
    limits = [getattr(procedure.rule, "mortality_limit", None) for procedure in procedures]
    coordinates: dict[str, tuple[str, list[Any]]] = {
        "first_managed_year": ("operating_model", [int(s.first_managed_year) for s in stocks]),
        "last_managed_year": ("operating_model", [int(s.years[-1]) for s in stocks]),
        "mortality_limit": ("procedure", [math.nan if x is None else float(x) for x in limits]),
    }
    for name, factor in study.factors.items():
        if name in coordinates:
            raise InputError(f"factors.{name}: the results already use this name. Rename it.")
        own = variants if factor.of == "procedure" else truth_variants
        coordinates[name] = factor.of, coordinate(name, own)
    checks = {
        f"check_{name}": Variable(YEARLY, "", f"{text}, as last data year")
        for procedure in procedures
        for name, text in procedure.check_names.items()
    }
    units = {
        kind: " or ".join(dict.fromkeys(getattr(stock.model.units, kind) for stock in stocks))
        for kind in ("biomass", "numbers", "size")
    }
    optional = {name: own for name, own in (KEPT_DATA | OF_PARTS).items() if own.dims[0] in axes}
    layout = Layout(axes, coordinates, VARIABLES | checks | optional, units)
    check_factor_names(layout)
    return layout


def _scope(study: Study, layout: Layout) -> Scope:
    history = range(layout.axes["year"][0], min(layout.coordinates["first_managed_year"][1]))
    closed_loop, fleets = study.mode == "closed-loop", layout.axes["fleet"]
    parts = {axis: layout.axes[axis] for axis in PARTS if axis in layout.axes}
    return Scope(closed_loop, study.managed_years, history, fleets, list(layout.variables), parts)


def _spanning(runs: Sequence[np.ndarray]) -> list[int]:
    return list(range(min(int(run[0]) for run in runs), max(int(run[-1]) for run in runs) + 1))
