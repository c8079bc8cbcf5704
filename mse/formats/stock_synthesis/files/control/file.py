"""The control file as a whole."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.control import fleets
from mse.formats.stock_synthesis.files.control.biology import Biology, read_biology
from mse.formats.stock_synthesis.files.control.fishing import Fishing, read_fishing
from mse.formats.stock_synthesis.files.control.parameters import (
    Group,
    GroupReader,
    Parameter,
    in_file_order,
)
from mse.formats.stock_synthesis.files.control.recruitment import Recruitment, read_recruitment
from mse.formats.stock_synthesis.files.control.structure import Structure, read_structure
from mse.formats.stock_synthesis.files.control.weighting import Weighting, read_weighting
from mse.formats.stock_synthesis.files.data.file import Data
from mse.formats.stock_synthesis.files.words import Words

_GROUPS = ("biology", "recruitment", "q", "tags", "selectivity")


@dataclass(frozen=True)
class Control:
    """The options and parameters of a model."""

    structure: Structure
    biology: Biology
    recruitment: Recruitment
    fishing: Fishing
    catchability: tuple[fleets.Catchability, ...]
    q_parameters: Group
    selectivity: tuple[fleets.Selectivity, ...]
    selectivity_parameters: Group
    weighting: Weighting

    @property
    def lines(self) -> list[Parameter]:
        """Every parameter line, in file order."""
        groups = (
            self.biology.parameters,
            self.recruitment.parameters,
            self.fishing.initial,
            self.q_parameters,
            self.selectivity_parameters,
        )
        return [line for group in groups for line in in_file_order(group)]

    def find(self, name: str, **owner: int) -> list[Parameter]:
        """The lines with a meaning, such as `find("length retention", fleet=2)`."""
        named = [line for line in self.lines if line.meaning.name == name]
        return [p for p in named if all(getattr(p.meaning, k) == v for k, v in owner.items())]

    def estimated(self, last_phase: int) -> int:
        """The number of estimated parameters, as SS3 counts them."""
        recruits, lines = self.recruitment.deviations, self.lines
        vectors = [
            recruits.early,
            recruits.main,
            *(p.deviations.vector for p in lines if p.deviations),
        ]
        phases = [p.phase for p in lines] + [rate.phase for rate in self.fishing.rates]
        phases += [vector.phase for vector in vectors for _ in vector.years]
        phases += [recruits.late.phase or 1] * len(recruits.late.years)
        return sum(0 < phase <= last_phase for phase in phases)


def read_control(words: Words, data: Data, forecast_end: int) -> Control:
    """Read the file up to its closing 999."""
    layout = data.layout
    structure = read_structure(words, layout, forecast_end)
    words.number("the method for bounds of varying parameters")
    given = {
        g: words.option(f"the switch for time-varying lines of {g}", range(3)) for g in _GROUPS
    }
    years = range(layout.first_year, forecast_end + 1)
    reader = GroupReader(words, years, structure.block_patterns, len(data.environment))
    biology = read_biology(reader, data, structure, given["biology"])
    recruitment = read_recruitment(reader, layout, given["recruitment"])
    fishing = read_fishing(words, data)
    catchability = fleets.read_catchability(reader, data, given["q"])
    selectivity = fleets.read_selectivity(reader, data, given["selectivity"])
    words.flag("the switch for tag parameters")
    weighting = read_weighting(words, len(layout.fleets))
    _pass_extra_output(words)
    words.close()
    return Control(structure, biology, recruitment, fishing, *catchability, *selectivity, weighting)


def _pass_extra_output(words: Words) -> None:
    if kind := words.integer("the switch for extra output", 0, 2):
        n = [0] + [words.integer("a setting of extra output") for _ in range(5 + 4 * kind)] + [0, 0]
        for wanted, count in ((n[1] > 0, n[4]), (n[5] > 0, n[6]), (n[7], n[9]), (n[10] > 0, n[11])):
            words.numbers("the classes of extra output", count if wanted else 0)
