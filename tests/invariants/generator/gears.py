"""The drawn fleets and surveys, and how they are sampled. Every figure is illustrative."""

from tests.invariants.generator.calendars import END, FIRST, HISTORY, LAST, covers
from tests.invariants.generator.choices import (
    ByNoise,
    Either,
    if_noisy,
    in_model,
    in_stock,
    resolved,
)
from tests.invariants.generator.parameters import AGES, EDGES, SIGMA

EXACT_SD, EXACT_SAMPLE = 0.001, 1e6


def _curve(draw, by, seen):
    at, width = (draw.youngest + 2.0, 1.0) if by == "age" else (38.0, 9.0)
    guess, moving = draw.estimated, draw.varying(at, seen=seen)
    rising = {"inflection": moving, "slope": guess(1.5 / width)}
    falling = {"falling_inflection": guess(at + 2 * width), "falling_slope": guess(1 / width)}
    normal = {"peak": moving, "plateau": guess(width), "first": guess(0.1), "last": guess(0.5)}
    normal |= {"rising_width": guess(1.5 * width), "falling_width": guess(2 * width)}
    values = [draw.varying(0.2, seen=seen), *(guess(0.6) for _ in range(_classes(draw, by) - 2)), 1]
    found = draw.unknown if seen else guess
    return draw.pick(
        {"form": "logistic", "inflection": found(at), "slope": found(1.5 / width)},
        {"form": "logistic", "inflection": draw.by_sex(at), "slope": guess(1.5 / width)},
        {"form": "logistic", **rising, "reference": draw.maybe(0.4, at + 2 * width)},
        {"form": "logistic", **rising, "reference": at + width, "scale_year": "first"},
        {"form": "double-logistic", **rising, **falling},
        {"form": "double-normal", **normal},
        {"form": "gamma", "peak": moving, "shape": guess(6.0), "scale": "analytic"},
        {"form": "lognormal", "median": moving, "spread": guess(0.5), "scale": "max"},
        {"form": "free", "values": values},
    )


def _classes(draw, by):
    return len(EDGES) if by == "size" or (by == "length" and draw.sized) else AGES


def selectivity(draw, seen):
    """It is `seen` if the gear's catch is sampled in every year."""
    by = draw.pick(*["age", "length"] * draw.aged, *["size"] * 2 * draw.has_sizes)
    table = {"by": by, **_curve(draw, by, seen)}
    if draw.chance(0.25):
        at, slope = (draw.youngest + 1.2, 2.0) if by == "age" else (28.0, 0.2)
        years, guess = draw.calendars.blocks()[1], draw.estimated
        period = {"by": by, "inflection": guess(at), "slope": guess(slope), "years": years}
        if not any(covers(years, year) for year in HISTORY):
            # A conditioned truth can take up such a period only if it is stated.
            period = ByNoise(period | {"inflection": at, "slope": slope}, period)
        table["periods"] = [period]
    if draw.chance(0.15):
        factors = [0.5, 0.7] + [1.0] * (_classes(draw, by) - 2)
        table["adjustments"] = [{"years": draw.calendars.blocks()[1], "factors": factors}]
    return table


def total(draw, sd, has_cv=True, **more):
    stated = ByNoise(EXACT_SD, sd, 1)
    tied = {"ratio": ByNoise(EXACT_SD / SIGMA, sd / SIGMA, 1)}
    return {
        "likelihood": draw.maybe(0.3, "gamma"),
        "sd": draw.pick(in_stock(stated) if has_cv else stated, stated, Either(stated, tied)),
        **more,
    }


def proportions(draw, leads=False, **more):
    likelihood = draw.pick(None, None, "robust-multinomial", "dirichlet", "dirichlet-multinomial")
    if likelihood == "robust-multinomial":
        # For exact data it is flat but for a needle, so other data must lead a fit there.
        likelihood = in_model(if_noisy(likelihood) if leads else likelihood)
    by_sex = draw.sexes == 2 and draw.chance(0.6)
    return {
        "likelihood": likelihood,
        "dispersion": draw.estimated(2.0) if likelihood == "dirichlet-multinomial" else None,
        "sample_size": in_stock(ByNoise(EXACT_SAMPLE, 200, -2)),
        "max_sample_size": in_model(if_noisy(draw.maybe(0.2, 100))),
        "emphasis": in_model(draw.maybe(0.3, 0.5)),
        "by_sex": in_stock(by_sex or None),
        "joint_sexes": draw.maybe(0.3, False) if by_sex else None,
        **more,
    }


def _sampled_years(draw):
    """A series is not taken in some years, or is not fitted in them, or both."""
    years = draw.calendars.sampling()
    return draw.pick(in_stock(years), years, in_model(years))


def samples(draw, every_year, **more):
    """A gear's compositions, with all that can be untidy about them."""

    def one(**own):
        years = None if every_year else _sampled_years(draw)
        mature = draw.maybe(0.1, True) if not every_year else None
        unit = draw.maybe(0.1, "weight") if not draw.tabled_by_age else None
        return proportions(
            draw, every_year, years=years, mature_only=mature, unit=unit, **own, **more
        )

    by_age = draw.pick(
        *[{}] * 3,
        {"plus_group": draw.pick(in_stock(draw.oldest - 1), in_model(draw.oldest - 1))},
        {"ages": [draw.youngest + 1, draw.oldest - draw.pick(0, 1)]},
        {"given_size": in_stock([10.0, 40.0])} if draw.has_sizes and not every_year else {},
    )
    by_size = draw.sized or (draw.keyed and not draw.tabled)
    if "given_size" in by_age and not by_size:
        by_age = {}
    return {
        "age_composition": one(**by_age) if draw.aged else None,
        "size_composition": one() if by_size else None,
    }


def _calendar(draw, main):
    """A fleet's years, its F in them, and whether the model is told the years."""
    years = draw.maybe(
        0.5 if main else 0.8, draw.calendars.early() if main else draw.calendars.any()
    )
    level = draw.pick(0.5, 1.0)
    history = {FIRST: 0.1 * level, 2006: 0.3 * level, LAST: 0.15 * level}
    if years is not None and draw.chance(0.3):
        # It may fish, and does not.
        history = {year: 0.2 * level * covers(years, year) for year in range(FIRST, END + 1)}
        years = None
    return {"years": draw.pick(years, in_stock(years)), "history": in_stock(history)}


def _discarding(draw, reported, seen):
    by = "size" if draw.has_sizes else "length"
    kept = {"by": by, "inflection": draw.varying(30.0, seen=False), "slope": draw.estimated(0.2)}
    table = {"retention": kept, "discard_mortality": draw.pick(None, 0.4, 0.0)}
    if draw.tabled_by_age and draw.chance(0.5):
        table["retention"] = Either(kept, {"form": "table"})
    for key in draw.pick(["discards"], ["total_catch"], ["discards", "total_catch"], []):
        dead_only = draw.maybe(0.5, True) if table["discard_mortality"] else None
        unit, years = in_stock(draw.pick("weight", "numbers")), _sampled_years(draw)
        table[key] = total(
            draw, 0.2, dead_only=dead_only, unit=unit, years=years, reported=reported
        )
    return table | samples(draw, seen, parts=["landed", draw.pick("discarded", "total")])


def fleet(draw, main):
    fishing, seen = draw.pick(*["effort", "free"] * 3, "exact"), draw.chance(0.6)
    split = fishing == "free" and draw.sexes == 2 and draw.chance(0.4)
    unit, reported = draw.pick("weight", "numbers"), draw.maybe(0.25, 0.8)
    catch = total(draw, 0.05) if fishing != "exact" else {"sd": in_stock(ByNoise(0.0, 0.05))}
    catch |= {"unit": in_stock(unit), "by_sex": in_stock(split or None), "reported": reported}
    catch["mean_weight"] = draw.maybe(0.2, True) if unit == "weight" else None
    borrowed = not main and draw.chance(0.2)
    table = {
        "fishing": fishing,
        **_calendar(draw, main),
        "selectivity": {"same_as": "net"} if borrowed else selectivity(draw, seen),
        "catch": catch,
        "intensity_by_sex": in_model(split or None),
        "male_ratio": draw.maybe(0.4, 0.6) if draw.sexes == 2 else None,
        "max_f": if_noisy(draw.maybe(0.2, 0.3)) if fishing != "exact" else None,
    }
    if fishing == "effort":
        table["catchability"] = draw.pick(draw.unknown(0.01), draw.varying(0.01, 0.1))
    elif fishing == "free" and draw.chance(0.3):
        table |= {"catchability": draw.unknown(0.01), "effort": total(draw, 0.2, has_cv=False)}
    if fishing != "exact" and draw.chance(0.25):
        known = [draw.calendars.span(FIRST, 2002), draw.calendars.span(2004)]
        # Without effort, even exact surveys give the F of the gap to no better than a few percent.
        told = "catchability" in table and covers(resolved(table["years"], "stock", "exact"), 2003)
        told = told and not split and table["history"].stock.get(2003, 1) > 0
        catch["years"] = in_stock(known if told else if_noisy(known))
        table["unobserved"] = in_model(if_noisy(draw.pick(None, "interpolated", 0.15)))
    if draw.chance(0.2):
        table |= {"index": total(draw, 0.2), "index_catchability": draw.unknown(0.05)}
    if draw.chance(0.35):
        return table | _discarding(draw, reported, seen)
    return table | samples(draw, seen) if seen or draw.chance(0.6) else table


def yearly_survey(draw):
    """The survey that makes a draw identifiable: it sees every class, if exact in each year."""
    by, at, slope = ("size", 18.0, 0.15) if draw.sized else ("age", draw.youngest + 0.5, 1.5)
    years = in_stock(if_noisy(draw.maybe(0.3, draw.calendars.early())))
    wild = {"sample_size": in_stock(ByNoise(EXACT_SAMPLE, 100, -2))}
    wild["plus_group"] = draw.maybe(0.2, in_stock(draw.oldest - 1))
    unit = in_stock(draw.pick("weight", "numbers"))
    return {
        "selectivity": {"by": by, "inflection": draw.estimated(at), "slope": draw.estimated(slope)},
        "catchability": draw.estimated(0.1),
        "timing": draw.pick(None, 0.4, in_stock(0.4), "mean"),
        "index": total(draw, 0.1, unit=unit, years=years),
        "age_composition": proportions(draw, True, years=years) if draw.aged else None,
        "size_composition": proportions(draw, True, years=years) if draw.sized else None,
        "wild_share": wild if draw.stocked and draw.aged else None,
    }


def other_survey(draw):
    analytic, plain = draw.chance(0.3), draw.tabled_by_age and draw.keyed
    years = draw.maybe(0.7, draw.calendars.any())
    index = total(draw, 0.1, unit=in_stock(draw.pick("weight", "numbers")))
    index["ages"] = draw.maybe(0.2, [draw.youngest + 1, draw.oldest]) if draw.aged else None
    index["by_sex"] = in_stock(draw.maybe(0.3, True) if draw.sexes == 2 and not analytic else None)
    table = {
        "selectivity": draw.pick(selectivity(draw, False), {"same_as": "net"}, {"form": "flat"}),
        "catchability": draw.unknown(0.1) if draw.chance(0.5) else draw.varying(0.1, 0.1),
        "timing": draw.pick(0.0, 0.4, "mean"),
        "index_power": draw.maybe(0.3, draw.estimated(0.8)),
        "min_size": draw.maybe(0.3, 20.0) if draw.has_sizes and not plain else None,
        "spawners": None if plain else draw.maybe(0.2, True),
        "retained_by": None if plain else draw.maybe(0.15, "net"),
        "index": index,
        **(samples(draw, False) if draw.chance(0.7) else {}),
    }
    if analytic:
        table |= {"catchability": in_stock(0.1), "analytic_catchability": in_model(True)}
    for key in ("index", "age_composition", "size_composition"):
        if years is not None and table.get(key) is not None:
            table[key]["years"] = draw.pick(in_stock(years), years)
    return table
