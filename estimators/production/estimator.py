"""The surplus-production estimator of the loop. Each refit starts from the last one."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from estimators.production.inputs import Inputs, indexed, inputs_of, notes_on_indices
from estimators.production.search import Optimum, Search
from estimators.production.settings import ProductionModel
from mse.data.observations import Observations
from mse.messages.production import Production
from mse.messages.values import Assessment
from mse.settings import validate


def assessment_at(optimum: Optimum, search: Search, inputs: Inputs) -> Assessment:
    """It has no `series`, so that nothing is scored against the true SSB or F."""
    stock = search.stock(optimum)
    (last, later), values = stock["biomass"][-2:], {k: float(v[0]) for k, v in stock.items()}
    rate, capacity, f_msy = float(inputs.landings[-1] / last), values["capacity"], values["f_msy"]
    year = int(inputs.data.years[-1])
    return Assessment(
        observations=inputs.data,
        converged=not optimum.fault,
        hessian_checked=True,
        checks={"depletion": last / capacity, "harvest_ratio": rate / f_msy, "msy": values["msy"]},
        carry=optimum,
        production=Production(
            year, float(later), rate, capacity, f_msy, values["shape"], inputs.by_fleet
        ),
    )


class SurplusProduction:
    gives_production: ClassVar[bool] = True
    check_names: ClassVar[dict[str, str]] = {
        "depletion": "exploitable biomass over K in a surplus-production model",
        "harvest_ratio": "harvest rate over that at MSY in a surplus-production model",
        "msy": "MSY of a surplus-production model",
    }

    def __init__(self, **settings: Any) -> None:
        self.model = validate(ProductionModel, settings, "settings")

    def check(self, observations: Observations) -> None:
        for note in notes_on_indices(inputs_of(observations, self.model)):
            warnings.warn(f"surplus production: {note}", stacklevel=2)

    def followed(self, data: Observations) -> dict[str, np.ndarray]:
        """One index that goes on is enough."""
        inputs = inputs_of(data, self.model)
        names = " or ".join(f"'{index.name}'" for index in inputs.indices)
        return {f"the index of {names}": np.where(indexed(inputs), 1.0, np.nan)}

    def assess(self, observations: Observations, previous: Assessment | None) -> Assessment:
        inputs = inputs_of(observations, self.model)
        search = Search(inputs, self.model)
        optimum = None if previous is None else search.warm(previous.carry)
        retried = optimum is not None and bool(optimum.fault)
        if optimum is None or retried:
            optimum = search.cold()
        found = assessment_at(optimum, search, inputs)
        return replace(found, observations=observations, retried=retried)
