"""What a draw settles first, and the ways in which one number can be true and be estimated."""

from tests.invariants.generator.calendars import Calendars
from tests.invariants.generator.choices import ByNoise, Dice, Either, if_noisy, in_model, in_stock

AGES, EDGES = 5, [10.0, 20.0, 30.0, 40.0, 50.0, 60.0]
SIGMA = 0.1


class Outline(Dice):
    """`keyed` is an age model with sizes. A `tabled` model takes its biology from the data."""

    def __init__(self, seed):
        super().__init__(seed)
        self.number, self.calendars = seed, Calendars(self)
        self.structure = self.pick("age", "age", "size", "age-size")
        self.aged, self.sized = self.structure != "size", self.structure != "age"
        self.keyed = not self.sized and self.chance(0.5)
        self.has_sizes = self.sized or self.keyed
        self.tabled = self.chance(0.4)
        self.tabled_by_age = self.tabled and not self.sized
        self.sexes, self.stocked = self.pick(1, 1, 2), self.chance(0.2)
        self.platoons = not self.tabled_by_age and self.chance(0.2)
        self.youngest = self.pick(0, 1, 1, 2)
        self.oldest = self.youngest + AGES - 1
        self.share_estimated = self.pick(0.2, 0.5, 1.0)

    def stream(self, option):
        """Dice of its own for a new option, so that the rest of each seed's draw stays."""
        return Dice(f"{self.number} {option}")

    def estimated(self, value, real=False):
        """Fixed, or with a prior on the truth, which is as sharp as the data are."""
        if not self.chance(self.share_estimated):
            return value
        unit = abs(value) if real else 1.0
        prior = {"median": value, "sd": ByNoise(0.001 * unit, 0.1 * unit, 1)}
        return Either(value, {"prior": prior})

    def unknown(self, value):
        """Often left wholly to the data."""
        return in_stock(value) if self.chance(0.6) else self.estimated(value)

    def by_sex(self, value):
        if self.sexes == 1 or self.chance(0.5):
            return self.estimated(value)
        return {"female": self.estimated(value), "male": self.estimated(0.9 * value)}

    def sd(self, value):
        prior = {"median": value, "sd": 0.02}
        forms = [value, value, {"ratio": value / SIGMA}, {"estimate": True, "prior": prior}]
        return Either(
            value, self.pick(*forms, {"share": "process"}, {"by_year": [value, 2 * value]})
        )

    def random_variation(self, sd):
        form = self.pick("white-noise", "sum-to-zero", "random-walk", "ar1")
        return {
            "varies": form,
            "autocorrelation": 0.6 if form == "ar1" else None,
            "sd": self.sd(sd),
            "years": self.maybe(0.4, self.calendars.early()),
            "hold_last": in_model(if_noisy(self.maybe(0.3, 2))),
        }

    def varying(self, value, sd=0.03, seen=True):
        """A parameter that may change in time. Unless it is `seen` each year, the model is told."""
        if self.chance(0.65):
            return self.estimated(value)
        varies = self.pick(
            {"varies": "blocks", "blocks": self.calendars.blocks()},
            {"varies": "trend", "years": self.maybe(0.3, self.calendars.early())},
            self.random_variation(sd),
        )
        values = {"blocks": [1.15 * value, 0.85 * value], "trend": [0.15, -0.05]}
        stated = {"value": value, "values": values.get(varies["varies"]), **varies}
        prior = in_model({"median": value, "sd": 0.3})
        fitted = stated | {"prior": prior, "values": in_stock(stated["values"])}
        if stated["values"] is None:
            return fitted if seen else ByNoise(value, fitted)
        told = stated | {"estimate": in_model(False)}
        return self.pick(told, fitted if seen else ByNoise(told, fitted))
