"""The data file as a whole."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.data import compositions, series
from mse.formats.stock_synthesis.files.data.layout import Layout, read_layout
from mse.formats.stock_synthesis.files.words import Numbers, Words
from mse.limits import check_limit


@dataclass(frozen=True)
class Data:
    """Rows before the first year are dropped. Those after the last, or not fitted, are kept."""

    layout: Layout
    catches: tuple[series.Catch, ...]
    indices: tuple[series.Series, ...]
    discards: tuple[series.Series, ...]
    mean_size_freedom: float
    mean_sizes: tuple[series.MeanSize, ...]
    population_edges: Numbers
    lengths: compositions.Lengths
    ages: compositions.Ages
    sizes_at_age: tuple[compositions.SizeAtAge, ...]
    environment: tuple[series.Environment, ...]
    size_methods: tuple[compositions.SizeMethod, ...]

    @property
    def dispersions(self) -> int:
        """The number of Dirichlet-multinomial parameters."""
        numbers = [own.dispersion for own in (*self.lengths.settings, *self.ages.settings)]
        return max([0, *numbers, *(method.dispersion for method in self.size_methods)])

    @property
    def fished(self) -> list[series.Catch]:
        """The positive catches of fisheries, those of the initial equilibrium among them."""
        fleets = self.layout.fleets
        return [c for c in self.catches if c.value > 0 and fleets[c.fleet - 1].kind.value <= 2]


def read_data_file(words: Words) -> Data:
    """Read the file up to its closing 999."""
    layout = read_layout(words)
    catches = series.read_catches(words, layout)
    indices, discards = series.read_indices(words, layout), series.read_discards(words, layout)
    mean_sizes = series.read_mean_sizes(words, layout)
    edges = _population_edges(words)
    lengths = compositions.read_lengths(words, layout)
    words.require(
        edges or lengths.edges, "the population's length bins are the data's, which has none"
    )
    ages = compositions.read_ages(words, layout)
    sizes = compositions.read_sizes_at_age(words, layout, ages)
    environment = series.read_environment(words)
    methods = compositions.read_size_methods(words, layout)
    _pass_tags_and_morphs(words)
    words.number("the switch for selectivity data")
    words.close()
    return Data(
        layout,
        catches,
        indices,
        discards,
        *mean_sizes,
        edges or lengths.edges,
        lengths,
        ages,
        sizes,
        environment,
        methods,
    )


def _population_edges(words: Words) -> Numbers:
    method = words.integer("the method of population length bins", 1, 3)
    if method == 1:
        return ()
    if method == 3:
        return words.edges("the population bins", words.count("population bins", "size classes", 2))
    width = words.number("the width of population bins", 1e-6)
    first = words.number("the first population bin", 0)
    steps = (words.number("the last population bin", first + width) - first) / width
    check_limit("size classes", steps + 1, str(words.place))
    return tuple(first + width * step for step in range(int(steps + 1e-9) + 1))


def _pass_tags_and_morphs(words: Words) -> None:
    if tags := words.unsupported("the switch for tags", (0, 1, 2)):
        releases, recaptures = (
            words.count("releases"),
            words.count("recaptures", "cells in a table"),
        )
        words.numbers("the tags", 1 + tags + 8 * releases + 5 * recaptures)
    if words.unsupported("the switch for morph compositions"):
        rows, morphs = words.count("morph compositions"), words.count("morphs")
        words.numbers("the morph compositions", 1 + rows * (5 + morphs))
