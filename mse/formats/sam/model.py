"""A configuration of SAM, as a table of this project's model options."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mse.data.observations import Observations, TableKey
from mse.formats.sam.config import Config
from mse.formats.sam.fleets import (
    Row,
    default_catchabilities,
    default_f_ages,
    default_f_states,
    unseen_cohorts,
)
from mse.formats.sam.idle import idle_keys, idle_settings
from mse.formats.sam.keys import Key, resolved, trimmed

Table = dict[str, Any]

#: What a biomass index measures, by its code in keyBiomassTreat.
SPAWNERS, CATCH, FISHABLE, BIOMASS, NUMBERS = BIOMASS_CODES = 0, 1, 2, 5, 6
FIRST_YEAR_SD = 1.5  # illustrative
_PREFIXES = {
    "keyLogFpar": "q",
    "keyQpow": "power",
    "keyVarObs": "sd",
    "keyVarF": "f_sd",
    "keyVarLogN": "process_sd",
    "keyCorObs": "distance",
    "keyParScaledYA": "scale",
    "predVarObsLink": "variance_power",
}


def plus_groups(config: Config, rows: Sequence[Row]) -> list[bool]:
    """Older files give one flag, which is the catch's."""
    usual, given = [int(row.plus_group) for row in rows], config.whole("maxAgePlusGroup")
    flags = [given[0], *usual[1:]] if len(given) == 1 else config.vector("maxAgePlusGroup", usual)
    if not np.isin(flags, (0, 1)).all():
        config.refuse("maxAgePlusGroup", "only 0 and 1 can be honoured. Correct it.")
    return [flag == 1 for flag in flags]


def biomass_codes(config: Config, rows: Sequence[Row]) -> list[int]:
    """-1 for a row with ages."""
    codes = config.vector("keyBiomassTreat", [SPAWNERS] * len(rows)).tolist()
    codes = [code if row.ages is None else -1 for code, row in zip(codes, rows, strict=True)]
    for code, row in zip(codes, rows, strict=True):
        if row.ages is None and code not in BIOMASS_CODES:
            listed = ", ".join(map(str, BIOMASS_CODES))
            config.refuse("keyBiomassTreat", f"{code} cannot be honoured. Use {listed}.")
    return codes


def fixed_variances(config: Config, count: int) -> np.ndarray:
    """Whether each fleet's weights are its variances."""
    given = config.whole("fixVarToWeight")
    flags = (
        np.repeat(given, count) if len(given) == 1 else config.vector("fixVarToWeight", [0] * count)
    )
    if not np.isin(flags, (0, 1)).all():
        config.refuse("fixVarToWeight", "only 0 and 1 can be honoured. Correct it.")
    return flags == 1


def _place(whose: str) -> str:
    """The words for the label of a key, which is an age, a gear, or a gear and an age."""
    return f"age {whose}" if whose.isdigit() else " at age ".join(whose.rsplit("_age_", 1))


class Translation:
    """`ages` are SAM's. Where its catch has no plus group, the data have one more, of no weight."""

    def __init__(
        self, config: Config, rows: Sequence[Row], data: Observations, ages: np.ndarray
    ) -> None:
        self.config, self.rows, self.data, self.ages = config, rows, data, ages
        self.has_exit = data.ages is not None and len(data.ages) > len(ages)
        self.plus, self.codes = plus_groups(config, rows), biomass_codes(config, rows)
        self.notes: list[str] = []
        none = np.full((len(rows), len(ages)), -1)
        by_row = none + 1 + np.arange(len(rows))[:, None]
        defaults = {
            "keyLogFsta": default_f_states(rows, data, len(ages)),
            "keyLogFpar": default_catchabilities(rows, ages),
            "keyVarF": by_row,
            "keyVarObs": by_row,
            "keyQpow": none,
            "predVarObsLink": none,
            "keyCorObs": none[:, 1:],
        }
        self.keys = {name: config.matrix(name, usual) for name, usual in defaults.items()}
        self.read = {name: np.zeros(keys.shape, dtype=bool) for name, keys in self.keys.items()}
        self.structures = config.words("obsCorStruct") or ["ID"] * len(rows)
        if len(self.structures) != len(rows) or set(self.structures) - {"ID", "AR", "US"}:
            config.refuse(
                "obsCorStruct", f'give "ID", "AR" or "US" for each of {len(rows)} fleets.'
            )

    def table(self, base: Table) -> Table:
        """The model, laid over the settings of `base` that SAM has no word for."""
        config, ages = self.config, self.ages
        keys = config.vector("keyVarLogN", [0] + [1] * (len(ages) - 1))
        sds = [self._key("keyVarLogN", key, f"{age}") for key, age in zip(keys, ages, strict=True)]
        f_ages = config.vector("fbarRange", default_f_ages(self.rows, self.data)).tolist()
        if not ages[0] <= f_ages[0] <= f_ages[1] <= ages[-1]:
            config.refuse("fbarRange", f"give two rising ages from {ages[0]} to {ages[-1]}.")
        model: Table = base | {
            "method": "laplace",
            "initial": {"diffuse": True, "oldest": int(ages[-1]) if self.has_exit else None},
            "recruitment": {**self._recruitment(), "sd": sds[0]},
            "survival": {"sd": trimmed(sds[1:]), "bias_correction": False},
            "reporting": base.get("reporting", {"f_ages": f_ages}),
        }
        if not config.rows and unseen_cohorts(self.data) > 1:
            model["initial"] = {"penalty": {"sd": FIRST_YEAR_SD}}
            self.notes.append(
                "several year classes of the first year are never seen, so unlike SAM the model "
                "draws that year's numbers weakly toward a steady state."
            )
        for side in ("fleets", "surveys"):
            model[side] = dict(base.get(side, {}))
        for at, row in enumerate(self.rows):
            if row.name is not None:
                own = self._fleet if row.is_catch else self._survey if row.ages else self._index
                gears = model["fleets" if row.is_catch else "surveys"]
                gears[row.name] = gears.get(row.name, {}) | own(at)
        if config.rows:
            self.notes += idle_keys(config, self.rows, ages, self.keys, self.read)
            self.notes += idle_settings(config, self.rows, self.data)
        if FISHABLE in self.codes:
            share = 1.0 / (len(ages) + self.has_exit)
            each = {"form": "free", "flat_from": int(ages[0]), "values": [share]}
            model["selectivities"] = {"one age in all": each}
        return resolved({key: value for key, value in model.items() if value})

    def _key(self, setting: str, key: int, whose: str, otherwise: float | None = None) -> Any:
        if key >= 0:
            return Key(setting, int(key), f"{_PREFIXES[setting]}_{whose}")
        if otherwise is None:
            self.config.refuse(setting, f"{_place(whose)} has no key. Give it one.")
        return otherwise

    def _entries(
        self, setting: str, at: int, columns: np.ndarray, otherwise: float | None = None
    ) -> list[Any]:
        row, keys = self.rows[at], self.keys[setting][at]
        self.read[setting][at, columns] = True
        names = [f"{row.name}_age_{age}" if row.ages else f"{row.name}" for age in self.ages]
        return [self._key(setting, keys[column], names[column], otherwise) for column in columns]

    def _recruitment(self) -> Table:
        code = self.config.choice("stockRecruitmentModelCode", 0, range(4))
        breaks = sorted({int(np.floor(year)) for year in self.config.numbers("constRecBreaks")})
        if code == 0:
            return {"varies": "random-walk"}
        if code < 3:
            curve = "ricker" if code == 1 else "beverton-holt"
            at_spawning = True if self.ages[0] == 0 else None
            return {"curve": curve, "at_spawning": at_spawning, "bias_correction": False}
        blocks = [[{"first": first + 1, "last": last}] for first, last in pairwise(breaks)]
        blocks += [[{"first": year + 1}] for year in breaks[-1:]]
        mean = {"varies": "blocks", "blocks": blocks} if blocks else {"estimate": True}
        return {"mean": mean, "bias_correction": False}

    def _fleet(self, at: int) -> Table:
        keys = self.keys["keyLogFsta"][at]
        self.read["keyLogFsta"][at] = True
        numbers, firsts = np.unique(keys, return_index=True)
        numbers, firsts = numbers[numbers >= 0], firsts[numbers >= 0]
        if not len(numbers) or (np.diff(numbers) > 1).any():
            self.config.refuse("keyLogFsta", "number the states 0, 1, 2 and so on, with no gap.")
        states = np.where(keys >= 0, keys - numbers[0] + 1, 0).tolist() + [0] * self.has_exit
        form = (None, "equal", "ar1")[self.config.choice("corFlag", 2, range(3))]
        columns = np.flatnonzero(self.rows[at].covers(self.ages) & (keys >= 0))
        if not len(columns):
            self.config.refuse("keyLogFsta", "no age of the catch has a state. Give them states.")
        return {
            "f_at_age": {
                "states": states,
                "sd": trimmed(self._entries("keyVarF", at, firsts)),
                "correlation": form if len(numbers) > 1 else None,
            },
            "numbers_at_age": self._numbers(at, columns) | {"scaling": self._scaling(columns)},
        }

    def _scaling(self, columns: np.ndarray) -> list[Table] | None:
        """One entry for each run of ages that has one key in a year."""
        config, years = self.config, self.config.whole("keyScaledYears")
        count = int(config.vector("noScaledYears", [0])[0])
        if count not in (0, len(years)) or (count and not config.words("keyParScaledYA")):
            config.refuse(
                "noScaledYears", "give as many keyScaledYears and rows of keyParScaledYA."
            )
        config.words("keyParScaledYA")
        if not count:
            return None
        keys, found = config.matrix("keyParScaledYA", np.zeros((count, len(self.ages)))), []
        for year, row in zip(years.tolist(), keys, strict=True):
            for run in np.split(columns, np.flatnonzero(np.diff(row[columns])) + 1):
                ages = self.ages[run[[0, -1]]].tolist()
                if (key := row[run[0]]) >= 0:
                    factor = self._key("keyParScaledYA", key, f"{year}_age_{ages[0]}")
                    own = None if len(run) == len(columns) else ages
                    span = {"first": year, "last": year}
                    found.append({"years": [span], "ages": own, "factor": factor})
        return found or None

    def _numbers(self, at: int, columns: np.ndarray) -> Table:
        row, structure = self.rows[at], self.structures[at]
        if structure != "ID" and (np.diff(columns) > 1).any():
            self.config.refuse("obsCorStruct", 'an age amid the catch has no F. Use "ID".')
        correlation: Table | None = {"form": "unstructured"} if structure == "US" else None
        if structure == "AR" and len(columns) > 1:
            distances = trimmed(self._entries("keyCorObs", at, columns[:-1]))
            correlation = {"form": "ar1", "distances": distances}
        weights = next(
            (k for k in ("precision", "variance") if (k, row.name, None) in self.data.tables), None
        )
        sds, links = self._entries("keyVarObs", at, columns, 1.0), None
        for place, column in enumerate(columns):
            stated = self._all_stated(row, column)
            sds[place] = 1.0 if stated else self._entries("keyVarObs", at, columns[place:][:1])[0]
        if (self.keys["predVarObsLink"][at, columns] >= 0).any():
            links = trimmed(self._entries("predVarObsLink", at, columns, 0.0))
        return {
            "ages": self.ages[columns[[0, -1]]].tolist(),
            "years": [list(row.years)] if links and row.years else None,
            "sd": trimmed(sds),
            "correlation": correlation if len(columns) > 1 else None,
            "variance_power": links,
            "weights": weights,
        }

    def _all_stated(self, row: Row, column: int) -> bool:
        """Whether each observation of an age has its variance given, so that it needs no sd."""
        table = self.data.tables.get(TableKey("variance", row.name))
        seen = [
            own.values[:, column] > 0 for own in self.data.compositions if own.fleet == row.name
        ]
        return table is not None and bool((table[seen[0], column] > 0).all())

    def _survey(self, at: int) -> Table:
        row, oldest = self.rows[at], int(self.ages[-1])
        columns = np.flatnonzero(row.covers(self.ages))
        last = int(self.ages[columns[-1]])
        if last == oldest and self.plus[at] == self.has_exit:
            self.config.refuse(
                "maxAgePlusGroup",
                f"{row.name} reaches the oldest age, and must agree with the catch. Correct it.",
            )
        pools, powers = self.plus[at] and last < oldest, None
        values = [0.0] * columns[0] + self._entries("keyLogFpar", at, columns, 1.0)
        if (self.keys["keyQpow"][at, columns] >= 0).any():
            powers = trimmed(self._entries("keyQpow", at, columns, 1.0))
        if pools and self.has_exit:
            if powers:
                self.config.refuse("keyQpow", "a plus group needs one in the catch too. Add it.")
            values += [*values[-1:] * (oldest - last), 0.0]
        values = trimmed(values)
        flat_from = int(self.ages[0]) + len(values) - 1
        numbers = {"plus_group": last if pools else None, "power": powers}
        return {
            "catchability": 1.0,
            "selectivity": {"form": "free", "flat_from": flat_from, "values": values},
            "numbers_at_age": self._numbers(at, columns) | numbers,
        }

    def _index(self, at: int) -> Table:
        row, code, first = self.rows[at], self.codes[at], np.array([0])
        fleet, power = self.rows[0].name, self._entries("keyQpow", at, first, 1.0)[0]
        if power != 1.0 and code not in (SPAWNERS, FISHABLE):
            self.notes.append(f"$keyQpow has no effect on {row.name}, as in SAM.")
            power = 1.0
        flat = {"selectivity": {"form": "flat"}}
        table: Table = {
            SPAWNERS: flat | {"spawners": True, "timing": "spawning"},
            CATCH: {"catch_of": fleet},
            FISHABLE: {"selectivity": {"same_as": fleet, "times": "one age in all"}},
        }.get(code, flat)  # type: ignore[assignment]
        stream = next(index for index in self.data.indices if index.fleet == row.name)
        index: Table = {"ages": self.ages[[0, -1]].tolist() if self.has_exit else None}
        if stream.cv is None or not (stream.cv[stream.values > 0] > 0).all():
            index["sd"] = self._entries("keyVarObs", at, first)[0]
            index["prefer_cv"] = None if stream.cv is None else True
        return table | {
            "catchability": self._entries("keyLogFpar", at, first, 1.0)[0],
            "index_power": None if power == 1.0 else power,
            "index": index,
        }
