"""starter.ss: the names of the files, and the settings of a run."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.words import Option, Place, Words


@dataclass(frozen=True)
class Starter:
    """Data after the last year plus `retrospective.value` are not to be fitted."""

    data_file: str
    data_place: Place
    control_file: str
    control_place: Place
    start_from_par: bool
    priors_of_fixed: bool
    soft_bounds: bool
    last_phase: int
    retrospective: Option
    summary_age: int
    f_kind: Option
    f_ages: tuple[int, int] | None
    f_basis: Option


def read_starter(words: Words) -> Starter:
    """Read the file, and refuse the format of 3.24."""
    data = words.word("the name of the data file"), words.place
    control = words.word("the name of the control file"), words.place
    from_par = words.flag("the switch to start from the .par")
    words.number("the detail of the display")
    if words.integer("the detail of the report", 0, 3) == 3:
        while words.number("the list of reports") != -999:
            pass
    words.numbers("the settings of output", 3)
    priors = words.flag("the switch for the priors of fixed parameters")
    soft = words.flag("the switch for soft bounds")
    words.number("the number of new data files")
    last_phase = words.integer("the last phase")
    words.numbers("the settings of MCMC, jitter and standard errors", 5)
    words.numbers("the years of standard errors", words.count("extra years", "years"))
    words.number("the convergence criterion")
    retrospective = words.option("the retrospective offset")
    words.require(retrospective.value <= 0, "the retrospective offset must not be above 0")
    summary_age = words.integer("the first age of summary biomass", 0)
    words.numbers("the bases of depletion and SPR", 3)
    kind, ages = words.option("the kind of F to report", range(6)), None
    if kind.value >= 4:
        first = words.integer("the first age of reported F", 0)
        ages = first, words.integer("the last age of reported F", first)
    basis = Option("the basis of reported F", int(words.number("the basis of F", 0)), words.place)
    _check_format(words)
    return Starter(
        *data,
        *control,
        from_par,
        priors,
        soft,
        last_phase,
        retrospective,
        summary_age,
        kind,
        ages,
        basis,
    )


def _check_format(words: Words) -> None:
    for position in range(5):
        value = words.number("the closing 3.30")
        if position == 0 and value == 999:
            raise words.place.error(
                "this is the format of Stock Synthesis 3.24, which is not read. "
                "Convert the model to 3.30 with SS3's ss_trans."
            )
        if position >= 2 and 3.3 <= value < 3.31:
            return
    raise words.error("the closing 3.30 is missing")
