"""How the tag returns are fitted."""

from typing import TYPE_CHECKING

import numpy as np

from estimators.objective.problem import Problem
from estimators.objective.terms.tags import Returns

if TYPE_CHECKING:
    import pandas as pd


def tag_table(problem: Problem, x: np.ndarray) -> "pd.DataFrame":
    """A row for each count that is fitted, with its Pearson residual."""
    import pandas as pd

    data, model, rows = problem.data, problem.objective.model, []
    years, by_cell = data.observations.years, problem.group(x, "tag expected")
    readers = {at: Returns(model, at) for at, _, _ in by_cell}
    used = {at: reader.used(data) for at, reader in readers.items()}
    spread = np.zeros(len(years))
    if by_cell and model.tags is not None and model.tags.likelihood != "poisson":
        spread += problem.output(x, "tag dispersion")
    for (at, fleet, lag), means in by_cell.items():
        own = data.observations.tags[at]
        for year, mean in enumerate(means, int(np.argmax(own.released > 0)) + lag):
            if used[at][year, fleet, lag]:
                seen = own.returns[year, fleet, lag]
                residual = (seen - mean) / np.sqrt(mean + spread[year] * mean**2)
                labels = own.name, own.fleets[fleet], "tags", years[year], years[year - lag]
                rows.append((*labels, seen, mean, residual))
    columns = ["series", "fleet", "kind", "year", "release_year"]
    return pd.DataFrame(rows, columns=[*columns, "observed", "expected", "residual"])
