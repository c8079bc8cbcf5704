"""The tables of metrics that are written from a study's store, with or without its report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from mse.disk.operations import write_file
from mse.disk.replacing import replacing
from mse.disk.spreadsheets import to_csv
from mse.results.metrics.summary import Summary, summarise
from mse.results.store.folder import summaries
from mse.results.store.opening import open_results

#: A store up to this size is read into memory, where it outlasts its folder.
HELD_BYTES = 250_000_000


def summarised(directory: Path) -> tuple[xr.Dataset, Summary]:
    """The store in `directory`, and the summary of its finished replicates."""
    results = open_results(directory)
    if results.nbytes <= HELD_BYTES:
        results.load()
    summary = summarise(results)
    for note in summary.notes:
        warnings.warn(note, stacklevel=3)
    return results, summary


@contextmanager
def new_summaries(directory: Path, summary: Summary) -> Iterator[Path]:
    """A folder with the CSV files, whose contents then take the place of any earlier report."""
    then = f"The replicates are safe. To write their report, run: mse report {directory}"
    with replacing(directory, summaries, then) as stage:
        write_file(stage / "metrics.csv", to_csv(summary.metrics))
        write_file(stage / "differences.csv", to_csv(summary.differences))
        if summary.settings.standards:
            write_file(stage / "standards.csv", to_csv(summary.standards))
        yield stage


def write_numbers(directory: Path) -> tuple[xr.Dataset, Summary]:
    """Write the CSV files alone."""
    results, summary = summarised(directory)
    with new_summaries(directory, summary):
        return results, summary
