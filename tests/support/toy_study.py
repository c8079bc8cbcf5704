"""A surplus-production stock under noisy estimators, which fills every stored variable."""

import json
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mse.results.store.variables import CURVE_POINTS, ESTIMATED, VARIABLES, Layout, Variable

UNITS = {"biomass": "kg", "numbers": "fish", "size": "mm"}
CHECKS = {name: Variable(("year",), "", name) for name in ("check_aic", "check_mohn_rho_ssb")}
AGES = np.arange(1, 13)
UNFISHED = 2e6


@dataclass(frozen=True)
class ToyStudy:
    """Later procedures fish harder and estimate worse. One named "perfect" makes no error."""

    truths: tuple = ("base",)
    procedures: tuple = ("scaa", "scsa", "perfect")
    mode: str = "closed-loop"
    history: int = 30
    managed: int = 25
    seed: int = 1
    metrics: dict = field(default_factory=dict)
    factors: dict = field(default_factory=dict)
    name: str = "toy"
    alike: bool = False

    @property
    def layout(self):
        truths, count = len(self.truths), len(self.procedures)
        axes = {
            "operating_model": list(self.truths),
            "procedure": list(self.procedures),
            "year": list(range(1991, 1991 + self.history + self.managed)),
            "fleet": ["trap", "gill"],
            "age": AGES.tolist(),
            "point": list(range(CURVE_POINTS)),
        }
        coordinates = {
            "first_managed_year": ("operating_model", [1991 + self.history] * truths),
            "last_managed_year": ("operating_model", [axes["year"][-1]] * truths),
            "mortality_limit": ("procedure", [0.55] * count),
        }
        return Layout(axes, coordinates | self.factors, VARIABLES | CHECKS, UNITS)

    @property
    def resolved(self):
        keys = {key: getattr(self, key) for key in ("name", "mode", "seed", "metrics")}
        return keys | {"description": "A toy stock.", "factors": list(self.factors)}

    def simulate(self, operating_model, replicate):
        layout, count = self.layout, len(self.procedures)
        random = np.random.default_rng([self.seed, operating_model, replicate])
        out = {
            name: np.full((count, *(len(layout.axes[d]) for d in variable.dims)), np.nan)
            for name, variable in layout.variables.items()
        }
        noise = np.array([(name != "perfect") * 1.0 for name in self.procedures])
        noise *= np.linspace(0.1, 0.25, count)
        years = self.history + self.managed
        errors = random.normal(size=(count, 1)) + random.normal(size=(count, years)) + 0.3
        errors = np.exp(0.7 * noise[:, None] * errors)
        self._fish(out, random, errors, growth=0.9 - 0.05 * operating_model * (not self.alike))
        self._assess(out, random, errors, noise)
        return out

    def _fish(self, out, random, errors, growth):
        ssb = np.full(len(errors), 0.8 * UNFISHED)
        for year, luck in enumerate(np.exp(random.normal(0, 0.15, errors.shape[1]))):
            managing = year >= self.history and self.mode == "closed-loop"
            rate = np.linspace(0.25, 0.42, len(ssb)) * errors[:, year] if managing else 0.3
            rate = np.minimum(rate, 0.9) * (ssb > 0.1 * UNFISHED)
            out["ssb"][:, year], out["catch"][:, year] = ssb, rate * ssb
            out["f"][:, year], out["recruitment"][:, year] = -np.log1p(-rate), luck * ssb**0.9
            out["quota"][:, year] = rate * ssb if managing else np.nan
            left = ssb * (1 - rate)
            ssb = luck * left * np.exp(growth * (1 - left / UNFISHED) * 0.6)
        out["m"][:], out["shortfall"][:] = 0.4, 0.0
        out["max_mortality"] = -np.expm1(-out["f"] - out["m"])
        out["mean_size"] = 400 + 50 * out["ssb"] / UNFISHED
        out["unfished_ssb"][:], out["ssb_msy"][:], out["f_msy"][:] = UNFISHED, 0.45 * UNFISHED, 0.36

    def _assess(self, out, random, errors, noise):
        managed, assessed = slice(self.history, None), slice(self.history - 2, -2)
        failed = random.random((len(noise), self.managed)) < 0.1 * noise[:, None]
        kept = np.where(failed, np.nan, 1.0)
        out["converged"][:, managed], out["status"][:, managed] = ~failed, 2 * failed
        for name in ESTIMATED:
            estimate = out[name] * errors ** {"f": -1, "m": 0.3}.get(name, 1)
            out[f"final_{name}"][:, :-2] = estimate[:, :-2]
            out[f"estimated_{name}"][:, assessed] = estimate[:, assessed] * kept
            out[f"estimated_{name}_se"] = out[f"estimated_{name}"] * noise[:, None]
        out["true_quota"] = out["quota"] / errors
        out["estimated_quota"][:, managed] = out["quota"][:, managed] * kept
        fitted = np.where(noise > 0, 1.0, np.nan)[:, None]
        out["check_aic"][:, managed] = (100 + 20 * errors[:, managed]) * kept * fitted
        out["check_mohn_rho_ssb"][:, managed] = (errors[:, managed] - 1) * kept * fitted
        middle = np.array([4.0, 6.0])[:, None]
        out["selectivity"][:] = 1 / (1 + np.exp(middle - AGES))
        out["estimated_selectivity"][:] = 1 / (1 + np.exp(middle * errors[:, :1, None] - AGES))
        out["curve_ssb"][:] = np.linspace(0, UNFISHED, CURVE_POINTS)
        out["curve_recruitment"] = out["curve_ssb"] * np.exp(-out["curve_ssb"] / 1e6)
        out["estimated_curve_recruitment"] = out["curve_recruitment"] * errors[:, :1] * fitted


def in_memory(study, replicates, **values):
    """A study's results as they would be opened from its store.

    With `values`, each over (procedure, replicate, ...), all other variables are missing.
    """
    layout = study.layout
    truths = range(len(study.truths))
    runs = [[study.simulate(t, r) for r in range(replicates * (not values))] for t in truths]
    sizes = {axis: len(labels) for axis, labels in layout.axes.items()} | {"replicate": replicates}
    data = {"finished": (("operating_model", "replicate"), np.ones((len(truths), replicates), int))}
    for name, variable in layout.variables.items():
        dims = ("operating_model", "procedure", "replicate", *variable.dims)
        array = np.full([sizes[dim] for dim in dims], np.nan)
        if values:
            array[:] = values.get(name, np.nan)
        else:
            array[:] = np.swapaxes([[run[name] for run in own] for own in runs], 1, 2)
        data[name] = dims, array, {"units": UNITS.get(variable.units, variable.units)}
    coordinates = {**layout.axes, "replicate": range(replicates), **layout.coordinates}
    return xr.Dataset(data, coordinates, {"study": json.dumps(study.resolved)})
