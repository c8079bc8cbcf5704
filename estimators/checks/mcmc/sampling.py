"""NUTS, by nutpie, on the exact gradient of a bounded objective.

The sampler sees z, with no bounds and a curvature near 1 in every direction. Then
u = centre + root z, and x = `Unbounded.bounded(u)`.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from estimators.checks.mcmc.weak_priors import WeakPriors
from estimators.checks.options import Mcmc
from estimators.objective.problem import Problem
from estimators.search.curvature import central_hessian, damped_inverse
from estimators.search.solution import Solution
from estimators.tape.program import evaluate
from mse.errors import ConvergenceError

#: A negative log density with its gradient.
Energy = Callable[[np.ndarray], tuple[float, np.ndarray]]
#: A bound this many times `softness` away bends nothing, within rounding.
FAR = 40.0


@dataclass(frozen=True, eq=False)
class Unbounded:
    """x = u + s softplus((lower - u) / s) - s softplus((u - upper) / s), with s the `softness`.

    Near a bound this is a logarithm. Away from the bounds it changes nothing, whereas a logit
    would bend the narrow ridges of random walks.
    """

    lower: np.ndarray
    upper: np.ndarray
    softness: np.ndarray

    def _sides(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            np.logaddexp(0.0, np.maximum((self.lower - u) / self.softness, -FAR)),
            np.logaddexp(0.0, np.maximum((u - self.upper) / self.softness, -FAR)),
        )

    def bounded(self, u: np.ndarray) -> np.ndarray:
        below, above = self._sides(u)
        return np.clip(u + self.softness * (below - above), self.lower, self.upper)

    def energy(self, of_x: Energy) -> Energy:
        """The same density in u. With a and b the two softplus terms, dx/du = c exp(-a - b)."""
        constant = -np.expm1((self.lower - self.upper) / self.softness)

        def of_u(u: np.ndarray) -> tuple[float, np.ndarray]:
            below, above = self._sides(u)
            value, gradient = of_x(u + self.softness * (below - above))
            inside_lower, inside_upper = np.exp(-below), np.exp(-above)
            gradient = gradient * (constant * inside_lower * inside_upper)
            gradient += (inside_lower - inside_upper) / self.softness
            return value + (below + above).sum(), gradient

        return of_u


class Chain(NamedTuple):
    """`x` is (draw, parameter), on the working scale."""

    x: np.ndarray
    divergences: int
    gradients: int


def energy_of(problem: Problem, priors: WeakPriors) -> Energy:
    """The objective with the weak priors."""
    # nutpie calls from a thread of its own. A thread that has ended leaves its memory to us alone.
    with ThreadPoolExecutor(1) as thread:
        function = thread.submit(problem.evaluator.function).result()
    precision = priors.sd**-2.0

    def energy(x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient, gap = np.empty(len(x)), x - priors.centre
        value, pull = evaluate(function, x, gradient), precision * gap
        return value + 0.5 * pull.dot(gap), gradient + pull

    return energy


def whitened(energy: Energy, centre: np.ndarray, root: np.ndarray) -> Energy:
    def of_z(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = energy(centre + root.dot(z))
        return (value if np.isfinite(value) else np.inf), gradient.dot(root)

    return of_z


@dataclass(frozen=True, eq=False)
class Posterior:
    """All that a worker needs to run a chain."""

    problem: Problem
    priors: WeakPriors
    space: Unbounded
    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def about(cls, problem: Problem, solution: Solution, priors: WeakPriors) -> "Posterior":
        """Whitened by the Hessian at the mode in u, which lies off every bound."""
        x, (lower, upper) = solution.x, solution.bounds
        matrix = central_hessian(problem.evaluator.function(), x, np.ones(len(x), dtype=bool))
        inverse = damped_inverse(matrix + np.diag(priors.sd**-2.0), 1e-10)
        softness = np.minimum(0.5 * np.sqrt(inverse.diagonal()), 0.25 * (upper - lower))
        space = Unbounded(lower, upper, softness)
        energy = space.energy(energy_of(problem, priors))
        return cls(problem, priors, space, *_mode(energy, x, np.linalg.cholesky(inverse)))

    def chain(self, options: Mcmc, number: int) -> Chain:
        energy = self.space.energy(energy_of(self.problem, self.priors))
        target = whitened(energy, self.centre, self.root)
        z, divergences, gradients = nuts(target, len(self.centre), options, number)
        return Chain(self.space.bounded(self.centre + z @ self.root.T), divergences, gradients)


def _mode(energy: Energy, centre: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest point, and the square root of the inverse Hessian there."""
    count, step = len(centre), 1e-4
    for _ in range(3):
        target = whitened(energy, centre, root)
        z = minimize(target, np.zeros(count), jac=True, method="L-BFGS-B", tol=1e-12).x
        rows = np.array([target(z + h)[1] - target(z - h)[1] for h in step * np.eye(count)])
        inverse = damped_inverse((rows + rows.T) / (4.0 * step), 1e-8)
        centre, root = centre + root @ z, root @ np.linalg.cholesky(inverse)
    return centre, root


def nuts(energy: Energy, count: int, options: Mcmc, number: int) -> Chain:
    """One chain, from its own start and seed, so that it does not depend on the others."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    random = np.random.default_rng([options.seed, number])

    def log_density(z: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            value, gradient = energy(z)
        return -value, -gradient

    model = from_pyfunc(
        count,
        lambda: log_density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(count,)],
        ["z"],
        make_initial_point_fn=lambda _: _start(energy, count, random),
    )
    settings: dict[str, Any] = options.model_dump(include={"draws", "tune", "target_accept"})
    settings |= {"chains": 1, "cores": 1, "save_warmup": False, "progress_bar": False}
    sampler = nutpie.sample(model, seed=int(random.integers(2**31)), blocking=False, **settings)
    try:
        trace = sampler.wait()
    except RuntimeError as error:
        raise ConvergenceError(f"NUTS could not run ({error}). Give more priors.") from error
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    statistics = trace.sample_stats
    counts = (int(statistics[name].sum()) for name in ("diverging", "n_steps"))
    return Chain(trace.posterior["z"].to_numpy()[0], *counts)


def _start(energy: Energy, count: int, random: np.random.Generator) -> np.ndarray:
    """A draw of the normal approximation, drawn in while it is far less likely than that says."""
    z, lowest = random.standard_normal(count), energy(np.zeros(count))[0]
    for _ in range(30):
        if energy(z)[0] < lowest + 5.0 * (count + 4):
            break
        z *= 0.7
    return z
