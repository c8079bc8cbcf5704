"""Further starts, as the optimum nearest to the first one need not be the best.

Three kinds are tried. One sets out afresh with every shape changed. One shakes the recruits and Fs
of the best fit so far. One moves a single curve of it, as a curve that has gone flat or knife-edged
has no gradient to bring it back. Each start follows from what a parameter means, not from its
gear's name or place in the file, and all the starts of a round are made from the same fit. So the
order of fleets cannot matter.
"""

import re
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from estimators.objective.assembly import Objective
from estimators.objective.blocks import Block
from estimators.objective.problem import Problem
from estimators.search import curvature as curves
from estimators.search.optimum import (
    STARTING_F,
    bordered,
    descend,
    finish,
    integrated_from,
    set_out,
    solve,
)
from estimators.search.phased_starts import search_in_phases
from estimators.search.phases import has_phases
from estimators.search.solution import GAIN, TOLERANCE, Solution
from estimators.search.starts.curve_shapes import Guesses, without_sex
from estimators.search.starts.starting_values import Start, default_start

#: Fresh starts: always, and where a fit is in doubt or any of those ends somewhere else.
FEW_STARTS, MANY_STARTS = 2, 16
SHAKES = 16
#: The sd of the logarithm by which a start moves a shape or an abundance, and a year's F.
SCATTER, F_SCATTER = 0.5, 2.0
#: A curve is in doubt if the logarithm of one of its parameters has a standard error over this.
VAGUE = 1.0
ROUNDS = 6
#: A curve has run off if a yearly deviation of one of its logarithms is over this.
RUN_OFF = 1.5
#: The most ends of a round that are given the Hessian test, the lowest first.
MOST_CHECKED = 6
#: Where a moved curve is put, as a share of the way through its classes, and how steep it is made.
PLACINGS = ((0.0, 4.0), (0.15, 1.0), (0.4, 2.0), (0.8, 0.5), (1.0, 2.0))
_CURVE = re.compile(r"(maturity|growth\.moult|selectivities\.|.*\.(selectivity|retention)\.)")

Curve = list[tuple[Block, slice]]


def search(problem: Problem, thorough: bool = True) -> Solution:
    """The best optimum found. Unless `thorough`, only the curves that are in doubt are tried."""
    with np.errstate(all="ignore"):
        if has_phases(problem) and not problem.integrated:
            return search_in_phases(problem, thorough)
        best, every = solve(problem), _curves(problem)
        if problem.integrated:
            return _from_penalised(problem, best, thorough) if every else best
        if not np.isfinite(best.objective):
            return best
        rough = False
        if thorough:
            ends = [_afresh(problem, number) for number in range(FEW_STARTS)]
            rough = not best.converged or any(_in_doubt(best, curve) for curve in every)
            # The two limbs of a dome can trade places, which leaves no sign in the fit.
            rough = rough or any(".falling_" in block.name for block, _ in problem.objective.blocks)
            rough = rough or not all(abs(end.objective - best.objective) < GAIN for end in ends)
            if rough:
                ends += [_afresh(problem, number) for number in range(FEW_STARTS, MANY_STARTS)]
            best = _best(problem, best, ends)
        for count in range(ROUNDS):
            chosen = [curve for curve in every if rough or _in_doubt(best, curve)]
            ends = [*_with_moved_curves(problem, best, chosen)]
            ends += [_shaken(problem, best, count * SHAKES + n) for n in range(SHAKES * rough)]
            earlier, best = best, _best(problem, best, ends)
            if best is earlier:
                break
        return best


def _from_penalised(problem: Problem, best: Solution, thorough: bool) -> Solution:
    """Further starts are made on the penalised likelihood, which costs far less."""
    if best.converged and not thorough:
        return best
    plain = problem.penalised()
    found = search(plain, thorough)
    first = set_out(plain, default_start(plain))
    if not found.converged or (best.converged and found.objective > first.objective - GAIN):
        return best
    other = integrated_from(problem, Start(found.x, default_start(problem).bounds))
    better = not best.converged or other.objective < best.objective - GAIN
    return other if other.converged and better else best


def holds_a_curve(problem: Problem, solution: Solution) -> bool:
    """Whether a curve was held for want of data. It may lie where new data cannot move it."""
    if solution.curvature is None or not (held := solution.held).any():
        return False
    return any(held[_positions(curve)].any() for curve in _curves(problem))


def cold_if_run_off(problem: Problem, warm: Solution) -> Solution:
    """A refit, or a cold fit if that is better and a curve of the refit has run off in some year.

    The first steps for a new year can carry a curve past its classes, where it has no gradient.
    """
    at = problem.objective.once(_deviations_of_curves)
    if len(at) and abs(warm.x[at]).max() > RUN_OFF:
        cold = solve(problem)
        if cold.converged and cold.objective < warm.objective - GAIN:
            return cold
    return warm


def _deviations_of_curves(objective: Objective) -> np.ndarray:
    own = [pair for pair in objective.blocks if pair[0].role == "deviation"]
    own = [pair for pair in own if _CURVE.match(pair[0].name)]
    return _positions(own) if own else np.zeros(0, dtype=int)


def _best(problem: Problem, best: Solution, ends: Iterable[Solution]) -> Solution:
    """The lowest of `ends` that passes the Hessian test, if it beats `best`."""
    limit = best.objective - GAIN if best.converged else np.inf
    hopeful = [end for end in ends if end.objective < limit and not end.stranded]
    for end in sorted(hopeful, key=lambda end: end.objective)[:MOST_CHECKED]:
        if (found := finish(problem, end)).converged:
            return found
    return best


def _steps(problem: Problem, number: int, block: Block) -> np.ndarray:
    """A step for each value of a block, alike in all gears. Pairs of starts go opposite ways."""
    model = problem.model
    gears = [f"{model.path(name)}." for name in (*model.gears, *model.selectivities)]
    owner = max(filter(block.name.startswith, gears), key=len, default="")
    random = np.random.default_rng([number // 2, zlib.crc32(block.name[len(owner) :].encode())])
    return SCATTER * (-1) ** number * random.standard_normal(len(block.labels))


def _afresh(problem: Problem, number: int) -> Solution:
    fishing = STARTING_F[(number + 1) % len(STARTING_F)]
    start = default_start(problem, fishing, lambda block: _steps(problem, number, block)[0])
    return set_out(problem, start)


def _shaken(problem: Problem, best: Solution, number: int) -> Solution:
    x = best.x.copy()
    for block, where in problem.objective.blocks:
        name, logs = without_sex(block.name), block.log or block.role == "deviation"
        if logs and name.endswith(".intensity"):
            x[where] += F_SCATTER / SCATTER * _steps(problem, number, block)
        elif logs and name in ("recruitment", "initial.numbers"):
            x[where] += _steps(problem, number, block)
    return set_out(problem, Start(x, best.bounds))


def _curves(problem: Problem) -> list[Curve]:
    """The estimated parameters of each curve that has a formula."""
    found: dict[str, Curve] = {}
    for block, where in problem.objective.blocks:
        name = without_sex(block.name)
        listed = re.search(r"\.(values|at_knots)\b", name)
        if block.role in ("level", "yearly") and _CURVE.match(name) and not listed:
            limb = "falling" if ".falling_" in name else ""
            curve = name.rpartition(".")[0] + block.name.removeprefix(name) + limb
            found.setdefault(curve, []).append((block, where))
    return list(found.values())


def _positions(curve: Curve) -> np.ndarray:
    return np.concatenate([np.arange(where.start, where.stop) for _, where in curve])


def _in_doubt(solution: Solution, curve: Curve) -> bool:
    at = _positions(curve)
    logs = np.concatenate([[block.log] * len(block.labels) for block, _ in curve])
    vague = logs & (solution.inverse.diagonal()[at] > VAGUE**2)
    return bool((vague | ~solution.free[at]).any())


def _with_moved_curves(problem: Problem, best: Solution, chosen: list[Curve]) -> Iterator[Solution]:
    """Each curve is held in a new place while the rest adapts to it, and is then let go."""
    assert best.curvature is not None
    guesses = Guesses(problem)
    for curve in chosen:
        at, rest = _positions(curve), best.curvature.free.copy()
        rest[at] = False
        kept = rest[best.curvature.free]
        matrix = best.curvature.hessian[np.ix_(kept, kept)]
        inverse = curves.embedded(curves.damped_inverse(matrix + np.eye(len(matrix)), 1e-6), rest)
        for share, steepness in PLACINGS:
            x, pinned = best.x.copy(), best.bounds.copy()
            for block, where in curve:
                value = guesses.placed(block, share, steepness)
                x[where] = np.log(value) if block.log else value
            x = np.clip(x, *best.bounds)
            pinned[:, at] = x[at]
            adapted = descend(problem, Start(x, pinned), inverse.copy(), 0.5, 40)
            start = Start(adapted.x, best.bounds)
            released = bordered(problem, adapted.x, adapted.inverse, at)
            yield descend(problem, start, released, TOLERANCE, len(x) + 200)
