"""Seasons, areas and stocks in plain loops, with none of the product's code.

`WorldReference` reads the tables of a stock file. One stock's biology is that of reference.py.
Numbers are a dictionary by (stock, area) of (sex, platoon, age, size) arrays. Years count from 0.
An equilibrium is found by running the first year's rates until nothing changes.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import numpy as np
from scipy import optimize

from tests.reference import Reference, correlated


def laid_over(table, changes):
    result = dict(table)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(table.get(key), dict)
        result[key] = laid_over(table[key], value) if nested else value
    return result


def value_in(year, spec):
    """A number, or one of the values listed by year."""
    return spec["values"][min(year, len(spec["values"]) - 1)] if isinstance(spec, dict) else spec


def to_one(weights):
    return {key: weight / sum(weights.values()) for key, weight in weights.items()}


class Season(Reference):
    """A stock's biology after the share `grown` of the year's growth, with `growing` to come."""

    def __init__(self, stock, grown, growing):
        self.grown = grown
        super().__init__(stock)
        growth = stock["growth"]
        part = {key: growing * growth[key] for key in ("rate", "variance_intercept")}
        self.stock = stock | {"growth": growth | part}
        self.growth = {group: self.growth_matrix(*group) for group in self.groups if growing}
        self.stock = stock

    def size_key(self):
        whole, self.ages = self.ages, self.ages + self.grown
        key, self.ages = super().size_key(), whole
        return key

    def transition_matrix(self):
        """Fish grow and age in separate steps here."""

    def grow(self, numbers):
        result = numbers.copy()
        for group, matrix in self.growth.items():
            result[group] = numbers[group] @ matrix
        return result


def a_year_older(numbers):
    result, ages = np.zeros_like(numbers), numbers.shape[2]
    for age in range(ages):
        result[:, :, min(age + 1, ages - 1)] += numbers[:, :, age]
    return result


@dataclass
class Year:
    """`numbers` and `deaths` are by (season, stock, area), and `fishing` by (fleet, area)."""

    fishing: dict
    numbers: dict = field(default_factory=dict)
    deaths: dict = field(default_factory=dict)
    recruits: dict = field(default_factory=dict)
    ssb: dict = field(default_factory=dict)
    spawners: dict = field(default_factory=dict)
    survivors: dict = field(default_factory=dict)


class WorldReference:
    """`normals` are the (stock, year) independent standard normals of the recruits."""

    def __init__(self, table, normals):
        self.table, self.areas, self.stocks = table, table["areas"], list(table["stocks"])
        self.lengths = to_one({own["name"]: own["length"] for own in table["seasons"]})
        self.seasons = list(self.lengths)
        self.starts = dict(zip(self.seasons, np.cumsum([0, *self.lengths.values()]), strict=False))
        self.own = {name: laid_over(table, own) for name, own in table["stocks"].items()}
        self.biology = {}
        for name, own in self.own.items():
            shares, grown = own["growth"].get("seasons", {self.seasons[-1]: 1.0}), 0.0
            for season in self.seasons:
                self.biology[season, name] = Season(own, grown, shares.get(season, 0.0))
                grown += shares.get(season, 0.0)
        errors = correlated(table["recruitment"].get("correlation"), normals)
        self.errors = dict(zip(self.stocks, errors, strict=True))
        for rate in ("transfers", "effect", "per_spawner", "homes"):
            setattr(self, rate, cache(getattr(self, rate)))
        self.unfished = None
        self._find_unfished()
        self.years, self.first = [], self._first_equilibrium()

    # Times and places

    def season_at(self, time):
        return [season for season in self.seasons if self.starts[season] <= time + 1e-9][-1]

    def alive_at(self, time, year, stock, area):
        season = self.season_at(time)
        elapsed = (time - self.starts[season]) / self.lengths[season]
        key = season, stock, area
        return year.numbers[key] * np.exp(-elapsed * year.deaths[key])

    def gear(self, name, stock):
        return (self.own[stock]["fleets"] | self.own[stock]["surveys"])[name]

    def areas_of(self, name):
        return np.ravel(self.gear(name, self.stocks[0]).get("area", self.areas)).tolist()

    def is_closed(self, name, season, area, at):
        here = {"fleets": name, "seasons": season, "areas": area}
        here["years"] = self.table["first_year"] + at
        return name in self.table["fleets"] and any(
            all(here[key] in listed for key, listed in closure.items())
            for closure in self.table.get("closures", ())
        )

    def work(self, name, season, area, at):
        """The part of a gear's year that it spends in one season of one area."""
        seasons = self.gear(name, self.stocks[0]).get("seasons", self.seasons)
        if area not in self.areas_of(name) or self.is_closed(name, season, area, at):
            return 0.0
        if isinstance(seasons, list):
            seasons = {own: self.lengths[own] for own in seasons}
        return to_one({key: value_in(at, own) for key, own in seasons.items()}).get(season, 0.0)

    def available(self, name, stock, at):
        return value_in(at, self.gear(name, stock).get("availability", 1.0))

    def effect(self, name, season, stock, area, at):
        """The season's mortality for a unit of a fleet's yearly F."""
        biology = self.biology[season, stock]
        share = self.work(name, season, area, at) * self.available(name, stock, at)
        return share * biology.mean(biology.caught(name, "dead"))

    # Movement

    def homes(self, stock, at):
        own = self.own[stock]
        if "home" in own:
            return {own["home"]: 1.0}
        stated = own["recruitment"].get("areas", dict.fromkeys(self.areas, 1.0))
        return to_one({area: value_in(at, weight) for area, weight in stated.items()})

    def transfers(self, season, stock, at):
        """The share of each class that goes from one area to another, or stays."""
        spec, biology = self.own[stock]["movement"], self.biology[season, stock]
        going = dict.fromkeys(product(self.areas, self.areas), 0.0)
        for move in spec.get("moves", [spec]):
            when = move.get("seasons", spec.get("seasons", self.seasons[:1]))
            if spec["kind"] == "diffusion" and season not in when:
                continue
            share = value_in(at, move["share"])
            if "curve" in move:
                share = share * biology.mean(biology.selectivity({"selectivity": move["curve"]}))
            for origin in [move["origin"]] if "origin" in move else self.areas:
                others = [area for area in self.areas if area != origin]
                ways = 1 if "destination" in move else len(others)
                for area in (a for a in others if a == move.get("destination", a)):
                    going[origin, area] = going[origin, area] + share / ways
        for origin in self.areas:
            leaving = sum(going[origin, area] for area in self.areas)
            whole = 1 + leaving if spec.get("odds") else np.maximum(leaving, 1.0)
            for area in self.areas:
                going[origin, area] = going[origin, area] / whole
            going[origin, origin] = 1 - leaving / whole
        return going

    def spell(self, season, stock):
        """Whether a homing stock is away, and the season of this year since which it has been."""
        listed = self.own[stock]["movement"].get("seasons", self.seasons)
        at = self.seasons.index(season)
        while at and (self.seasons[at - 1] in listed) == (season in listed):
            at -= 1
        return season in listed, self.seasons[at]

    def spread(self, fish, season, stock, at):
        """Fish that set out from home, by the area in which this season finds them."""
        found = {area: fish * self.homes(stock, at).get(area, 0.0) for area in self.areas}
        away, since = self.spell(season, stock)
        if self.own[stock]["movement"]["kind"] == "homing" and away:
            return self.carried(found, self.transfers(since, stock, at))
        return found

    def carried(self, fish, transfers):
        return {to: sum(fish[a] * transfers[a, to] for a in self.areas) for to in self.areas}

    def moved(self, fish, season, stock, at):
        if self.own[stock]["movement"]["kind"] == "diffusion":
            return self.carried(fish, self.transfers(season, stock, at))
        if self.spell(season, stock)[1] == season:
            return self.spread(sum(fish.values()), season, stock, at)
        return fish

    # Spawners and recruits

    def spawns_for(self, stock, area):
        if self.own[stock]["movement"]["kind"] == "diffusion" and self.unfished is not None:
            for other in (stock, *self.stocks):
                kin = self.own[other].get("species") == self.own[stock].get("species")
                if kin and self.homes(other, 0).get(area):
                    return other
        return stock

    def per_spawner(self, stock):
        """The mature weight of a female."""
        biology = self.biology[self.season_at(self.own[stock]["spawning"]["timing"]), stock]
        return biology.mean(biology.maturity * biology.weight)[0]

    def mature(self, numbers, stock):
        return (numbers[0] * self.per_spawner(stock)).sum()

    def settles(self, stock):
        return self.own[stock]["recruitment"].get("season", self.seasons[0])

    def counts_at_spawning(self, stock):
        """Recruits that come no later than this year's spawning are those of the year's start."""
        own = self.own[stock]
        spawns = self.season_at(own["spawning"]["timing"])
        return own["recruitment"]["lag"] or self.starts[spawns] < self.starts[self.settles(stock)]

    def spawners(self, stock, year, for_curve=True):
        result = 0.0
        for other, area in product(self.stocks, self.areas):
            if self.spawns_for(other, area) == stock:
                fish = year.numbers[self.seasons[0], other, area]
                if self.counts_at_spawning(other) or not for_curve:
                    fish = self.alive_at(self.own[other]["spawning"]["timing"], year, other, area)
                result += self.mature(fish, other)
        return result

    def curve(self, stock, spawners):
        spec = self.own[stock]["recruitment"]
        h, ratio = spec["steepness"], spawners / self.unfished.spawners[stock]
        if spec["curve"] == "ricker":
            return spec["unfished"] * ratio * (5 * h) ** (1.25 * (1 - ratio))
        return spec["unfished"] * 4 * h * ratio / (1 - h + (5 * h - 1) * ratio)

    def with_recruits(self, numbers, count, season, stock, at):
        found = self.spread(count * self.biology[season, stock].entry, season, stock, at)
        return numbers | {(stock, area): numbers[stock, area] + found[area] for area in self.areas}

    def recruited(self, year, numbers, season, stock, at, earlier, strength):
        """`earlier` are the spawners of the year that the lag names, if it has one."""
        spec = self.own[stock]["recruitment"]
        if self.unfished is None:
            return spec["unfished"]
        if spec["lag"]:
            return strength * self.curve(stock, earlier)
        if season != self.seasons[0]:
            return strength * self.curve(stock, self.spawners(stock, year))

        def excess(count):
            fish = self.with_recruits(numbers, count, season, stock, at)
            start = Year({}, {(season, *key): own for key, own in fish.items()})
            return strength * self.curve(stock, self.spawners(stock, start)) - count

        return optimize.brentq(excess, 0, 100 * spec["unfished"], rtol=1e-15)

    # The years

    def biomass(self, year, stock):
        biology = self.biology[self.seasons[0], stock]
        fish = sum(year.numbers[self.seasons[0], stock, area] for area in self.areas)
        return (fish * biology.mean(biology.weight)).sum()

    def natural(self, year, season, stock):
        spec, rate = self.own[stock]["mortality"], self.biology[season, stock].natural
        if "at_zero_biomass" in spec and self.unfished is not None:
            depletion = self.biomass(year, stock) / self.biomass(self.unfished, stock)
            rate = rate + (spec["at_zero_biomass"] - rate) * (1 - depletion)
        return rate * self.lengths[season]

    def pass_year(self, numbers, fishing, at, earlier, strength):
        year, places = Year(fishing), list(product(self.stocks, self.areas))
        for season in self.seasons:
            for stock in self.stocks:
                fish = self.moved({a: numbers[stock, a] for a in self.areas}, season, stock, at)
                numbers = numbers | {(stock, area): fish[area] for area in self.areas}
            for stock in (stock for stock in self.stocks if self.settles(stock) == season):
                given = season, stock, at
                count = self.recruited(year, numbers, *given, earlier[stock], strength[stock])
                year.recruits[stock], numbers = count, self.with_recruits(numbers, count, *given)
            year.numbers |= {(season, *place): numbers[place] for place in places}
            for stock, area in places:
                deaths = self.natural(year, season, stock)
                for name in (name for name, where in fishing if where == area):
                    effect = self.effect(name, season, stock, area, at)
                    deaths = deaths + fishing[name, area] * effect
                year.deaths[season, stock, area] = deaths
                alive = numbers[stock, area] * np.exp(-deaths)
                numbers[stock, area] = self.biology[season, stock].grow(alive)
        year.survivors = {place: a_year_older(fish) for place, fish in numbers.items()}
        year.spawners = {stock: self.spawners(stock, year) for stock in self.stocks}
        return year

    def _run_to_rest(self, year, fishing):
        """A lag changes the way to an equilibrium and not its place, so a year stands for any."""
        for _ in range(3000):
            before, even = np.array([*year.survivors.values()]), dict.fromkeys(self.stocks, 1.0)
            year = self.pass_year(year.survivors, fishing, 0, year.spawners, even)
            if abs(before - [*year.survivors.values()]).sum() < 2e-14 * before.sum():
                return year
        raise AssertionError("the reference did not come to rest")

    def _find_unfished(self):
        """Each stock alone with its unfished recruits, which defines its curve."""
        shape = self.biology[self.seasons[0], self.stocks[0]].shape
        fish = {place: np.ones(shape) for place in product(self.stocks, self.areas)}
        start = Year({}, spawners=dict.fromkeys(self.stocks, 1.0), survivors=fish)
        self.unfished = self._run_to_rest(start, {})

    def _first_equilibrium(self):
        fishing = {}
        for area in self.areas:
            here = [
                name
                for name in self.table["fleets"]
                if any(self.work(name, season, area, 0) for season in self.seasons)
            ]
            for name in here:
                fishing[name, area] = self.table["initial"]["fishing_mortality"] / len(here)
        return self._run_to_rest(self.unfished, fishing)

    def step(self, fishing):
        """Pass a year at each fleet's yearly F."""
        at, earlier, strength = len(self.years), {}, {}
        for stock in self.stocks:
            spec = self.own[stock]["recruitment"]
            source = self.years[at - spec["lag"]] if 0 < spec["lag"] <= at else self.first
            earlier[stock] = source.spawners[stock]
            strength[stock] = np.exp(spec["sd"] * self.errors[stock][at] - spec["sd"] ** 2 / 2)
        by_area = {(name, area): f for name, f in fishing.items() for area in self.areas}
        survivors = (self.years or [self.first])[-1].survivors
        self.years.append(year := self.pass_year(survivors, by_area, at, earlier, strength))
        year.ssb = {stock: self.spawners(stock, year, for_curve=False) for stock in self.stocks}

    # Observations

    def sampled(self, at, name, stock, part="landed"):
        """The numbers by (sex, platoon, age, size) that a fleet catches, or that a survey sees."""
        year, gear, result = self.years[at], self.gear(name, stock), 0.0
        for season, area in product(self.seasons, self.areas_of(name)):
            biology, key = self.biology[season, stock], (season, stock, area)
            mean = year.numbers[key] * (1 - np.exp(-year.deaths[key])) / year.deaths[key]
            fish, timing = mean * self.work(name, season, area, at), gear.get("timing", "mean")
            if timing == "spawning":
                timing = self.own[stock]["spawning"]["timing"]
            if name in self.table["fleets"]:
                fish = fish * year.fishing[name, area] * biology.caught(name, part)
            else:
                if timing != "mean":
                    now = season == self.season_at(timing)
                    fish = now * self.alive_at(timing, year, stock, area)
                fish = fish * gear["catchability"] * biology.selectivity(gear)
            result = result + fish * biology.key * self.available(name, stock, at)
        return result

    def weighed(self, at, name, stock, part="landed"):
        weight = self.biology[self.seasons[0], stock].weight
        return (self.sampled(at, name, stock, part) * weight).sum()

    def tagged(self, release, at):
        """The fish of one release that live through it, chosen as its gear would take them."""
        season, fish = release["season"], {}
        for stock, area in product(self.stocks, self.areas):
            biology, gear = self.biology[season, stock], self.gear(release["gear"], stock)
            chance = biology.mean(biology.selectivity(gear))
            chance = chance * self.available(release["gear"], stock, at) * (area == release["area"])
            fish[stock, area] = self.years[at].numbers[season, stock, area] * chance
        alive = release["number"] * (1 - self.table["tags"]["mortality"])
        return {place: alive * own / np.sum([*fish.values()]) for place, own in fish.items()}

    def returns(self, release, first):
        """By (year, fleet), the tags that are reported of those released in the year `first`."""
        spec, tags, found = self.table["tags"], self.tagged(release, first), defaultdict(float)
        steps = list(product(range(first, len(self.years)), self.seasons))
        steps = steps[self.seasons.index(release["season"]) :]
        for (at, season), stock in product(steps, self.stocks):
            biology, fish = self.biology[season, stock], {a: tags[stock, a] for a in self.areas}
            if (at, season) != steps[0]:
                fish = self.moved(fish, season, stock, at)
            for area in self.areas:
                year = self.years[at]
                gone = year.deaths[season, stock, area] + spec["loss"] * self.lengths[season]
                for name, reported in spec["reporting"].items():
                    f = year.fishing[name, area] * self.work(name, season, area, at)
                    f = f * self.available(name, stock, at)
                    landed = f * biology.mean(biology.caught(name, "landed")) / gone
                    found[at, name] += reported * (landed * fish[area] * (1 - np.exp(-gone))).sum()
                left = biology.grow(fish[area] * np.exp(-gone))
                tags[stock, area] = a_year_older(left) if season == self.seasons[-1] else left
        return found
