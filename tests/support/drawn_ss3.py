"""Small Stock Synthesis folders, drawn from a seed over the core options. All is illustrative."""

from itertools import product

import numpy as np

from mse.formats.stock_synthesis.files.control.parameters import in_file_order
from mse.formats.stock_synthesis.files.model import read_model
from tests.support.small_ss3 import end

FIRST, LAST, OLDEST = 2001, 2008, 9
YEARS, AGES = range(FIRST, LAST + 1), np.arange(OLDEST + 1)
BLOCKS = ([(2005, 2008)], [(2003, 2004), (2006, 2007)], [(1990, 2002)], [(2000, 2000)])
UNEVEN = (0, 6, 12, 16, 20, 25, 30, 35, 40, 45, 50, 56, 60, 70)


def words(*parts):
    flat = [own for part in parts for own in np.atleast_1d(part).tolist()]
    return " ".join(f"{own:.8g}" if isinstance(own, float) else str(own) for own in flat)


def draw_ss3(folder, seed):
    """Write a folder. Some have a .par, with deviations and F that a control file cannot give."""
    draw = Draw(seed)
    files = {"data.ss": data_file(draw)}
    files |= {"control.ss": control_file(draw), "forecast.ss": forecast_file(draw)}
    files["starter.ss"] = [
        "data.ss\ncontrol.ss\n0 0 1 0 0 0",
        words(draw.pick(0, 1), draw.pick(0, 1), 1, draw.pick(3, 10, 10)),
        "0 1 0 -1 -1 0\n0.0001 0 1\n1 1 1",
        draw.pick("1 0", "3 0", "4 2 5 0", "5 3 9 0"),
        "0 0 3.30",
    ]
    files |= {"wtatage.ss": weights_file(draw)} if draw.tabled else {}
    files["ss_summary.sso"] = [draw.pick("#V3.30.18.00", "#V3.30.21.00", "#V3.30.24.00")]
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    if draw.method in (2, 4) or draw.chance(0.5):
        (folder / "ss3.par").write_text("\n".join(par_file(draw, read_model(folder).control)))
    return folder


class Draw:
    """The shape of a model, and its parameter lines. `owned` wait for the end of their group."""

    def __init__(self, seed):
        self.rng, self.owned, pick = np.random.default_rng([seed, 330]), [], self.pick
        self.sexes, self.areas, self.patterns = pick(1, 2), pick(1, 1, 1, 2, 3), pick(1, 1, 1, 2)
        self.months = pick([12], [12], [12], [6, 6], [3, 4, 5])
        self.seasons = range(1, len(self.months) + 1)
        self.spawning = pick(1, 1, 1, 2.5, 4, 7, 11)
        self.settling = pick(self.spawning, self.spawning, 1, 4, 7, 9.5)
        self.tabled, self.method = self.chance(0.2), pick(1, 2, 3, 3, 3, 4)
        self.fisheries = range(1, pick(2, 3))
        self.fleets = range(1, self.fisheries.stop + pick(1, 2))
        self.retention = {f: pick(0, 0, 1, 2) * (f in self.fisheries) for f in self.fleets}
        self.retention[self.fleets[-1]] = pick(0, 0, 0, 0, 0, 0, 0, 1)
        self.parts = {f: pick(0, 0, 1, 2) for f in self.fleets}
        self.units = {f: pick(0, 1, 1, None) for f in self.fleets}
        self.units[self.fleets[-1]] = pick(0, 1, 1, 33, 34)
        self.initial, self.dispersions, self.reader_lines = [], 0, self.chance(0.2)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share):
        return self.rng.random() < share

    def near(self, value, share=0.1):
        return value * self.rng.uniform(1 - share, 1 + share, np.shape(value))

    def short(self, value, room, fixed=False):
        """A line within `room` of its value."""
        low, high = value - room, value + 1.3 * room
        kind = self.pick(0, 0, 0, 6, 1, 2, *((3, 4, 5) if low > 0 else ()))
        centre, sd = value + 0.2 * room, 0.3 * room
        centre, sd = (np.log(centre), 0.4) if kind in (3, 4) else (centre, sd)
        phase = -2 if fixed else self.pick(-1, 1, 2, 4)
        return words(low, high, value, centre, sd, kind, phase)

    def long(self, value, room=None, varies=0.15, links=(101, 201, 301, 401)):
        room = room or 0.5 * abs(value)
        step, link, deviations, blocks = 0.2 * room, 0, "0 0 0 0", "0 0"
        if self.chance(varies):
            pattern, kind = self.pick(1, 2, 3), self.pick(0, 1, 2, 2, 3)
            for _ in BLOCKS[pattern - 1]:
                change = self.rng.uniform(-1, 1) * (step if kind else 0.05)
                self.owned.append(self.short(change + value * (kind == 2), step))
            blocks = words(pattern, kind)
        if self.chance(varies / 3):
            link = self.pick(*(own for own in links if own != 301 or blocks == "0 0"))
            slopes = {101: [0.03], 201: [step / 2], 301: [0.2], 401: [0.1, 0.05]}[link]
            self.owned += [self.short(slope, slope) for slope in slopes]
        if self.chance(varies / 2):
            kind = self.pick(1, 2)
            deviations = words(
                kind, self.pick(FIRST, 2003), self.pick(2006, LAST), self.pick(3, -3)
            )
            sd = 0.03 if kind == 1 else step / 2
            self.owned += [self.short(sd, sd / 2, True), self.short(0.0, 0.9, True)]
        return words(self.short(value, room), link, deviations, blocks)

    def fixed(self, *values):
        return [words(value - 1, value + 1, value, 0, 1, 0, -1, [0] * 7) for value in values]

    def group(self, lines):
        lines, self.owned = [*lines, *self.owned], []
        return lines


# The data


def data_file(draw):
    """A stock that spawns late has no first catch: in SS3 that is of the equilibrium's recruits."""
    pick, sexes, fleets = draw.pick, draw.sexes, draw.fleets
    lines = [words(FIRST, LAST, len(draw.months), draw.months)]
    lines.append(words(pick(2, 2, 4), draw.spawning, sexes, OLDEST, draw.areas, len(fleets)))
    for fleet in fleets:
        kind, timing = (1, pick(-1, -1, 1)) if fleet in draw.fisheries else (3, pick(1, 1, -1))
        area = pick(*range(1, draw.areas + 1))
        lines.append(words(kind, timing, area, pick(1, 1, 2), 0, f"gear{fleet}"))
    caught = []
    for season, fleet in product(draw.seasons, draw.fisheries):
        level = 150 / len(draw.months) / draw.areas
        if draw.chance(0.25):
            draw.initial.append((season, fleet))
            lines.append(words(-999, season, fleet, draw.near(level), 0.2))
        for year in YEARS if season == fleet == 1 or draw.chance(0.8) else ():
            if draw.chance(0.85) and not (year == FIRST and draw.spawning > 1):
                caught.append((year, season, fleet))
                lines.append(words(*caught[-1], draw.near(level, 0.5), pick(0.05, 0.1)))
    lines += [end(5), *(words(f, draw.units[f] or 0, 0, 0) for f in fleets)]
    for fleet in (own for own in fleets if draw.units[own] is not None):
        value = 0.8 if draw.units[fleet] == 34 else 1000.0
        lines += [
            words(when, draw.near(value, 0.3), draw.near(0.2)) for when in visits(draw, fleet)
        ]
    lines += [end(5), *discards(draw, caught)]
    sizes = [
        words(when, pick(0, 1, 2), *pick((1, draw.near(40.0)), (2, draw.near(1.0))), 0.2)
        for fleet in fleets
        for when in visits(draw, fleet, 0.3)
    ]
    lines += ["1 30", *sizes, end(7)] if sizes else ["0"]
    lines += samples(draw)
    lines += ["1", *(words(y, 1, draw.rng.normal()) for y in range(FIRST - 1, LAST)), end(3)]
    return [*lines, *general_sizes(draw), "0 0 0", "999"]


def visits(draw, fleet, chance=1.0, again=False):
    """Year, month and fleet. Some rows are not to be fitted, and some form a super-period."""
    months = draw.pick([7], [7], [1], [3.5], [2, 6, 10])
    years = [year for year in YEARS if draw.chance(0.4) or year == 2004] * draw.chance(chance)
    rows = [(y, draw.pick(*months), fleet * draw.pick(*[1] * 9, -1)) for y in years]
    if again and len(rows) > 2 and draw.chance(0.3):
        ends = zip(rows, (-1, 1, -1), (-1, 1, -1), strict=False)
        rows[:3] = [(year, month * sign, fleet * used) for (year, month, _), sign, used in ends]
    elif rows:
        rows += [rows[-1]] * again + [(draw.pick(FIRST - 1, LAST + 1, -2004), 7, fleet)]
    return [words(*row) for row in rows]


def discards(draw, caught):
    heads, rows, starts = [], [], np.cumsum([1, *draw.months])
    for fleet in (f for f in draw.fisheries if draw.retention[f] and not draw.tabled):
        unit, error = draw.pick(1, 2, 3), draw.pick(-2, -1, 0, 30)
        value = 0.2 if unit == 2 else 20.0
        heads.append(words(fleet, unit, error))
        for year, season, _ in (own for own in caught if own[2] == fleet and draw.chance(0.4)):
            spread = 0.3 * (value if error == -1 else 1)
            rows.append(words(year, starts[season - 1] + 1, fleet, draw.near(value), spread))
    return [words(len(heads)), *heads, *rows, end(5)] if heads else ["0"]


def settings(draw):
    lines = []
    for _ in draw.fleets:
        kind = draw.pick(0, 0, 1, 2)
        number = draw.pick(1, draw.dispersions + 1) if kind else 0
        draw.dispersions = max(draw.dispersions, number)
        tails = draw.pick(-1, -1, 0, 0.1), draw.pick(1e-7, 0.001)
        merged = draw.pick(0, 0, 2), draw.pick(0, 0, 0, 1)
        lines.append(words(*tails, *merged, kind, number, draw.pick(0.001, 1, 15)))
    return lines


def composition(draw, when, bins, *between):
    code = draw.pick(0, 1, 2, 3, 3) if draw.sexes == 2 else draw.pick(0, 1)
    part = draw.pick(0, 0, 1, 2) if between else draw.parts[abs(int(when.split()[2]))]
    counts = draw.rng.integers(0, 9, (draw.sexes, bins))
    counts[:, : draw.pick(0, 0, 2)] = counts[:, bins - draw.pick(0, 0, 2) :] = 0
    counts[:, 2] += 3
    return words(when, code, part, *between, draw.pick(8, 20), counts.ravel())


def samples(draw):
    edges = draw.pick((20, 25, 30, 40, 50, 60), (20, 30, 33, 41, 52))
    method, even = draw.pick(2, 2, 3, 1), tuple(range(5, 80, 5))
    edges = even[1:-2] if method == 1 else edges
    draw.edges = {1: edges, 2: even, 3: UNEVEN}[method]
    lines = [{1: "1", 2: "2 5 5 75", 3: words(3, len(UNEVEN), UNEVEN)}[method]]
    lines += ["1", *settings(draw), words(len(edges), edges)]
    lines += [
        composition(draw, w, len(edges)) for f in draw.fleets for w in visits(draw, f, 0.7, True)
    ]
    lines.append(end(6 + draw.sexes * len(edges)))
    if method > 1 and draw.chance(0.1):
        lines, edges, draw.dispersions = [lines[0], "0"], (0.5,), 0
    if not draw.reader_lines and draw.chance(0.1):
        return [*lines, "0 0"]
    ages = draw.pick((0, 1, 2, 3, 4, 5), (1, 2, 3, 5, 7))
    lines += [words(len(ages), ages), "2"]
    lines += [words([-1] * len(AGES)), words(0.001 + 0 * AGES)]
    lines += [words(0.4 + 0.95 * AGES), words((0.3 + 0.1 * AGES) * (-1) ** draw.reader_lines)]
    kind = draw.pick(1, 3, *[2] * set(edges).issubset(draw.edges))
    ranges = {1: [(6, 6), (7, 9), (8, -1)], 2: [(3, 3), (2, 4)], 3: [(30, 30), (35, 45)]}[kind]
    lines += [*settings(draw), words(kind)]
    for fleet in draw.fleets:
        for when in visits(draw, fleet, 0.7):
            for own in draw.pick([(-1, -1)], ranges):
                lines.append(composition(draw, when, len(ages), draw.pick(1, 2), own))
    lines.append(end(9 + draw.sexes * len(ages)))
    sizes = []
    for when in (when for fleet in draw.fleets for when in visits(draw, fleet, 0.2)):
        means, error = np.tile(62 - 50 * np.exp(-0.3 * np.array(ages)), draw.sexes), draw.pick(1, 2)
        counts = draw.rng.integers(0, 3, len(means)) * (means > 30)
        sizes.append(words(when, 3 * draw.sexes - 3, draw.pick(0, 2), error, 1, means, counts))
    return lines + (["1", *sizes, end(7 + 2 * draw.sexes * len(ages))] if sizes else ["0"])


def general_sizes(draw):
    rows = [
        words(1, composition(draw, w, 4)) for f in draw.fleets for w in visits(draw, f, 0.15, True)
    ]
    edges = words(draw.pick(20, 22, -22), 35, 44, 55)
    return ["1", words(4, draw.pick(1, 2, 2), 3, 0.001, len(rows)), edges, *rows] if rows else ["0"]


def weights_file(draw):
    lines, years = [words(OLDEST)], draw.pick(YEARS, [-FIRST], [FIRST, 2002, -2003])
    for year, season, sex in product(years, draw.seasons, range(1, draw.sexes + 1)):
        for fleet in range(-2, draw.fleets.stop):
            weights = draw.near(2.2 * (1 - np.exp(-0.3 * (AGES + 0.7))) ** 3)
            weights = weights * (np.clip(AGES / 3 - 0.3, 0, 1) if fleet == -2 else 1)
            lines += [
                words(year, season, sex, p + 1, 1, fleet, weights) for p in range(draw.patterns)
            ]
    return [*lines, end(7 + OLDEST)]


def forecast_file(draw):
    kind, rule = draw.pick(-1, 0, 1, 1), draw.pick(0, 0, 1, 2, 3, 4)
    lines = ["0 1 0.4 0.4", "0 0 0 0 0 0 0 0 0 0 1", words(kind), "2 1"]
    lines.append(
        draw.pick("0 0 0 0 2002 2005 1", "0 0 0 0 -999 -3 1", "-12345 12 1 2003 -4 " + end(4))
    )
    return [*lines, "1 0.4 0.1 1", words(3, 3, rule, draw.pick(1, 0.8), 0)]


# The control file


def control_file(draw):
    lines, shared = structure(draw)
    lines += [words(len(BLOCKS), [len(own) for own in BLOCKS])]
    lines += [*(words(*own) for own in BLOCKS), "1 1 1 1 1 1"]
    lines += [*biology(draw, shared), words([0] * 10), *recruitment(draw), *fishing(draw)]
    lines += [*catchability(draw), *selectivity(draw), "0 0"]
    for kind, fleet in product(range(1, 8), draw.fleets):
        lines += [words(kind, fleet, 0.02 if kind < 4 else 0.6)] * draw.chance(0.2)
    lines += [end(3), words(draw.pick(1, 4), draw.pick(1, 1, 1, 0))]
    for component in (*range(1, 13), 17, 18):
        for _ in range(draw.pick(0, 0, 0, 1, 2)):
            row = draw.pick(*draw.fleets), draw.pick(1, 1, 3), draw.pick(0, 0.5, 2)
            lines.append(words(component, *row, 1))
    return [*lines, end(5), "0", "999"]


def structure(draw):
    """The head of the file, and how to make the lines of its recruit shares and its moves."""
    areas, patterns = range(1, draw.areas + 1), range(1, draw.patterns + 1)
    places = list(product(patterns, areas))
    places = draw.pick(places, places, places[:: max(len(places) - 1, 1)])
    places = places if draw.areas < 3 else list(product(patterns, areas))
    method = draw.pick(2, 3, *[4] * (len(places) == 1))
    age = int(draw.settling < draw.spawning and draw.chance(0.5))
    lines = [words(int(draw.tabled), draw.patterns, 1, method, 1, len(places), 0)]
    lines += [words(pattern, draw.settling, area, age) for pattern, area in places]
    routes = [own for own in product(draw.seasons, patterns, areas, areas)]
    moves = [own for own in routes if draw.chance(0.1 if own[2] == own[3] else 0.5)]
    moves = moves * (draw.areas > 1 and (draw.chance(0.8) or len(places) < draw.areas))
    if draw.areas > 1:
        lines.append(words(len(moves), [draw.pick(0, 0.6, 1, 2)] * bool(moves)))
        lines += [words(own, draw.pick((1, 4), (2, 8))) for own in moves]

    def shared():
        count = {2: draw.patterns + draw.areas + 1, 3: len(places), 4: 0}[method]
        found = [draw.long(draw.rng.uniform(-0.4, 0.4), 2) for _ in range(count - 1)]
        found = draw.fixed(0) * bool(count) + found
        found += draw.fixed(1)
        return found + [draw.long(draw.near(-1.5, 0.5), varies=0.05) for _ in 2 * moves]

    return lines, shared


def biology(draw, shared):
    pick, groups = draw.pick, list(product(range(draw.sexes), range(draw.patterns)))
    mortality, growth, spread, offsets = pick(0, 0, 1, 3), pick(1, 2), pick(0, 1, 2), pick(1, 2)
    maturity, fecundity = pick(1, 2, 3, 6, *[5] * 4 * draw.tabled), pick(1, 2)
    lines = [words(mortality, [2, 1, 4.5] if mortality == 1 else [])]
    lines += [words(draw.near(0.35 + 0.3 / (AGES + 1))) for _ in groups] * (mortality == 3)
    young, old = pick(0, 0.5, 1, 1.5), pick(6, 7.5, OLDEST, 12, 999)
    lines.append(words(growth, young, old, pick(-999, -998), 0, pick(0, 0.1), spread, maturity))
    tables = {3: np.clip(AGES / 4, 0.02, 1), 6: np.clip(np.array(draw.edges) / 30 - 0.6, 0, 1)}
    for _ in range(draw.patterns * (maturity in tables)):
        lines.append(words(tables[maturity] * draw.near(0.9)))
    lines.append(words(pick(0, 1, 2), fecundity, 0, offsets))
    rates = {0: [0.4], 1: [0.55, 0.35], 3: []}[mortality]
    sizes = [14.0 + 6 * young, 60.0, 0.3, *[pick(0.7, 1.3)] * (growth == 2)]
    spreads, found = [3.0, 5.0] if spread == 2 else [0.15, 0.1], []
    for sex, pattern in groups:
        for at, value in enumerate([*rates, *sizes, *spreads]):
            varies = 0.2 * (at < len(rates))
            if (sex or pattern) and offsets == 2:
                found.append(draw.long(draw.rng.uniform(-0.1, 0.1), 0.4, varies))
            elif sex and draw.chance(0.3):
                found += draw.fixed(0)
            else:
                found.append(draw.long(draw.near(value), varies=varies))
        found += [draw.long(draw.near(1e-5), varies=0.05, links=(101, 201)), draw.long(3.0, 0.1, 0)]
        if not sex:
            shape = (3.0, -1.5) if maturity == 2 else (35.0, -0.3)
            eggs = pick((1.0, 0.1), (1.0, 0.0)) if fecundity == 1 else (1e-5, 3.1)
            found += [draw.long(draw.near(value), varies=0.05) for value in shape]
            found += draw.fixed(*eggs)
    found += shared()
    if draw.reader_lines:
        found += draw.fixed(pick(1, 2)) + [draw.long(own, varies=0.4) for own in (0.2, -0.4)]
        found += draw.fixed(pick(0, 0.2)) + [draw.long(own, varies=0) for own in (0.3, 1.0)]
        found += draw.fixed(pick(0, 0.1))
    return lines + draw.group(found + draw.fixed(*[pick(0.5, 0.5, 0.4)] * draw.patterns))


def recruitment(draw):
    pick, found = draw.pick, [draw.long(8.3, 3, 0), draw.long(0.75, 0.18, 0)]
    found.append(draw.long(0.5, varies=0))
    regime = pick("none", "none", "varies", "first")
    if regime == "first":
        found.append("-5 5 0 0 1 0 -1 0 0 0 0 0 4 1")
        draw.owned.append(draw.short(-0.2, 2))
    else:
        found += (
            draw.fixed(0) if regime == "none" else [draw.long(0.1, 2, 0.6, links=(101, 201, 301))]
        )
    lines = [words(3, pick(0, 1), 0), *draw.group(found + draw.fixed(0))]
    kind, first, last = pick(1, 1, 2, 2, 0), pick(1996, FIRST, 2003), pick(2005, 2006, LAST)
    more = draw.chance(0.8)
    lines.append(words(kind, first, last, pick(2, 2, 2, -2), int(more)))
    if more:
        given = draw.rng.normal(0, 0.3, last - first + 1)
        rows = [*zip(range(first, last + 1), given - given.mean(), strict=True), (first - 1, 0.2)]
        rows += [(LAST, -0.2)] * (last < LAST)
        lines.append(words(pick(0, -3, 1980), pick(3, -3), pick(0, 3, -1), pick(1, 2)))
        lines.append(words(pick(1990, 1998.5), 2003.2, 2005, pick(2007.5, 2012), pick(0.8, 1, -1)))
        lines += [words(0, -5, 5, len(rows)), *(words(*row) for row in rows)]
    return lines


def fishing(draw):
    lines = [words(0.1, draw.pick(-2001, 2004), draw.method)]
    listed = [words(f, 0.03, draw.pick(1, 99)) for f in draw.fisheries if draw.chance(0.7)]
    lines += {1: ["0.9"], 2: ["3 0.03 1 0"], 3: ["3 5"], 4: ["3", *listed, end(3), "5"]}[
        draw.method
    ]
    return lines + [draw.short(draw.near(0.04), 0.03) for _ in draw.initial]


def catchability(draw):
    rows, found, earlier = [], [], []
    for fleet, unit in ((f, unit) for f, unit in draw.units.items() if unit is not None):
        other = draw.pick(0, 0, *earlier) if unit < 34 else 0
        extra, floats = draw.pick(0, 1), int(not other and unit < 34 and draw.chance(0.5))
        rows.append(words(fleet, 2 if other else 1, other, extra, draw.pick(0, 1) * floats, floats))
        found += draw.fixed(-1) if floats or other else [draw.long(-0.7, 2, 0.3)]
        found += [draw.long(0.05)] if extra else []
        earlier += [fleet] * (not other)
    return [*rows, end(6), *draw.group(found)]


def selectivity(draw):
    rows, found = [], []
    for by, fleet in product(("length", "age"), draw.fleets):
        choices = (0, 1, 1, 24, 24, 27) if by == "length" else (0, 0, 10, 11, 12, 17, 20)
        pattern = draw.pick(*choices, *((5, 15) if by == "length" else (15,)) * (fleet > 1))
        special, lines = curve(draw, pattern, fleet)
        sexes = draw.pick(0, 3, 4) if pattern in (1, 20, 24) and draw.sexes == 2 else 0
        retention = draw.retention[fleet] * (by == "length")
        rows.append(words(pattern, retention, sexes, special))
        if retention:
            lines += [draw.long(28.0, 8), draw.long(3.0)]
            lines += draw.pick(
                ["-10 1000 999 0 1 0 -2 0 0 0 0 0 0 0"], ["0 1 0.9 0 1 0 2 0 0 0 0 0 0 0"], None
            ) or [draw.long(2.0, 5)]
            lines += draw.fixed(0) if draw.chance(0.5) else [draw.long(2.0)]
        if retention == 2:
            lines += [draw.long(value) for value in (15.0, 4.0, 0.5, 1.0)]
        if sexes:
            offsets = (2.0, -1.0) if pattern == 1 else (0.4, 0.2, -0.3, 0.5)
            lines += [draw.long(value) for value in offsets] + [draw.long(0.8, 0.15)]
        found += lines
    found += [draw.long(draw.near(1.5, 0.5), varies=0) for _ in range(draw.dispersions)]
    return rows + draw.group(found)


def curve(draw, pattern, fleet):
    """A pattern's special number and its lines."""
    pick, fixed = draw.pick, draw.fixed

    def free(*values):
        return [draw.long(draw.near(value), 0.25 * abs(value)) for value in values]

    if pattern in (5, 15):
        return pick(*range(1, fleet)), fixed(*pick((-1, -1), (3, 11), (0, 10))) * (pattern == 5)
    if pattern in (1, 12):
        return 0, free(32, 12) if pattern == 1 else free(2.5, 2)
    if pattern in (20, 24):
        lines = free(3.5, -1, 1, 2) if pattern == 20 else free(40, -1, 5, 5.5)
        for value, code in ((-3, -1002), (-1, -988 - pattern)):
            if draw.chance(0.1):
                lines.append("-1000 9 -999 0 1 0 -1 0 0 0 0 0 1 2")
                draw.owned.append(pick("-1000 9 -999 0 1 0 -1", draw.short(value, 1)))
            else:
                lines += free(value) if draw.chance(0.5) else fixed(pick(-999, code))
        return 0, lines
    if pattern == 17:
        special = pick(0, 5, -7)
        lines = fixed(*pick([0], [-1000], [-1000, -1000]))
        for age in range(len(lines), (abs(special) or OLDEST) + 1):
            lines += fixed(pick(0, -999)) if draw.chance(0.3) else free(1.1 - 0.25 * age)
        return special, lines
    if pattern == 27:
        return 3, [*fixed(0), *free(0.15, -0.01), *fixed(21, 36, 55), *free(-2, 0.3, -0.2)]
    return 0, fixed(*pick((0, 99), (1, OLDEST), (2, 7))) * (pattern == 11)


def par_file(draw, control):
    recruits, rng, fishing = control.recruitment.deviations, draw.rng, control.fishing
    groups = {
        "MGparm": control.biology.parameters,
        "SRparm": control.recruitment.parameters,
        "init_F": fishing.initial,
        "Q_parm": control.q_parameters,
        "selparm": control.selectivity_parameters,
    }
    entries = [(name, [p.value for p in in_file_order(own)]) for name, own in groups.items()]
    entries += [("recdev_early", recruits.early.values), ("recdev1", recruits.main.values)]
    entries += [("Fcast_recruitments", recruits.late.values)]
    entries += [("F_rate", [draw.near(rate.value, 0.5) for rate in fishing.rates])]
    for line in (line for line in control.lines if line.deviations):
        entries.append(("parm_dev", rng.normal(0, 0.7, len(line.deviations.vector.years))))
    return [f"# {name}:\n{words(list(values))}" for name, values in entries]
