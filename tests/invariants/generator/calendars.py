"""Untidy lists of years, and a plain statement of what one means."""

FIRST, LAST, MANAGED = 2001, 2010, 3
END = LAST + MANAGED
HISTORY, FUTURE = range(FIRST, LAST + 1), range(LAST + 1, END + 1)
FOR_EVER = 2100


def covers(years, year, goes_on=False):
    """Whether a list holds a year. With `goes_on`, so does a plain item that ends with the data."""
    for item in [[FIRST, FOR_EVER]] if years is None else years:
        if isinstance(item, dict):
            first, last = item["first"], item.get("last", FOR_EVER)
        else:
            first, last = (item, item) if isinstance(item, int) else item
            last = FOR_EVER if goes_on and last == LAST else last
        if first <= year <= last:
            return True
    return False


def may_fish(table, name, year, goes_on=False):
    """Whether a fleet's years, and the closures, leave it any place to fish."""
    fleet = table["fleets"][name]
    areas = [fleet["area"]] if "area" in fleet else table.get("areas", [None])
    seasons = fleet.get("seasons") or [own["name"] for own in table.get("seasons", ())] or [None]

    def is_closed(**here):
        return any(
            covers(closure.get("years"), year, goes_on)
            and all(own in closure.get(key, [own]) for key, own in here.items())
            for closure in table.get("closures", ())
        )

    closed = (is_closed(fleets=name, areas=a, seasons=s) for a in areas for s in seasons)
    return covers(fleet.get("years"), year, goes_on) and not all(closed)


class Calendars:
    def __init__(self, dice):
        self.dice, self.as_tables = dice, dice.chance(0.6)

    def span(self, first, last=None):
        """One item of a list of years, in any of its spellings. No `last` is no end."""
        if self.as_tables and self.dice.chance(0.6):
            return {"first": first} if last is None else {"first": first, "last": last}
        return first if first == last else [first, last or FOR_EVER]

    def ending(self):
        """In the last data year, after it, or never."""
        return self.dice.pick(LAST, LAST, LAST + 1, LAST + 2, None, None)

    def early(self):
        """Years that begin in time to leave data in every peel."""
        span, pick = self.span, self.dice.pick
        return pick(
            [span(FIRST, self.ending())],
            [span(pick(2002, 2004), self.ending())],
            [span(FIRST, pick(2006, LAST - 2, LAST - 1))],
            [span(FIRST, 2004), span(pick(2006, 2007), self.ending())],
            [span(FIRST, pick(LAST - 3, LAST - 1)), span(pick(LAST + 1, LAST + 2))],
        )

    def any(self):
        """Those, or years that begin in the last data years or after them."""
        if self.dice.chance(0.6):
            return self.early()
        first = self.dice.pick(LAST - 1, LAST, LAST + 1, LAST + 2)
        return [self.span(first, self.dice.pick(None, None, first + 1))]

    def blocks(self):
        """Two lists of years with none in common."""
        span, start = self.span, self.dice.pick(2007, 2008, LAST - 1, LAST, LAST + 2)
        last = self.ending()
        if last is not None and (last < start or self.dice.chance(0.2)):
            last = start + 1
        return [[span(self.dice.pick(FIRST, 2003), 2004), 2006], [span(start, last)]]

    def sampling(self):
        """The years of one series: mostly all."""
        every_other = list(range(self.dice.pick(FIRST, FIRST + 1), END + 1, 2))
        return self.dice.maybe(0.3, self.dice.pick(self.any(), self.any(), every_other))
