"""All the inputs of a Stock Synthesis folder."""

from dataclasses import dataclass, replace
from pathlib import Path

from mse.disk.paths import expanded
from mse.errors import InputError
from mse.formats.stock_synthesis.files.control.file import Control, read_control
from mse.formats.stock_synthesis.files.data.file import Data, read_data_file
from mse.formats.stock_synthesis.files.folder import find, input_file
from mse.formats.stock_synthesis.files.forecast import Forecast, read_forecast
from mse.formats.stock_synthesis.files.par import Par, lay_par, read_par
from mse.formats.stock_synthesis.files.release import Release, find_release
from mse.formats.stock_synthesis.files.starter import Starter, read_starter
from mse.formats.stock_synthesis.files.weights import Weights, read_weights
from mse.formats.stock_synthesis.files.words import Log, Words


@dataclass(frozen=True)
class Model:
    """`par` is the file that has been laid over the control file's values, if any."""

    folder: Path
    release: Release
    starter: Starter
    data: Data
    forecast: Forecast
    control: Control
    weights: Weights | None
    notes: tuple[str, ...]
    par: Par | None = None

    @property
    def estimated(self) -> int:
        """The number of estimated parameters."""
        return self.control.estimated(self.starter.last_phase)


def read_model(path: str | Path, release: str | None = None) -> Model:
    """Read a folder, or that of a starter file. `release` serves if no output file names one."""
    log = Log()
    try:
        model = _read(expanded(path), release, log)
    except InputError:
        if not log.refused:
            raise
    if log.refused:
        raise InputError("\n".join(dict.fromkeys(str(own.refusal()) for own in log.refused[:20])))
    return model


def _read(path: Path, setting: str | None, log: Log) -> Model:
    folder = path.parent if path.is_file() else path

    def words(name: str, asker: object, *copies: str) -> Words:
        return Words(input_file(folder, name, copies, str(asker), log.notes), log)

    first = Words(path, log) if path.is_file() else words("starter.ss", folder, "starter.ss_new")
    starter, release = read_starter(first), find_release(folder, setting)
    log.notes.append(release.note)
    if release.number < (3, 30, 13):
        log.notes.append(
            f"{folder}: releases before 3.30.13 had other rules, so results may differ."
        )
    data = read_data_file(
        words(starter.data_file, starter.data_place, "data_echo.ss_new", "data.ss_new")
    )
    forecast = read_forecast(words("forecast.ss", folder, "forecast.ss_new"))
    end = data.layout.last_year + forecast.years
    control = read_control(
        words(starter.control_file, starter.control_place, "control.ss_new"), data, end
    )
    switch, weights = control.structure.weights_at_age, None
    if switch.value:
        weights = read_weights(words("wtatage.ss", switch.place, "wtatage.ss_new"), data.layout)
    return Model(folder, release, starter, data, forecast, control, weights, tuple(log.notes))


def with_par(model: Model, path: Path | None = None) -> Model:
    """The model at the values of a .par: by default the folder's one that has the model's shape."""
    paths = [path] if path else [p for n in ("ss3.par", "ss.par") if (p := find(model.folder, n))]
    laid, errors = [], []
    for own in paths:
        try:
            par = read_par(own)
            laid.append(replace(model, control=lay_par(model.control, par), par=par))
        except InputError as error:
            errors.append(error)
    if not laid:
        raise (
            errors[0]
            if errors
            else InputError(f"{model.folder}: there is no ss3.par or ss.par. Put one there.")
        )
    if laid[0].control != laid[-1].control:
        raise InputError(f"{model.folder}: ss3.par and ss.par hold different values. Keep one.")
    notes = [f"Passed over {error}" for error in errors]
    if (used := laid[0].par) and used.count not in (None, model.estimated):
        notes.append(
            f"{used.file}: its run estimated {used.count} parameters, but these files estimate "
            f"{model.estimated}. It may be of another run."
        )
    return replace(laid[0], notes=(*model.notes, *notes))
