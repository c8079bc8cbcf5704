"""One drawn stock with what the checks share: its data, its two fits and its closed loops."""

import warnings
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from unittest.mock import patch

import numpy as np
import tomli_w

import mse
from mse.harvest.rules.by_name import make_rule
from mse.messages.streams import Streams
from mse.study.experiment import prepare
from tests.invariants.generator import draw_data, draw_tables, futures
from tests.invariants.generator.calendars import FIRST, LAST, MANAGED
from tests.invariants.generator.choices import Dice
from tests.invariants.generator.measures import measures
from tests.invariants.generator.parameters import Outline
from tests.invariants.generator.worlds import is_world

SERIES = ("ssb", "recruitment", "f", "m")


def assert_close(found, expected, tolerance, what):
    found, expected = np.asarray(found, dtype=float), np.asarray(expected, dtype=float)
    floor = max(1e-9, 1e-3 * tolerance) * np.nanmax(abs(expected), initial=1e-3)
    wrong = ~np.isclose(found, expected, tolerance, floor, equal_nan=True)
    if wrong.any():
        found, expected = (np.broadcast_to(x, wrong.shape)[wrong][0] for x in (found, expected))
        place = np.argwhere(np.atleast_1d(wrong))[0].tolist()
        raise AssertionError(f"{what} is {found:.7g}, not {expected:.7g}, at {place}")


def assert_same_series(found, expected, tolerance, what):
    for name in SERIES:
        assert_close(found[name], expected[name], tolerance, f"{what}: {name}")


def series_of(fit):
    return fit.assessment(standard_errors=False).series


def position(year):
    return year - FIRST


def share_a_quota(table):
    """Fleets that keep to their own areas have their own quotas."""
    return len(table["fleets"]) > 1 and "areas" not in table


@dataclass
class Run:
    """One replicate: the stored values, and each year's assessment with its quota."""

    stock: object
    values: dict
    advice: dict
    notes: list

    def start(self):
        return self.stock.start(Streams(1, 0))


def run_study(truth, rule, managed_years=MANAGED, **procedure):
    """A study of one replicate, without its store. Its fit may be a folder or a `Fit`."""
    advice, kind = {}, type(make_rule(rule))

    def watched(self, assessment, year, real=kind.advise):
        quota = real(self, assessment, year)
        advice.setdefault(year, (assessment, quota))
        return quota

    procedure = {"estimator": "perfect", "lag": 1, "true_quota": False, **procedure}
    study = {"managed_years": managed_years, "procedures": {"one": procedure | {"rule": rule}}}
    with warnings.catch_warnings(record=True) as notes, patch.object(kind, "advise", watched):
        warnings.simplefilter("always")
        if isinstance(truth.get("fit", ""), str):
            prepared = prepare(study | {"operating_models": {"one": truth}})
        else:
            with patch("estimators.storage.load_fit", return_value=truth["fit"]):
                prepared = prepare(study | {"operating_models": {"one": truth | {"fit": "fit"}}})
        values = {name: value[0] for name, value in prepared.simulate(0, 0).items()}
    stock = prepared.truths[0].operating_model
    return Run(stock, values, advice, [str(note.message) for note in notes])


class Case:
    """`skipped` counts the parts of checks that say nothing about this draw, by their reasons."""

    def __init__(self, seed, folder, exact="exact"):
        self.seed, self.folder, self.skipped = seed, folder, Counter()
        self._forms = {"exact": exact, "noisy": "noisy"}
        self._tables = {noise: draw_tables(seed, form) for noise, form in self._forms.items()}
        self._kept, self._paths, self.is_world = {}, 0, is_world(Outline(seed))

    def skip(self, reason):
        self.skipped[reason] += 1

    def dice(self, purpose):
        return Dice(f"{self.seed} {purpose}")

    def stock(self, noise):
        return deepcopy(self._tables[noise][0])

    def model(self, noise):
        return deepcopy(self._tables[noise][1])

    def new_path(self, suffix=""):
        self._paths += 1
        return self.folder / f"{self._paths}{suffix}"

    def file(self, table):
        path = self.new_path(".toml")
        path.write_text(tomli_w.dumps(table), encoding="utf-8")
        return str(path)

    def data(self, noise):
        if ("data", noise) not in self._kept:
            self._kept["data", noise] = draw_data(self.seed, self._forms[noise])
        return self._kept["data", noise]

    def fit(self, noise):
        if ("fit", noise) not in self._kept:
            self._kept["fit", noise] = mse.fit(self.data(noise), self.model(noise))
        fit = self._kept["fit", noise]
        assert fit.converged or noise == "noisy", f"the exact fit failed: {fit.warnings[0]}"
        return fit

    def untidiest(self):
        """ "noisy", or "exact" if the noisy data do not determine their model."""
        if self.fit("noisy").converged:
            return "noisy"
        self.skip("the noisy fit did not converge, so the exact one stood in")
        return "exact"

    def simulated(self, stock):
        return {"stock": self.file(stock)}

    def conditioned(self, noise, **more):
        return {"fit": self.fit(noise), "uncertainty": False, **more}

    def rules(self, dice):
        """Every rule, at settings that take a moderate catch."""
        shares = {"net": 0.7} if share_a_quota(self.stock("exact")) else {}
        rules = [
            {"name": "mortality-limit", "max_mortality": 0.55, "flat": dice.chance(0.3)},
            {"name": "constant-f", "f": 0.2},
            {"name": "f-ssbr", "ssbr_ratio": 0.6},
            {"name": "f-msy", "fraction": 0.3, "max_f": 0.6},
            {"name": "hockey-stick", "f": 0.25, "trigger": 0.8},
            {"name": "ices", "f": 0.25, "btrigger_share": 0.8, "blim_share": 0.05},
            {"name": "p-star", "ssbr_ratio": 0.6},
        ]
        informed = self.dice("interim")
        rules = [rule | informed.pick({}, {"interim": "quota"}) for rule in rules]
        rules += [{"name": "constant-catch", "catch": 60.0}, {"name": "no-fishing"}]
        if self.stock("exact")["surveys"]["survey"]["index"]["unit"] == "weight":
            rules.append({"name": "survey-share", "survey": "survey", "share": 0.3})
        return [rule | {"shares": dice.pick({}, {}, shares)} for rule in rules]

    def _loop(self, truth, purpose, **more):
        dice, structure = self.dice(purpose), self.model("exact")["structure"]
        estimator = {"age": "scaa", "size": "scsa"}.get(structure, structure)
        rule = dice.choice([rule for rule in self.rules(dice) if rule["name"] != "no-fishing"])
        more["measures"] = measures(self.dice(f"{purpose} measures"), self.stock("exact"), truth)
        return run_study(truth, rule, estimator=estimator, lag=dice.pick(1, 1, 1, 2), **more)

    @cached_property
    def simulated_loop(self):
        """The matching model in a closed loop on exact data."""
        truth = self.simulated(self.stock("exact"))
        return self._loop(truth, "simulated loop", model=self.file(self.model("exact")))

    @cached_property
    def conditioned_loop(self):
        """The same, with the truth conditioned on the fit to those data."""
        spec, dice = self.model("exact")["recruitment"], self.dice("future")
        truth = self.conditioned("exact", **futures.keeps_the_stock(dice))
        if spec.get("varies") in ("constant", "blocks", "trend"):
            truth["future"]["recruitment_sd"] = 0.0  # The model could not follow other recruits.
        elif dice.chance(0.5):
            truth["future"] |= futures.other_recruits(dice)
            if "years" in spec:  # A period might then hold too few estimated year classes.
                truth["future"].pop("recruitment_period", None)
        # The truth's recruits vary in every managed year, so a matching model's must.
        years = [*spec["years"], {"first": LAST + 1}] if "years" in spec else "unset"
        return self._loop(truth, "conditioned loop", settings={"recruitment": {"years": years}})
