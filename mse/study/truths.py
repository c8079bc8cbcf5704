"""Building the operating models of a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse import plugins
from mse.disk.paths import expanded
from mse.errors import ConvergenceError, InputError
from mse.limits import check_limit
from mse.messages.stages import OperatingModel
from mse.messages.streams import Streams
from mse.model.files import build_model, locate, model_table, warn_of_idle
from mse.results.monitoring.indicators import Definitions, define
from mse.study.factors import Variant
from mse.study.schema import Truth

#: Keys of `future` that a store names only if the study does, so that earlier stores match it.
_STORED_IF_GIVEN = {"recruitment_curve", "steepness", "recruitment_period", "recruitment_residuals"}
_STORED_IF_GIVEN |= {"late", "covariates", "recruitment_correlation"}
_CATCHABILITIES = ("catchability", "index_catchability")


@dataclass(frozen=True)
class ModelTable:
    """The contents of a model file, and its name in messages."""

    table: dict[str, Any]
    source: str


@dataclass(frozen=True)
class PreparedTruth:
    """`assessment` is the model of the procedures that name none, and `fit` that on which the
    truth is conditioned."""

    name: str
    operating_model: OperatingModel
    assessment: ModelTable | None
    resolved: dict[str, Any]
    fit: Any = None

    @property
    def fleets(self) -> tuple[str, ...]:
        return tuple(self.operating_model.model.fishing_fleets)

    @property
    def surveys(self) -> tuple[str, ...]:
        return tuple(name for name in self.operating_model.model.gears if name not in self.fleets)

    def by_stock(self, gear: str) -> dict[str, bool]:
        """Whether each series that a gear samples is by stock."""
        if self.fit is None:
            own = self.operating_model.model.gears[gear]
            keys = ("catch", "index", "age_composition", "size_composition", "numbers_at_age")
            specs = {key: spec for key in keys if (spec := getattr(own, key, None)) is not None}
            return {key: spec.by_stock for key, spec in specs.items() if spec.use is not False}
        data, found = self.fit.observations, dict[str, bool]()
        series = [("catch", own) for own in data.catches] + [("index", own) for own in data.indices]
        series += [(f"{o.kind}_composition", o) for o in data.compositions if o.kind != "stock"]
        for key, own in (pair for pair in series if pair[1].fleet == gear):
            found[key] = found.get(key, False) or own.stock is not None
        return found

    def catchabilities(self, gear: str) -> dict[str, float]:
        """Those of a gear's effort and index, by their keys. A fit's are of its last year."""
        if self.fit is not None:
            last = self.fit.estimates.sel(fleet=gear).isel(year=-1)
            found = {key: float(last[key]) for key in _CATCHABILITIES if key in last}
            return {key: value for key, value in found.items() if value > 0}
        own = self.operating_model.model.gears[gear]
        bears = [own.index is not None, False]
        if gear in self.fleets:
            bears = [getattr(own, "fishing", None) == "effort", bears[0]]
        keys = (key for key, used in zip(_CATCHABILITIES, bears, strict=True) if used)
        return {key: value for key in keys if (value := getattr(own, key).value)}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Add the place in the study to a message about something that the study names."""
    try:
        yield
    except (InputError, ConvergenceError) as error:
        if str(error).startswith(place):
            raise
        raise type(error)(f"{place}: {error}") from None


def prepare_truths(
    variants: list[Variant[Truth]], managed_years: int, folder: Path, feedback: bool = True
) -> list[PreparedTruth]:
    fits: dict[str, Any] = {}
    prepared = []
    for variant in variants:
        with located(variant.place):
            if (path := variant.settings.fit) is None:
                truth = _from_stock(variant, managed_years, folder)
            else:
                if path not in fits:
                    fits[path] = converged_fit(folder / expanded(path))
                truth = _from_fit(variant, managed_years, fits[path], feedback)
            check_limit("years", len(truth.operating_model.years), "history and managed_years")
        prepared.append(truth)
    return prepared


def data_series(truth: PreparedTruth) -> Definitions:
    """The series that a truth gives under management, found by fishing one replicate on."""
    stock = truth.operating_model
    fishery, last = stock.start(Streams(0, 0)), int(stock.years[-1])
    for _ in range(stock.first_managed_year, last + 1):
        fishery.fish(None, 1.0)
    return define(fishery.observe(last), stock.model, stock.first_managed_year)


def converged_fit(folder: Path) -> Any:
    fit = plugins.find("backend", "load_fit")(folder)
    if not fit.converged:
        raise ConvergenceError(
            f"the fit in {folder} did not converge, so it cannot stand for the truth. Its "
            "report.html says why. Change the model and fit again."
        )
    return fit


def _from_stock(variant: Variant[Truth], managed_years: int, folder: Path) -> PreparedTruth:
    truth, name = variant.settings, str(variant.settings.stock)
    label = f"{name} with its settings" if truth.settings else name
    model = build_model(model_table("stocks", name, folder), label, changes=truth.settings)
    stock = plugins.find("operating_model", "simulated")(
        model, managed_years=managed_years, max_f=truth.max_f, label=label
    )
    warn_of_idle(stock.idle, name, truth.settings, label)
    assessment = None
    if model.assessment is not None:
        with located(f"{label}: at assessment"):
            beside = locate("stocks", name, folder).parent
            table = model_table("models", model.assessment, beside)
        assessment = ModelTable(table, model.assessment)
    settings = {key: value for key, value in model.table().items() if key != "assessment"}
    return PreparedTruth(variant.name, stock, assessment, {"stock": settings, "max_f": truth.max_f})


def _from_fit(
    variant: Variant[Truth], managed_years: int, fit: Any, feedback: bool
) -> PreparedTruth:
    """Without feedback, the real data would give every replicate the same assessment."""
    truth = variant.settings
    resample = truth.history == "sampled" if truth.history else not feedback
    stock = plugins.find("operating_model", "conditioned")(
        fit,
        future=truth.future,
        uncertainty=truth.uncertainty,
        resample=resample,
        managed_years=managed_years,
        max_f=truth.max_f,
        label=str(truth.fit),
    )
    resolved = truth.model_dump(mode="json", include={"uncertainty", "max_f"})
    unstated = _STORED_IF_GIVEN - truth.future.model_fields_set
    resolved["future"] = stock.future.model_dump(mode="json", exclude=unstated)
    resolved |= {"history": "sampled"} if resample else {}
    resolved["fit"] = {"digest": fit.digest, "model": fit.model.table()}
    assessment = ModelTable(fit.model.table(), f"the model of {truth.fit}")
    return PreparedTruth(variant.name, stock, assessment, resolved, fit)
