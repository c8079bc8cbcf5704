"""The settings of samples that are held row by row, and of those who read their ages."""

from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from mse.data.observations import Part, Unit
from mse.data.samples import COMPOSITIONS, DISCARDS, LONGEST_READER, MEANS_AT_AGE, SINGLE, Kind
from mse.model.settings.parameters import NonNegative, Parameter, Positive, Share, Years, fixed
from mse.settings import Settings

ReaderName = Annotated[str, Field(min_length=1, max_length=LONGEST_READER)]
Label = Annotated[str, Field(pattern=r"^[^.]+$")]
Count = Annotated[int, Field(ge=0)]
#: The keys by which a stock describes what it samples. A model has that from the data.
DESIGN = ("kind", "part", "sex", "unit", "edges", "given_size", "reader", "sample_size", "sd")
READING_CURVES = ("young_bias", "old_bias", "bias_rate", "young_sd", "old_sd", "sd_rate")
_OF_COMPOSITIONS = ("constant", "tails", "top_merged", "sexes_merged", "least_sample_size")
#: The kinds of sample that each key bears on, if it does not bear on all.
_KINDS_OF: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*_OF_COMPOSITIONS, "dispersion", "saturating"), COMPOSITIONS),
    **dict.fromkeys(("multiplier", "sample_size", "edges"), (*COMPOSITIONS, *MEANS_AT_AGE)),
    **dict.fromkeys(("sd", "added_sd", "relative", "degrees_of_freedom"), SINGLE),
    "min_size": ("size", "weight"),
    "unit": (*COMPOSITIONS, *DISCARDS),
    "part": tuple(kind for kind in get_args(Kind) if kind not in DISCARDS),
    "given_size": ("age",),
    "reader": ("age", *MEANS_AT_AGE),
}


def likelihoods_of(kind: str) -> tuple[str, ...]:
    """Those that suit a kind of sample, the usual one first."""
    if kind in COMPOSITIONS:
        return "multinomial", "dirichlet-multinomial"
    return ("normal",) if kind in MEANS_AT_AGE else ("lognormal", "normal", "student-t")


def needs_of_samples(kind: str, sex: str | None) -> dict[str, bool]:
    """Whether each key that may have no effect has one on such samples."""
    needs = {key: kind in kinds for key, kinds in _KINDS_OF.items()}
    return needs | {"sexes_merged": needs["sexes_merged"] and sex == "each"}


def check_freedom(likelihood: str | None, degrees: float | None) -> None:
    if (likelihood == "student-t") != (degrees is not None):
        raise ValueError("likelihood = 'student-t' and degrees_of_freedom go together. Give both.")


class Sampling(Settings):
    """One of a gear's `samples`. A truth takes them in `years`; an estimator fits those years."""

    use: bool = True
    years: Years | None = None
    emphasis: NonNegative = 1.0
    late: bool = False

    kind: Kind | None = None
    part: Part = "landed"
    sex: Literal["female", "male", "each"] | None = None
    unit: Unit | None = None
    edges: Annotated[list[NonNegative], Field(min_length=2)] | None = None
    given_size: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    reader: ReaderName | None = None
    sample_size: Positive | None = None
    sd: Positive | None = None

    likelihood: (
        Literal["multinomial", "dirichlet-multinomial", "lognormal", "normal", "student-t"] | None
    ) = None
    degrees_of_freedom: Positive | None = None
    relative: bool = False
    added_sd: NonNegative = 0.0
    multiplier: Positive = 1.0
    least_sample_size: NonNegative = 0.0
    dispersion: Parameter = Parameter()
    saturating: bool = False
    constant: NonNegative = 1e-8
    tails: Share | None = None
    top_merged: Count = 0
    sexes_merged: Count = 0
    min_size: NonNegative | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_freedom(self.likelihood, self.degrees_of_freedom)
        for key in ("edges", "given_size"):
            if any(a >= b for a, b in pairwise(getattr(self, key) or ())):
                raise ValueError(f"{key} must rise. Correct them.")
        dispersed = {"dispersion", "saturating"} & self.model_fields_set
        if dispersed and self.likelihood != "dirichlet-multinomial":
            raise ValueError(
                f"{min(dispersed)} needs likelihood = 'dirichlet-multinomial'. Set it."
            )
        if self.relative and self.likelihood not in ("normal", "student-t"):
            raise ValueError("relative needs likelihood = 'normal' or 'student-t'. Set one.")
        return self


class AgeReader(Settings):
    """The age read is normal, with a mean and an sd at each true age: listed, or along curves.

    The curves run from the young values at `first_age` to the old ones at the oldest age.
    """

    means: list[float] | None = None
    sds: list[NonNegative] | None = None
    first_age: NonNegative = 0.0
    young_bias: Parameter = fixed(0.0)
    old_bias: Parameter = fixed(0.0)
    bias_rate: Parameter = fixed(0.0)
    young_sd: Parameter = Parameter()
    old_sd: Parameter = Parameter()
    sd_rate: Parameter = fixed(0.0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.means is not None and self.sds is None:
            raise ValueError("listed means need listed sds. Add them.")
        if self.sds is not None and (curved := self.model_fields_set - {"means", "sds"}):
            raise ValueError(f"sds take the place of the curves. Remove them, or {min(curved)}.")
        return self
