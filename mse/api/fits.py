"""Working with real data: read, fit, advise, diagnose. A fit may be given as its folder."""

import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse import plugins
from mse.data.observations import Observations
from mse.disk.paths import resolved
from mse.errors import InputError
from mse.formats.default_model import default_guesses, default_model
from mse.formats.lowestoft.parts import CATCH_SD, FLEET, is_split, without_split
from mse.formats.reading import DataSet, Purpose, for_state_space, read_source
from mse.formats.sam.default import NAME as STATE_SPACE
from mse.messages.fit import Findings, Fit
from mse.messages.production_fit import ProductionFit
from mse.model.files import build_model, model_table
from mse.model.settings.schema import Model
from mse.model.settings.spans import listing

if TYPE_CHECKING:
    import pandas as pd

PathName = str | PathLike[str]
ModelLike = PathName | Mapping[str, Any] | Model
#: The model that data would be given if they had no model.cfg.
DEFAULT = "default"


def read_data(path: PathName, *, at_age: bool = False) -> Observations:
    """The data in a folder of tables, a workbook, an ASAP3 file or a set of Lowestoft files.

    `at_age` reads Lowestoft files as SAM does, for a model with numbers at age: no ages are
    pooled, and the years of every survey and the weights of the observations are kept.
    """
    return _read(path, "numbers" if at_age else "totals").observations


def _read(path: PathName, purpose: Purpose, depth: int = 3, **options: Any) -> DataSet:
    source = read_source(_name(path), purpose, **options)
    for note in source.notes:
        warnings.warn(note, stacklevel=depth)
    return source


def fit(
    data: PathName | Observations,
    model: ModelLike | None = None,
    *,
    structure: str | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathName | None = None,
    overwrite: bool = False,
    report: bool = True,
    release: str | None = None,
    from_par: bool = False,
) -> Fit:
    """Fit a model to data, and write the fit and its report to the folder `out` if it is given.

    `model` is a built-in name, a TOML file or its tables. Without one, the data's own model is
    used or one is chosen from them. "state-space" is SAM's default configuration, and "default"
    passes over a model.cfg. `structure` and `settings` are laid over it. Look at
    `converged` and `warnings` before using the estimates in `timeseries`. `report=False` leaves out
    the figures and the page, which `report_fit` can add later. A Stock Synthesis model follows the
    rules of `release` if no output file names one, and with `from_par` starts from its .par.
    """
    if (release is not None or from_par) and (model is not None or isinstance(data, Observations)):
        raise InputError("A release and a .par are for a Stock Synthesis folder's own model.")
    if out is not None:
        out = resolved(out)
        _check_free(out, overwrite)
    if model is None or (isinstance(model, str) and model in (STATE_SPACE, DEFAULT)):
        source, table, label = _with_own_model(
            data, model, structure, settings, release=release, par=from_par
        )
        with source.locating():
            built = build_model(table, label, structure, settings)
    else:
        if isinstance(model, Model | Mapping):
            table, label = model.table() if isinstance(model, Model) else dict(model), "model"
        else:
            table, label = model_table("models", _name(model)), str(model)
        built = build_model(table, label, structure, settings)
        purpose: Purpose = "numbers" if any(g.at_age for g in built.gears.values()) else "totals"
        source = DataSet(data) if isinstance(data, Observations) else _read(data, purpose)
    observations, built = _match_discards(source.observations, built)
    origin = {"origin": source.origin} if source.origin and model is None else {}
    with source.locating() if model is None and not settings else nullcontext():
        result = plugins.find("backend", "fit")(observations, built, label=label, **origin)
    if len(later := observations.years[observations.years > result.observations.years[-1]]):
        warnings.warn(
            f"{label}: last_year leaves out the data of {listing(later)}. To fit them, start a "
            'model file from this one, with last_year = "unset".',
            stacklevel=2,
        )
    if result.unused:
        warnings.warn(f"{label} does not use: {', '.join(result.unused)}.", stacklevel=2)
    if out is not None:
        save_fit(result, out, overwrite=overwrite, report=report)
    return result


def _with_own_model(
    data: PathName | Observations,
    name: str | None,
    structure: str | None,
    settings: Mapping[str, Any] | None,
    **options: Any,
) -> tuple[DataSet, dict[str, Any], str]:
    """The data, the table of a model that is made for them, and its label."""
    if name == STATE_SPACE and structure not in (None, "age"):
        raise InputError(f"The model '{STATE_SPACE}' is by age. Leave out the structure.")
    if isinstance(data, Observations):
        source = for_state_space(DataSet(data)) if name == STATE_SPACE else DataSet(data)
        for note in source.notes:
            warnings.warn(note, stacklevel=3)
    else:
        purposes: dict[str | None, Purpose] = {None: "configured", STATE_SPACE: "state-space"}
        source = _read(data, purposes.get(name, "totals"), 4, **options)
    table = source.model or default_model(source.observations, structure)
    guessed = not settings and (name == STATE_SPACE or not source.model)
    for note in default_guesses(source.observations, table) if guessed else ():
        warnings.warn(note, stacklevel=3)
    label = f"the model {'of' if source.model else 'chosen for'} {source.observations.source}"
    return source, table, STATE_SPACE if name == STATE_SPACE else label


def _match_discards(data: Observations, model: Model) -> tuple[Observations, Model]:
    """Let a model that was written for a Lowestoft catch as one whole fit it when it is split."""
    fleet = model.fleets.get(FLEET)
    if fleet is None or not is_split(data):
        return data, model
    if fleet.retention is None and fleet.total_catch is None:
        warnings.warn(
            f"{data.source}: the model has no retention, so the discards count as landed and a "
            f'quota includes them. To part them, set fleets.{FLEET}.retention.form = "table".',
            stacklevel=3,
        )
        return without_split(data), model
    if fleet.at_age is not None:
        return data, model
    plain = type(fleet.catch)()
    stated = {key: getattr(fleet.catch, key) for key in fleet.catch.model_fields_set}
    total = (fleet.total_catch or plain.model_validate({"sd": CATCH_SD})).model_copy(update=stated)
    fleets = {
        **model.fleets,
        FLEET: fleet.model_copy(update={"catch": plain, "total_catch": total}),
    }
    return data, model.model_copy(update={"fleets": fleets})


def _name(given: PathName) -> str | Path:
    return given if isinstance(given, str) else Path(given)


def _check_free(out: Path, overwrite: bool) -> None:
    nearest = next(path for path in (out, *out.parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Choose a folder for the fit.")
    plugins.find("backend", "check_fit_folder")(out, overwrite)


def save_fit(fit: Fit, folder: PathName, *, overwrite: bool = False, report: bool = True) -> None:
    """Write a fit with its data and model, and its report unless that is declined."""
    _refuse_production(fit)
    plugins.find("backend", "save_fit")(fit, resolved(folder), overwrite=overwrite, report=report)


def report_fit(folder: PathName) -> None:
    """Write the report of a saved fit and its diagnostics, with any figures that it lacks."""
    plugins.find("backend", "save_fit")(None, resolved(folder))


def load_fit(folder: PathName) -> Fit:
    """The fit that `mse fit` or `save_fit` wrote."""
    return plugins.find("backend", "load_fit")(resolved(folder))


def _refuse_production(fit: object) -> None:
    if isinstance(fit, ProductionFit):
        raise InputError(
            "This needs a fit from mse.fit. A surplus-production fit serves only mse.advise; its "
            "reference points are in its table `parameters`."
        )


def loaded(fit: Fit | PathName) -> Fit:
    _refuse_production(fit)
    return load_fit(fit) if isinstance(fit, str | PathLike) else fit


def reference_points(
    fit: Fit | PathName, ssbr_ratio: float = 0.4, stock: str | None = None
) -> "pd.DataFrame":
    """A fit's reference points with their standard errors, F at `ssbr_ratio` among them.

    With several stocks they are those of all together, or of the one named.
    """
    from mse.harvest.advice.uncertainty import reference_table

    return reference_table(loaded(fit), ssbr_ratio, stock)


def diagnose(fit: Fit | PathName, name: str, **options: Any) -> Findings:
    """Run one diagnostic. Given a folder, write NAME.json there and add to its report."""
    _refuse_production(fit)
    return plugins.find("backend", "diagnose")(fit, name, **options)
