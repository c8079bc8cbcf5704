"""What a fit hands to an operating model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mse.biology.recruitment import Curve


@dataclass(frozen=True, eq=False)
class History:
    """A fitted model at one value of its parameters, from which a truth can carry on.

    `parameters` and `drift` (the sd of a random variation) go by the names in the model file;
    `sd` and `sample_size` by the names of the data series that were fitted, as they were used.

    A process by class is in `parameters` as (state, year) logarithms. So is "survival": the
    logarithm of the factor on the survivors that enter each year, on the four cell axes.
    "survivors" are then those fish themselves, without the age of recruits.

    A world has the history of each of its `stocks`, whose first survivors are by area and whose
    `drift` of "recruitment" is their own. Its own recruits and spawners are their sums, and it has
    no curve or residuals.
    """

    parameters: Mapping[str, np.ndarray]
    drift: Mapping[str, float]
    survivors: np.ndarray
    wild: np.ndarray
    spawners: np.ndarray
    unfished_per_recruit: float
    residuals: np.ndarray
    curve: Curve
    full_f: Mapping[str, np.ndarray]
    sd: Mapping[str, np.ndarray]
    sample_size: Mapping[str, np.ndarray]
    stocks: tuple["History", ...] = ()
    #: By set of samples: NaN for a row that was not fitted, else a composition's effective size.
    fitted_rows: Mapping[str, np.ndarray] = field(default_factory=dict)
