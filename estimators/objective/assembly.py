"""A model and the shape of its data, recorded as one program."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from estimators.objective.blocks import Block
from estimators.objective.dynamics import Dynamics, Trajectory
from estimators.objective.fishing import FleetF
from estimators.objective.landings import Landings
from estimators.objective.named_outputs import add_outputs, add_world_outputs
from estimators.objective.parameters import TapeSource
from estimators.objective.penalties import add_penalties, fit_initial_catches
from estimators.objective.recorder import Data, Recorder, Rows, Series, T, same
from estimators.objective.recruits import Recruits, correlate
from estimators.objective.suitability import check_suitable, grid_for
from estimators.objective.terms.compositions import fit_compositions
from estimators.objective.terms.growth import fit_growth
from estimators.objective.terms.numbers_at_age import fit_numbers_at_age
from estimators.objective.terms.samples import fit_samples
from estimators.objective.terms.tags import fit_tags
from estimators.objective.terms.totals import Totals
from estimators.objective.world_dynamics import WorldDynamics
from estimators.tape.higher_order import HigherOrder
from estimators.tape.program import Program
from mse.biology.arrays import Array
from mse.data.observations import Observations, TableKey
from mse.limits import check_limit
from mse.model.calendar import at_work, idle_gears
from mse.model.rates.grid import Grid
from mse.model.rates.initial import equilibrium
from mse.model.rates.predictions import Predictor
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State
from mse.model.settings.schema import Model
from mse.model.world.initial import first_state
from mse.model.world.layout import Layout
from mse.model.world.predictions import WorldPredictor
from mse.model.world.world import World


@dataclass(frozen=True, eq=False)
class Objective:
    """A program, and what is needed to read its parameters and outputs."""

    program: Program
    grid: Grid
    curve_form: str
    lag: int
    series: tuple[Series, ...]
    facts: tuple[tuple[Callable[[Data], Any], Any], ...]
    notes: tuple[Callable[[Data], str], ...]
    #: The model as the data let it work, and the tables that bear on any result.
    model: Model
    tables: frozenset[TableKey]
    #: The further derivatives that random effects need, if there are any.
    higher: HigherOrder | None = None
    layout: Layout | None = None
    #: For each earlier objective, how its parameters carry over to this one.
    handovers: dict[Any, Any] = field(default_factory=dict)
    facts_of_signs: tuple[tuple[Callable[[Data], Any], Any], ...] = ()
    samples: tuple[Rows, ...] = ()
    _answers: dict[Any, Any] = field(default_factory=dict)
    #: The latest signs of data for which those held, with the answers that follow from them.
    _signs: dict[bytes, dict[Any, Any]] = field(default_factory=dict)

    @cached_property
    def blocks(self) -> list[tuple[Block, slice]]:
        ends = np.cumsum([len(block.labels) for block in self.program.parameters]).tolist()
        pairs = zip(self.program.parameters, ends, strict=True)
        return [(block, slice(end - len(block.labels), end)) for block, end in pairs]

    @property
    def fitted(self) -> tuple[Series | Rows, ...]:
        """The series, and then the sets of samples."""
        return *self.series, *self.samples

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for block, _ in self.blocks for name in block.names)

    @cached_property
    def signature(self) -> str:
        """The names in one string, which is quick to look up."""
        return "\n".join(self.names)

    @cached_property
    def on_log_scale(self) -> np.ndarray:
        return np.array([block.log for block, _ in self.blocks for _ in block.labels])

    @cached_property
    def random(self) -> np.ndarray:
        """Which parameters are integrated out."""
        return np.array([block.random for block, _ in self.blocks for _ in block.labels])

    @property
    def nbytes(self) -> int:
        further = () if self.higher is None else (self.higher.second, self.higher.third)
        return sum(program.nbytes for program in (self.program, *further))

    @cached_property
    def _groups(self) -> dict[str, list[Any]]:
        groups: dict[str, list[Any]] = {}
        for key in (*self.program.outputs, *self.program.fixed):
            if isinstance(key, tuple):
                groups.setdefault(key[0], []).append(key)
        return groups

    def group(self, kind: str) -> list[Any]:
        """The outputs whose keys are (kind, name)."""
        return self._groups.get(kind, [])

    def once(self, question: Callable[["Objective"], T]) -> T:
        """An answer that is kept with it."""
        if question not in self._answers:
            self._answers[question] = question(self)
        return cast(T, self._answers[question])

    def suits(self, data: Data) -> bool:
        known = self._signs.get(data.signs)
        for question, answer in self.facts + (self.facts_of_signs if known is None else ()):
            if not same(question(data), answer):
                return False
        if known is None:
            self._signs.clear()
            self._signs[data.signs] = data.of_signs
        else:
            data.of_signs.update(known)
        return True


def record(
    model: Model, data: Data, label: str, in_turn: bool = False, held: tuple[str, ...] = ()
) -> Objective:
    """The blocks that are `held` stay at their starts."""
    check_suitable(model, data.observations, label)
    recorder, stated = Recorder(data, in_turn=in_turn, held=held), model
    fact = recorder.fact if idle_gears(stated, data.observations) else recorder.fact_of_signs
    fact(lambda data: idle_gears(stated, data.observations))
    model = at_work(stated, data.observations)
    source = TapeSource(model, grid_for(model, data.observations, label), label, recorder)
    schedules = (_record_world if model.is_world else _record_stock)(source)
    program = Program(recorder.tape, sum(recorder.terms.values()), recorder.outputs)
    if program.uninformed and model.stock_synthesis.idle_priors and not held:
        return record(stated, data, label, in_turn, tuple(own.name for own in program.uninformed))
    if held:
        text = f"No data that are fitted bear on {', '.join(held)}, so each stays at its start."
        recorder.notes.append(lambda _: text)
    for block in program.uninformed:
        source.refuse(block.name, "no data that are fitted bear on this. Give it a fixed value.")
    if not program.size:
        source.refuse("fleets", "nothing is estimated. Remove some of the fixed values.")
    check_limit("parameters", 0 if in_turn else program.size, label)
    series, facts, notes = tuple(recorder.series), tuple(recorder.facts), tuple(recorder.notes)
    form, lag = schedules.curve.form, schedules.lag
    recorder.data = Data(Observations(np.zeros(0), ()), {})  # A kept program holds no data.
    tables = frozenset(key for key, value in source.tables_read().items() if program.uses(value))
    moving = [node for node in program.blocks if node.detail.random]
    higher = HigherOrder(program, moving) if moving else None
    return Objective(
        program,
        source.grid,
        form,
        lag,
        series,
        facts,
        notes,
        model,
        tables,
        higher,
        recorder.layout,
        facts_of_signs=tuple(recorder.facts_of_signs),
        samples=tuple(recorder.samples),
    )


def _fleets(
    schedules: Schedules, source: TapeSource, totals: Totals
) -> tuple[dict[str, FleetF], dict[str, Array], dict[str, Landings]]:
    """All fleets, the F of those whose F is known at once, and the landings of the others."""
    fleets = {name: FleetF(name, schedules, source) for name in schedules.fleets}
    known = {name: fleet.value for name, fleet in fleets.items() if fleet.value is not None}
    return fleets, known, {n: totals.landings(own) for n, own in fleets.items() if n not in known}


def _fit_data(totals: Totals, fleets: dict[str, FleetF], state: State) -> None:
    totals.fit(state, fleets)
    fit_compositions(totals.predictor, totals.source, state)
    fit_numbers_at_age(totals.predictor, totals.source, state)
    fit_samples(totals.predictor, totals.source, state)
    fit_tags(totals.source, state)


def _record_stock(source: TapeSource) -> Schedules:
    schedules = Schedules(source.model, source)
    schedules.selectivities.unscaled = _unscaled(source.model, source.recorder.data.observations)
    recruits, totals = Recruits(schedules, source), Totals(Predictor(schedules), source)
    fleets, known, exact = _fleets(schedules, source, totals)
    trajectory = Dynamics(schedules, source, recruits, known, exact).trajectory()
    recruits.penalise(trajectory.wild, trajectory.expected, trajectory.state)
    _fit_data(totals, fleets, trajectory.state)
    fit_growth(schedules, source)
    fit_initial_catches(totals.predictor, source, lambda: equilibrium(schedules)[0])
    add_penalties(source, trajectory.state)
    add_outputs(source.recorder, _rescaled(trajectory), recruits.residuals)
    return schedules


def _record_world(source: TapeSource) -> Schedules:
    world = World(source.model, source)
    recruits = [Recruits(own.schedules, cast(TapeSource, own.source)) for own in world.stocks]
    totals = Totals(WorldPredictor(world), source)
    fleets, known, exact = _fleets(world.schedules, source, totals)
    state, renewals = WorldDynamics(world, recruits, known, exact).trajectory()
    for at, (own, renewal) in enumerate(zip(recruits, renewals, strict=True)):
        own.penalise(renewal.wild, renewal.expected, state.of(at))
    correlate(recruits, source)
    _fit_data(totals, fleets, state)
    fit_growth(world.schedules, source)
    fit_initial_catches(totals.predictor, source, lambda: first_state(world))
    add_penalties(source, state)
    add_world_outputs(source.recorder, state, renewals, [own.residuals for own in recruits])
    return world.schedules


def _unscaled(model: Model, data: Observations) -> list[str]:
    """The fleets whose F at age need not be split into a level and a selectivity to be fitted.

    Left whole, it does not tie every age to all the others, and the Hessian is sparser.
    """
    if model.initial_form == "equilibrium" or model.initial.older == "decline":
        return []
    indexed = [index.fleet for index in data.indices]
    return [
        name
        for name, fleet in model.fishing_fleets.items()
        if fleet.f_at_age and not (fleet.regulations or fleet.effort or name in indexed)
    ]


def _rescaled(trajectory: Trajectory) -> Trajectory:
    """The same, with that split made for what is reported."""
    state, schedules = trajectory.state, trajectory.state.schedules
    curves, full_f = schedules.selectivities, dict(state.full_f)
    if not curves.unscaled:
        return trajectory
    full_f |= {name: full_f[name] * curves.mean_f(name) for name in curves.unscaled}
    curves.unscaled, schedules.fleets = (), {n: replace(f) for n, f in schedules.fleets.items()}
    return replace(trajectory, state=replace(state, full_f=full_f))
