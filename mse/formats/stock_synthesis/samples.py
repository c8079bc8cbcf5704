"""The observations other than the catch: indices, discards, compositions and sizes."""

from mse.data.observations import Observations
from mse.formats.stock_synthesis.model.curves import Curves
from mse.formats.stock_synthesis.model.fleets import Fleets
from mse.formats.stock_synthesis.model.lines import Lines, Table


def with_samples(
    data: Observations, table: Table, lines: Lines, curves: Curves, fleets: Fleets
) -> Observations:
    """The data with their samples, whose gears and settings are added to `table`."""
    lines.notes.append(
        f"{lines.model.folder}: only the catch is read. The indices, discards and compositions are "
        "not, so the estimates are NOT those of this assessment."
    )
    return data
