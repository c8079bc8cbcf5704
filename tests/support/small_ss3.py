"""Small Stock Synthesis 3.30 folders. Every number is illustrative."""

import numpy as np

YEARS = range(2001, 2013)
KINDS = ("lengths", "ages", "discards", "mean size", "size at age", "general sizes")


def line(low, high, start, phase=-1, tail="0 0 0 0 0 0 0"):
    return f"{low} {high} {start} {start} 1 0 {phase} {tail}"


def end(width):
    return "-9999" + " 0" * (width - 1)


def write_ss3(folder, sexes=1, seasons=1, areas=1, kinds=KINDS[:2], blocks=False, deviations=False):
    """Write a model of a fishery and a survey with ages 0 to 6, and return its folder."""
    files = {
        "starter.ss": [
            "data.ss",
            "control.ss",
            "0 0 1 0 0 0",
            "0 1 1 10",
            "0 1 0 -1 -1 0",
            "0.0001 0 1",
            "1 1 1",
            "3 0",
            "0 0 3.30",
        ],
        "forecast.ss": ["0 1 0.4 0.4", "0 0 0 0 0 0 0 0 0 0 1", "0"],
        "data.ss": _data(sexes, seasons, areas, kinds),
        "control.ss": _control(sexes, areas, kinds, blocks, deviations),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return folder


def _data(sexes, seasons, areas, kinds):
    rng = np.random.default_rng(1)

    def counts(*shares):
        return " ".join(map(str, rng.multinomial(100, shares, sexes).ravel()))

    def section(kind, *lines):
        return lines if kind in kinds else ["0"]

    samples = [f"{year} 7 {fleet} {3 * (sexes - 1)} 0" for fleet in (1, 2) for year in YEARS]
    settings, sizes = ["-1 0.001 0 0 0 0 1"] * 2, (0.1, 0.3, 0.3, 0.2, 0.1)
    return [
        f"2001 2012 {seasons}",
        f"{12 / seasons} " * seasons,
        f"2 1 {sexes} 6 {areas} 2",
        "1 -1 1 1 0 trawl",
        "3 1 1 1 0 survey",
        *(f"{y} {s + 1} 1 {300 / seasons} 0.05" for y in YEARS for s in range(seasons)),
        end(5),
        "1 1 0 0",
        "2 1 0 0",
        *(f"{y} 7 2 {1200 + 1800 * 0.8 ** (y - 2001):.0f} 0.2" for y in YEARS),
        end(5),
        *section("discards", "1", "1 2 -1", "2005 7 1 0.1 0.05", end(5)),
        *section("mean size", "1", "30", "2005 7 1 0 2 1.0 0.2", end(7)),
        "2",
        "5 5 75",
        "1",
        *settings,
        "5",
        "20 30 40 50 60",
        *(f"{s} 50 {counts(*sizes)}" for s in samples if "lengths" in kinds),
        end(6 + 5 * sexes),
        "4",
        "1 2 3 4",
        "1",
        "-1 " * 7,
        "0.3 " * 7,
        *settings,
        "1",
        *(f"{s} 1 -1 -1 50 {counts(0.2, 0.3, 0.2, 0.3)}" for s in samples if "ages" in kinds),
        end(9 + 4 * sexes),
        *section(
            "size at age",
            "1",
            f"{samples[-1]} 1 1 " + "26 36 44 54 " * sexes + "9 " * 4 * sexes,
            end(7 + 8 * sexes),
        ),
        "0",
        *section(
            "general sizes",
            "1",
            "5 2 3 0.001 1",
            "20 30 40 50 60",
            f"1 {samples[0]} 50 {counts(*sizes)}",
        ),
        "0 0 0",
        "999",
    ]


def _control(sexes, areas, kinds, blocks, deviations):
    def fixed(*values):
        return [line(-20, 100, value) for value in values]

    growth, moves = fixed(0.3, 20, 60, 0.3, 0.1, 0.1, 1e-5, 3), areas - 1
    varying = f"0 {int(deviations)} 2003 2006 4 {int(blocks)} 2"
    return [
        "0 1 1",
        f"{3 if moves else 4} 1 {areas} 0",
        *(f"1 1 {a + 1} 0" for a in range(areas)),
        *([f"{moves} 1"] if moves else []),
        *(f"1 1 {a + 2} 1 1 4" for a in range(moves)),
        "1",
        "1",
        "2007 2012",
        "1 1 1 1 1 1",
        "0",
        "1 1 6 -999 0 0 0",
        "1 1 1 0 1",
        *growth,
        *fixed(35, -0.3, 1, 0),
        *growth * (sexes - 1),
        *fixed(*[0] * (areas if moves else 0), 1, *[-2] * 2 * moves, 0.5),
        "0 " * 10,
        "3 0 0",
        line(3, 15, 8, 1),
        *fixed(0.8, 0.5, 0, 0),
        "1 2001 2010 2 0",
        "0.2 -1",
        "3 3 4",
        "2 1 0 0 0 1",
        end(6),
        *fixed(0),
        f"1 {int('discards' in kinds)} 0 0",
        "1 0 0 0",
        "0 0 0 0",
        "0 0 0 0",
        line(10, 70, 35, 2, varying),
        *fixed(10),
        *fixed(28, 3, 10, 0) * ("discards" in kinds),
        line(10, 70, 30, 2),
        *fixed(10),
        *[line(10, 70, 36, 3, "")] * blocks,
        *[line(0, 2, 0.1, -1, ""), line(-1, 1, 0, -1, "")] * deviations,
        "0",
        "0",
        end(3),
        "1 1",
        end(5),
        "0",
        "999",
    ]
