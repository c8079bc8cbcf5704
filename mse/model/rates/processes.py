"""Normal errors that are correlated between classes, and processes in time that are made of them.

Arrays are (class, year). An estimator turns errors into independent standard normals, and a truth
turns standard normals into errors by the inverse of the same map.
"""

from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import Array


@dataclass(frozen=True, eq=False)
class Correlated:
    """A correlation matrix R of `count` classes, by its form.

    `values` hold the one correlation of "equal", those of neighbours for "ar1", and for
    "unstructured" the strict lower triangle, by rows, of a unit L whose L L' is scaled to R.
    """

    form: str
    count: int
    values: Array = None

    def whitened(self, errors: Array) -> tuple[Array, Array]:
        """W z, where W R W' = I, and ln det(R) / 2. The errors z are (..., class, year)."""
        if self.form == "independent" or self.count == 1:
            return errors, 0.0
        if self.form == "equal":
            within, between = 1.0 - self.values, 1.0 + (self.count - 1) * self.values
            mean = errors.sum(axis=-2, keepdims=True) / self.count
            narrow, wide = 1.0 / np.sqrt(within), 1.0 / np.sqrt(between)
            logs = (self.count - 1) * np.log(within) + np.log(between)
            return errors * narrow + mean * (wide - narrow), 0.5 * np.sum(logs)
        if self.form == "ar1":
            kept = np.broadcast_to(self.values, (self.count - 1,)).reshape(-1, 1)
            left = 1.0 - kept * kept
            later = (errors[..., 1:, :] - kept * errors[..., :-1, :]) / np.sqrt(left)
            return np.concatenate([errors[..., :1, :], later], -2), 0.5 * np.sum(np.log(left))
        return self._unstructured(errors)

    def in_turn(self, errors: Array) -> tuple[Array, Array]:
        """Each error given those of the classes before it, standardised, and the log of its sd."""
        if self.form == "equal":
            earlier = np.arange(self.count)[:, None]
            share = self.values / (1.0 + np.maximum(earlier - 1.0, 0.0) * self.values)
            sd = np.sqrt(1.0 - earlier * self.values * share)
            before = (np.tri(self.count, k=-1)[..., None] * errors[None]).sum(axis=1)
            return (errors - share * before) / sd, np.log(sd)
        unit = np.eye(self.count)
        diagonal = (self.whitened(unit)[0] * unit).sum(axis=1, keepdims=True)
        return self.whitened(errors)[0], -np.log(diagonal)

    def _unstructured(self, errors: Array) -> tuple[Array, Array]:
        """Forward substitution in L e = D z, where D holds the lengths of the rows of L."""
        found, logs = errors[..., :1, :], 0.0
        for row in range(1, self.count):
            factors = self.values[row * (row - 1) // 2 : row * (row + 1) // 2].reshape(-1, 1)
            length = np.sqrt(1.0 + np.sum(factors * factors))
            own = length * errors[..., row : row + 1, :]
            own = own - (factors * found).sum(axis=-2, keepdims=True)
            found, logs = np.concatenate([found, own], -2), logs - np.log(length)
        return found, logs

    def coloured(self, normals: np.ndarray) -> np.ndarray:
        """Errors of unit variance with this correlation, from standard normals of their shape."""
        return np.linalg.solve(self.whitened(np.eye(self.count))[0], normals)


@dataclass(frozen=True, eq=False)
class Process:
    """x[y] = level + kept (x[y-1] - level) + error, for each state.

    A walk has `kept` = 1 and steps of `sd`. It starts at `level`, or anywhere if that is None.
    The others are stationary, with marginal `sd`. `sd` is (state, year or 1), and `level` (state
    or 1, 1). `labels` are the first class of each state.
    """

    name: str
    labels: tuple[float, ...]
    walks: bool
    kept: Array
    sd: Array
    correlated: Correlated
    level: Array | None

    def errors(self, values: Array) -> list[tuple[Array, Array]]:
        """The errors that `values` imply, in runs of years, each with its sd."""
        later = self.sd if self.sd.shape[-1] == 1 else self.sd[:, 1:]
        if self.walks:
            return [(values[:, 1:] - values[:, :-1], later)]
        centred = values - self.level
        steps = centred[:, 1:] - self.kept * centred[:, :-1]
        narrowed = later * np.sqrt(1.0 - self.kept * self.kept)
        return [(centred[:, :1], self.sd[:, :1]), (steps, narrowed)]

    def drawn(self, normals: np.ndarray, past: np.ndarray | None = None) -> np.ndarray:
        """Values from (state, year) standard normals, going on from those of the first years."""
        values = self.sd * self.correlated.coloured(normals)
        level = np.zeros((1, 1)) if self.level is None else self.level
        if past is not None:
            values[:, : past.shape[1]] = past - level
        elif self.walks:
            values[:, 0] = 0.0
        fresh = 1.0 if self.walks else np.sqrt(1.0 - self.kept**2)
        for year in range(1 if past is None else past.shape[1], values.shape[1]):
            values[:, year] = self.kept * values[:, year - 1] + fresh * values[:, year]
        return values + level
