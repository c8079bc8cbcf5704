"""A surplus-production fit to real data, with its tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from estimators.production.estimator import assessment_at
from estimators.production.inputs import Inputs, inputs_of, notes_on, used
from estimators.production.search import Optimum, Search
from estimators.production.settings import ProductionModel
from mse.data.observations import Observations
from mse.messages.production_fit import ProductionFit
from mse.settings import validate

#: A standard error of ln Fmsy over this means that the data hardly determine the productivity.
VAGUE = 0.5


def fit_production(data: Observations, settings: Mapping[str, Any]) -> ProductionFit:
    model = validate(ProductionModel, settings, "surplus production")
    inputs = inputs_of(data, model)
    optimum = (search := Search(inputs, model)).cold()
    parameters, notes = _parameters(search, optimum, inputs), list(notes_on(inputs, model))
    if optimum.fault:
        notes.insert(
            0,
            f"The fit did not converge: {optimum.fault}. Try a prior on f_msy, another "
            "initial_depletion, a process_sd or other indices.",
        )
    elif (spread := parameters.se["f_msy"] / parameters.value["f_msy"]) > VAGUE:
        notes.append(f"The data say little of productivity: ln Fmsy has an se of {spread:.2f}.")
    return ProductionFit(
        data,
        not optimum.fault,
        tuple(notes),
        optimum.objective,
        parameters,
        _timeseries(search, optimum, inputs),
        _indices(search, optimum, inputs),
        replace(assessment_at(optimum, search, inputs), observations=data),
    )


def _estimate(search: Search, optimum: Optimum, name: str) -> tuple[np.ndarray, np.ndarray]:
    """An output and its standard error by the delta method, which a failed fit lacks."""
    value = np.exp(search.evaluator.outputs(optimum.x, [name])[name])
    rows = search.evaluator.jacobian(optimum.x, name)
    variance = np.maximum(((rows @ optimum.covariance) * rows).sum(axis=1), 0.0)
    return value, value * (np.nan if optimum.fault else np.sqrt(variance))


def _parameters(search: Search, optimum: Optimum, inputs: Inputs) -> pd.DataFrame:
    """q and the sd of the residuals are solved for and not searched for, so they have no se."""
    names = "msy", "f_msy", "biomass_msy", "capacity", "initial_depletion", "shape"
    rows = {name: np.ravel(_estimate(search, optimum, name)) for name in names}
    for at, index in enumerate(inputs.indices):
        for name in ("q", "sd"):
            value = _estimate(search, optimum, f"{name} {at}")[0]
            rows[f"{index.name} {name}"] = np.append(value, np.nan)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "se"])


def _timeseries(search: Search, optimum: Optimum, inputs: Inputs) -> pd.DataFrame:
    (biomass, se), years = _estimate(search, optimum, "biomass"), inputs.data.years
    landings = np.append(inputs.landings, np.nan)
    columns = {"biomass": biomass, "biomass_se": se}
    columns["depletion"] = _estimate(search, optimum, "depletion")[0]
    columns |= {"landings": landings, "harvest_rate": landings / biomass}
    return pd.DataFrame(columns, pd.Index([*years, years[-1] + 1], name="year"))


def _indices(search: Search, optimum: Optimum, inputs: Inputs) -> pd.DataFrame:
    tables = []
    for at, index in enumerate(inputs.indices):
        fitted = _estimate(search, optimum, f"fitted {at}")[0]
        columns = {"year": inputs.data.years, "observed": index.values, "fitted": fitted}
        tables.append(pd.DataFrame({"gear": index.name, **columns})[used(index)])
    table = pd.concat(tables, ignore_index=True)
    return table.assign(residual=np.log(table.observed / table.fitted))
