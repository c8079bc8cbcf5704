"""The estimator's source of numbers: parameters on a tape, with their priors and penalties."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from estimators.objective.blocks import Block, Role, merged, pick
from estimators.objective.densities import HALF_LOG_TAU, normal
from estimators.objective.priors import SOFT_BOUND, negative_log_prior
from estimators.objective.recorder import Data, Recorder
from mse.biology.arrays import Array, cells
from mse.data.observations import TableKey
from mse.errors import InputError, suggest
from mse.model.calendar import first_to_fish, fished
from mse.model.rates.by_class import shared_places
from mse.model.rates.grid import Grid
from mse.model.rates.processes import Correlated, Process
from mse.model.rates.sources import Domain, Source, is_logged
from mse.model.settings.parameters import (
    RANDOM_VARIATION,
    Autocorrelation,
    Deviation,
    EstimatedCorrelation,
    Parameter,
    Prior,
    Run,
    block_of,
    in_years,
    knots_of,
    stated_correlation,
    step_lengths,
    trend_powers,
)
from mse.model.settings.schema import Model
from mse.model.settings.space import without_stock
from mse.model.settings.spans import listing

HIGHEST_CORRELATION = 0.9999
#: Past this, the steps that measure a slope's curvature are too long for it.
LARGEST_COVARIATE = 100.0
FIRST_STATE_SD = 10.0
#: The places of the parameters by class that set a variance or a correlation.
_SPREADS = re.compile(
    r"((^survival|^recruitment|f_at_age|deviations|numbers_at_age|index|catch)\.sd"
    r"|\.variance_power|\.correlation\.(distances|factors))(\.[\d.]+)?$"
)


class TapeSource(Source):
    def __init__(self, model: Model, grid: Grid, label: str, recorder: Recorder) -> None:
        super().__init__(grid, label)
        self.model, self.recorder = model, recorder
        self._inputs: dict[Any, Array] = {}
        self._vectors: dict[str, Array] = {}
        self._pinned: set[str] = set()
        #: The errors of each random variation over their sds, in the order of the years.
        self.innovations: dict[str, list[tuple[Array, Array]]] = {}
        self._integrated: set[str] = set()
        self._shared = shared_places(model)
        self._free: dict[str, tuple[Array, np.ndarray, np.ndarray]] = {}

    # Data

    def _input(self, key: Any, loader: Callable[[Data], np.ndarray]) -> Array:
        if key not in self._inputs:
            self._inputs[key] = self.recorder.input(loader)
        return self._inputs[key]

    def stored_table(self, key: TableKey) -> Array | None:
        if key not in self.recorder.data.observations.tables:
            return None
        return self._input(key, lambda data: data.observations.tables[key].T).transpose(1, 0)

    def stocking(self, site: str) -> tuple[Array, Array] | None:
        sites = [stream.site for stream in self.recorder.data.observations.stocking]
        if site not in sites:
            return None

        def released(data: Data) -> np.ndarray:
            stream = data.observations.stocking[sites.index(site)]
            return np.nan_to_num([stream.yearlings, stream.fingerlings])

        both = self._input(("stocking", site), released)
        return both[0], both[1]

    def covariate(self, name: str, place: str) -> Array:
        label = self.label

        def complete(data: Data) -> np.ndarray:
            known = data.observations
            if name not in known.covariates:
                hint = suggest(name, known.covariates) if known.covariates else "Add that table."
                fault = f"has no '{name}' in its table covariates. {hint}"
            elif (gaps := ~np.isfinite(known.covariates[name])).any():
                fault = (
                    f"has no '{name}' for {listing(known.years[gaps])}. Give every year a value, "
                    "such as the mean where none was measured."
                )
            else:
                return known.covariates[name]
            raise InputError(f"{label}: at {place}: {known.source} {fault}")

        def too_large(data: Data) -> str:
            largest = float(abs(complete(data)).max())
            return (largest > LARGEST_COVARIATE) * (
                f"The covariate {name} reaches {largest:.3g}, which makes its slope too small for "
                "a sound standard error. Divide it by its sd, and fit again."
            )

        if ("covariate", name) not in self.recorder.outputs:
            self.recorder.notes.append(too_large)
        self.recorder.outputs["covariate", name] = self._input(("covariate", name), complete)
        return self.recorder.outputs["covariate", name]

    def tables_read(self) -> dict[TableKey, Array]:
        return {key: value for key, value in self._inputs.items() if isinstance(key, TableKey)}

    def first_fleets(self, among: Sequence[str]) -> tuple[str, ...]:
        fleets = {name: self.model.fleets[name] for name in among}

        def first(data: Data) -> tuple[str, ...]:
            return first_to_fish({n: fished(data.observations, n, f) for n, f in fleets.items()})

        return tuple(fleets) if len(fleets) == 1 else self.recorder.fact_of_signs(first)

    def note(self, text: str) -> None:
        self.recorder.notes.append(lambda data: text)

    def ageing_error(self) -> Mapping[int, np.ndarray]:
        self.recorder.fact(
            lambda data: {year: m.tobytes() for year, m in data.observations.ageing_error.items()}
        )
        return self.recorder.data.observations.ageing_error

    # Parameters

    def series(self, name: str, spec: Parameter, domain: Domain) -> Array:
        if spec.varies == "constant":
            return self._constants(name, "level", [spec], [None], domain)
        working = self._varying(name, spec, domain)
        return self.keep(name, np.exp(working) if is_logged(spec, domain) else working)

    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> Array:
        for spec in specs:
            if spec.by_year or spec.female is not None:
                self.refuse(name, "a value in this list cannot vary by year or sex. Remove that.")
            self.check_value(name, spec, domain)
        if name not in self._vectors:
            texts = [f"{label:g}" for label in labels]
            self._vectors[name] = self._constants(name, "level", specs, texts, domain)
        return self._vectors[name]

    def parameter(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        value = super().parameter(name, spec, domain)
        if spec.same_as is not None and value.shape[0] == 1:
            self.keep(self.own(name), value.reshape(-1))
        return value

    def keep(self, name: str, value: Array) -> Array:
        """Report `value` as the parameter `name`."""
        self.recorder.outputs["parameter", name] = value
        return value

    def _constants(
        self, name: str, role: Role, specs: Sequence[Parameter], labels: Any, domain: Domain
    ) -> Array:
        chosen = np.array([spec.estimated for spec in specs])
        estimates, log = self._estimate(name, role, specs, labels, domain)
        fixed = np.array([0.0 if spec.estimated else spec.value for spec in specs])
        return self.keep(name, merged(np.exp(estimates) if log else estimates, chosen, fixed))

    def _levels(
        self, name: str, role: Role, specs: Sequence[Parameter], labels: Any, domain: Domain
    ) -> Array:
        """The same, on the working scale."""
        chosen = np.array([spec.estimated for spec in specs])
        fixed = np.array([1.0 if spec.estimated else spec.value for spec in specs])
        if is_logged(specs[0], domain):
            if (fixed <= 0).any():
                self.refuse(name, "a value that varies by factors must be over 0. Correct it.")
            fixed = np.log(fixed)
        estimates = self._estimate(name, role, specs, labels, domain)[0]
        return merged(estimates, chosen, np.where(chosen, 0.0, fixed))

    def _estimate(
        self,
        name: str,
        role: Role,
        specs: Sequence[Parameter],
        labels: Any,
        domain: Domain,
        flat: tuple[Any, ...] | None = None,
    ) -> tuple[Array, bool]:
        """A block for the estimated ones among `specs`, and whether it holds logarithms."""
        if any(spec.draw is not None for spec in specs):
            self.refuse(name, "draw is for a true stock. An estimator takes a prior.")
        for spec in specs if self.model.stock_synthesis.priors_of_fixed else ():
            if not spec.estimated and spec.prior is not None:
                value, log = np.array([spec.value]), is_logged(spec, domain)
                self.add_priors(name, [spec], np.log(value) if log else value, log)
        pairs = [(s, label) for s, label in zip(specs, labels, strict=True) if s.estimated]
        if not pairs:
            return np.zeros(0), False
        specs, labels = zip(*pairs, strict=True)
        log = is_logged(specs[0], domain)
        if any(is_logged(spec, domain) != log for spec in specs):
            self.refuse(name, "these values are on different scales. Give all the same scale.")
        random = name in self._integrated and role in ("yearly", "deviation")
        if name.startswith(self.own("initial.numbers")) and self.model.initial.diffuse:
            random = self.model.method == "laplace"
        random |= role == "level" and all(
            s.method == "laplace" and s.varies == "constant" for s in specs
        )
        if role == "level" and _SPREADS.search(without_stock(self._shared.get(name, name))):
            role = "sd"
        block = Block(name, role, labels, tuple(specs), domain, log, random, flat)
        estimates = self.recorder.tape.parameter(len(specs), block)
        self.add_priors(name, specs, estimates, log)
        if random and self.recorder.in_turn and role != "deviation":
            self._anchor(estimates, block)
        if name in self.recorder.held:
            starts = np.array([spec.value or float(log) for spec in specs])
            self.pin(f"{name} held", estimates - (np.log(starts) if log else starts))
        return estimates, log

    def _anchor(self, estimates: Array, block: Block) -> None:
        """Before any data, the first year's states need a density: a wide one, as in SAM."""
        first = str(self.grid.years[0])
        flat = [block.role == "level" or str(label).endswith(first) for label in block.labels]
        if block.flat is not None:
            flat = [label in block.flat for label in block.labels]
        if any(flat):
            values = pick(estimates, np.flatnonzero(flat))
            self.recorder.add("first states", normal(values, np.array([FIRST_STATE_SD])))

    def add_priors(self, name: str, specs: Sequence[Parameter], working: Array, log: bool) -> None:
        for at, spec in enumerate(specs):
            if spec.prior is not None and spec.prior.form is not None:
                density = self._named_prior(name, spec, spec.prior, working[at : at + 1], log)
                self.recorder.add(f"prior of {name}", spec.prior.emphasis * density)
            if spec.soft_bounds and spec.estimated:
                density = self._named_prior(name, spec, SOFT_BOUND, working[at : at + 1], log)
                self.recorder.add("soft bounds", density)
        priors = {at: s.prior for at, s in enumerate(specs) if s.prior and s.prior.form is None}
        if not priors:
            return
        centre, sd, emphasis = np.array([[p.centre, p.sd, p.emphasis] for p in priors.values()]).T
        if log and (centre <= 0).any():
            self.refuse(f"{name}.prior", "the median must be over 0. Correct it.")
        residuals = pick(working, np.array(list(priors))) - (np.log(centre) if log else centre)
        self.recorder.add(f"prior of {name}", emphasis * normal(residuals, sd))

    def _named_prior(self, name: str, spec: Parameter, prior: Prior, x: Array, log: bool) -> Array:
        with np.errstate(all="ignore"):
            places = np.array([prior.centre, *(spec.bounds or (-np.inf, np.inf))])
            centre, low, high = (np.log(places) if log else places).tolist()
        sound = {
            "normal": np.isfinite(centre),
            "beta": np.isfinite(high - low) and low < centre < high,
            "symmetric-beta": np.isfinite(high - low),
        }.get(str(prior.form), centre > 0)
        if not sound:
            self.refuse(
                f"{name}.prior",
                f"a {prior.form} prior cannot have this centre and these bounds on the working "
                "scale. Correct them, or set scale = 'natural'.",
            )
        return negative_log_prior(prior, x, centre, low, high)

    def add_penalty(self, name: str, values: Array) -> None:
        self.recorder.add(name, values)

    def run(self, name: str, run: Run, years: np.ndarray) -> Array:
        if name not in self._vectors:
            values: Array = np.nan_to_num(run.listed(years))
            if run.estimate:
                one = Parameter(estimate=True, bounds=run.bounds, phase=run.phase)
                specs = [one.model_copy(update={"value": value}) for value in values.tolist()]
                values = self._estimate(name, "deviation", specs, years.tolist(), "real")[0]
                values = self._centred(name, values) if run.sum_to_zero else values
            self._vectors[name] = self.keep(name, values)
        return self._vectors[name]

    def shocks(self, name: str, run: Run) -> Array:
        own = in_years(run.years, self.grid.years)
        if name not in self._known and own.any():
            values = self.run(name, run, self.grid.years[own])
            self.recorder.add(f"variation of {name}", 0.5 * run.emphasis * (values * values))
            self.recorder.outputs["drift", name] = np.ones(1)
            values = pick(values, np.where(own, np.cumsum(own) - 1, -1))
            self._known[name] = cells(self.keep(name, values))
        return self._known.get(name, cells(0.0))

    def _centred(self, name: str, deviations: Array) -> Array:
        centre = deviations.sum() / len(deviations)
        self.pin(name, centre * np.sqrt(len(deviations)))
        return deviations - centre

    def _deviations(self, name: str, labels: Sequence[Any]) -> Array:
        return self._estimate(name, "deviation", [Parameter()] * len(labels), labels, "real")[0]

    # Variation in time

    def integrates(self, name: str, spec: Parameter) -> bool:
        """Whether a random variation is integrated out. Ask before its values are made."""
        if spec.varies in RANDOM_VARIATION and (spec.method or self.model.method) == "laplace":
            self._integrated.add(name)
        return name in self._integrated

    def random_effects(
        self, name: str, labels: Sequence[Any], domain: Domain = "real", flat: Sequence[Any] = ()
    ) -> Array:
        """Values on the working scale, which the method "laplace" integrates out."""
        if self.model.method == "laplace":
            self._integrated.add(name)
        specs = [Parameter()] * len(labels)
        return self._estimate(name, "yearly", specs, labels, domain, tuple(flat))[0]

    def realised(self, process: Process) -> Array:
        """Random effects, with their density. A walk from a known level has one year fewer."""
        known = process.walks and process.level is not None
        years = self.grid.years[int(known) :]
        labels = [f"{label:g}, {year}" for label in process.labels for year in years]
        domain: Domain = "positive" if process.name.endswith(".f_at_age") else "real"
        flat = labels[:: len(years)] if process.walks and not known else []
        values = self.random_effects(process.name, labels, domain, flat).reshape(-1, len(years))
        if known and process.level is not None:
            values = np.concatenate([np.broadcast_to(process.level, (len(values), 1)), values], 1)
        for errors, sd in process.errors(values):
            self.add_errors(process.name, errors, sd, process.correlated)
        return self.keep(process.name, values)

    def add_errors(self, name: str, errors: Array, sd: Array, correlated: Correlated) -> None:
        """Add the normal density of (..., class, year) errors, with its constants."""
        if isinstance(sd, np.ndarray) and not sd.all():
            self.refuse(f"{name}.sd", "an estimator cannot use an sd of 0. Give a small one.")
        white, half_log_det = correlated.whitened(errors / sd)
        fixed = np.sum(np.log(sd)) * (errors.size / sd.size) + errors.size * HALF_LOG_TAU
        fixed = fixed + half_log_det * (errors.size / correlated.count)
        self.recorder.add(f"variation of {name}", 0.5 * np.sum(white * white) + fixed)

    def switches(self, series: str, kind: str, shape: tuple[int, ...]) -> Array:
        """For each observation, a parameter that is 1 if it is "heard", or its log "shift".

        Unless the observations are taken in turn, those are 1 and 0, and nothing is recorded.
        """
        if not self.recorder.in_turn:
            return float(kind == "heard")
        count = int(np.prod(shape))
        block = Block(f"{kind}: {series}", "level", tuple(range(count)), (), "real", False)
        return self.recorder.tape.parameter(count, block).reshape(shape)

    def correlation(self, name: str, spec: Autocorrelation) -> Array:
        """One value, stated or estimated."""
        if name not in self._known:
            asked = isinstance(spec, EstimatedCorrelation) and spec.estimate
            bounds = -HIGHEST_CORRELATION, HIGHEST_CORRELATION
            own = Parameter(value=stated_correlation(spec), estimate=asked, bounds=bounds)
            self._known[name] = self._constants(name, "sd", [own], [None], "real")
        return self._known[name]

    def _varying(self, name: str, spec: Parameter, domain: Domain) -> Array:
        """A parameter by year, on its working scale."""
        years = self.grid.years
        if spec.varies == "blocks":
            present, used = np.unique(block_of(spec, years), return_inverse=True)
            specs = [spec if b == 0 else _later(spec, b - 1, spec.prior) for b in present]
            labels = [f"block {number}" if number else None for number in present]
            return pick(self._levels(name, "level", specs, labels, domain), used)
        knots, used = knots_of(spec, years)
        if self.integrates(name, spec) and spec.varies == "random-walk" and spec.bounds:
            self.note(f"{name} is integrated out, so its bounds do not hold.")
        if spec.varies in ("free", "random-walk") and len(knots):
            return pick(self._yearly(name, spec, domain, knots, used), used)
        level = self._levels(name, "level", [spec], [None], domain)
        if not len(knots):
            return level
        if spec.varies == "trend":
            powers = [f"power {power}" for power in range(1, spec.degree + 1)]
            given = spec.values is not None and not spec.estimated
            slopes = np.array(spec.values) if given else self._deviations(name, powers)
            return level + (slopes.reshape(-1, 1) * trend_powers(spec, years)).sum(axis=0)
        if spec.values is not None:
            self.refuse(f"{name}.values", "an estimator estimates these deviations. Remove them.")
        deviations = self._deviations(name, years[knots].tolist())
        if spec.varies == "sum-to-zero":
            deviations = self._centred(name, deviations)
        self.penalise(name, spec, deviations, knots)
        return level + pick(deviations, used)

    def _yearly(
        self, name: str, spec: Parameter, domain: Domain, knots: np.ndarray, used: np.ndarray
    ) -> Array:
        """A value at each knot. The prior is on the first, and `estimate = false` fixes it."""
        if spec.values is not None and len(spec.values) < len(knots) and not spec.estimated:
            self.note(
                f"{name}.values has {len(spec.values)} values for {len(knots)} years, so its last "
                "one lasts."
            )
        specs = [_later(spec, at, None) for at in range(len(knots))]
        specs[0] = spec if spec.values is None else _later(spec, 0, spec.prior)
        levels = self._levels(name, "yearly", specs, self.grid.years[knots].tolist(), domain)
        if spec.varies == "free":
            self._free[name] = levels, used, np.array([spec.estimated for spec in specs])
        else:
            self.penalise(name, spec, levels, knots)
        return levels

    def penalise(self, name: str, spec: Parameter, values: Array, knots: np.ndarray) -> None:
        """The penalty of a random variation, whose `values` at the knots are given."""
        assert spec.sd is not None
        sd = self.recorder.outputs["drift", name] = self.sd(self._beside(name, "sd"), spec.sd)
        sd = sd if len(sd) == 1 else pick(sd, knots)
        later_sd, gaps = sd if len(sd) == 1 else sd[1:], step_lengths(spec, knots, self.grid.years)
        parts = []
        if spec.varies != "random-walk":
            parts.append((values[:1], sd[:1]) if spec.varies == "ar1" else (values, sd))
        if spec.varies == "random-walk" and len(gaps):
            parts.append((values[1:] - values[:-1], later_sd * _short(np.sqrt(gaps))))
        if spec.varies == "ar1" and len(gaps):
            kept = _powers(
                self.correlation(self._beside(name, "autocorrelation"), spec.autocorrelation), gaps
            )
            parts.append((values[1:] - kept * values[:-1], later_sd * np.sqrt(1 - kept**2)))
        self.innovations[name] = parts
        for residuals, spread in parts if spec.emphasis else ():
            if name not in self._integrated:
                self.recorder.add(f"variation of {name}", spec.emphasis * normal(residuals, spread))
                continue
            # A density must sum to 1 whatever its sd, so the emphasis only narrows it.
            narrowed = spread / np.sqrt(spec.emphasis)
            self.recorder.add(f"variation of {name}", normal(residuals, narrowed) + HALF_LOG_TAU)
            if spec.varies == "sum-to-zero":  # It has one dimension fewer than it has values.
                self.recorder.add(f"variation of {name}", -np.log(narrowed) / narrowed.size)

    def _beside(self, name: str, key: str) -> str:
        """The name of a setting of a variation. Stocks may share those of their recruits."""
        recruits = self.stock and name == self.own("recruitment")
        return self.own(f"recruitment.{key}") if recruits else f"{name}.{key}"

    def sd(self, name: str, spec: Deviation) -> Array:
        """A standard deviation, with one value or one for each year."""
        if name not in self._known:
            self._known[name] = self._sd(name, spec)
        return self._known[name]

    def _sd(self, name: str, spec: Deviation) -> Array:
        if without_stock(name) == "recruitment.sd" and self.model.reweighting.recruitment_sd:
            if not spec.value or spec.estimate:
                self.refuse(name, "reweighting starts from a fixed sd. Give one number over 0.")
            return self.recorder.input(lambda data: np.array([data.weights.get(name, spec.value)]))
        if spec.same_as is not None:
            return self.shared(name, Parameter(same_as=spec.same_as)).reshape(-1)
        if spec.by_year is not None:
            last = len(spec.by_year) - 1
            return np.array(spec.by_year)[np.minimum(np.arange(len(self.grid.years)), last)]
        if spec.ratio is not None:
            return spec.ratio * self._sigma()
        if spec.share is not None:
            share = self.model.observation_share
            if share in (0.0, 1.0):
                self.refuse("observation_share", "give a share strictly between 0 and 1.")
            return np.sqrt(share if spec.share == "observation" else 1.0 - share) * self._sigma()
        if spec.value == 0:
            self.refuse(name, "an estimator cannot use an sd of 0. Give a small positive one.")
        own = Parameter(value=spec.value, prior=spec.prior, estimate=spec.estimate or None)
        return self._constants(name, "sd", [own], [None], "positive")

    def _sigma(self) -> Array:
        if "sigma" not in self._known:
            spec = self.model.sigma
            if spec.by_year or spec.female is not None or (spec.value or 0) < 0:
                self.refuse("sigma", "sigma is one positive number for all years and sexes.")
            self._known["sigma"] = self._constants("sigma", "sd", [spec], [None], "positive")
        return self._known["sigma"]

    # Freedom that the data cannot use

    def pin(self, name: str, value: Array) -> None:
        if (name := self.own(name)) not in self._pinned:
            self._pinned.add(name)
            self.recorder.add("constraints", 0.5 * (value * value))

    def rest(self, name: str, needed: Callable[[Data], np.ndarray], at: float) -> None:
        """Pin the free yearly values of `name` that serve none of the `needed` years.

        Those must follow from `Data.signs`.
        """
        if name in self._free:
            levels, used, estimated = self._free[name]

            def unused(data: Data) -> np.ndarray:
                return (np.bincount(used, needed(data), len(estimated)) == 0) & estimated

            idle = self.recorder.input(lambda data: data.once_of_signs(("idle", name), unused))
            self.pin(f"{name} at rest", idle * (levels - at))


def _later(spec: Parameter, position: int, prior: Any) -> Parameter:
    """A later block or year of `spec`: estimated, unless it is given and `spec` is fixed."""
    if not spec.values:
        return spec.model_copy(update={"estimate": True, "prior": prior})
    value = spec.values[min(position, len(spec.values) - 1)]
    return spec.model_copy(update={"value": value, "estimate": spec.estimated, "prior": prior})


def _short(values: np.ndarray) -> np.ndarray:
    """One value, if all are the same."""
    return values if np.ptp(values) else values[:1]


def _powers(correlation: Array, gaps: np.ndarray) -> Array:
    """correlation^gap, by products, as an estimated correlation may be negative."""
    if isinstance(correlation, np.ndarray):
        return _short(correlation**gaps)
    powers = [correlation]
    while len(powers) < gaps.max():
        powers.append(powers[-1] * correlation)
    return pick(np.concatenate(powers), _short(gaps).astype(int) - 1)
