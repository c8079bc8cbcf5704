"""What a configuration states and SAM's model never reads, which is more often a slip than not."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mse.data.observations import Observations
from mse.formats.sam.config import Config
from mse.formats.sam.fleets import Row
from mse.model.settings.spans import listing

_WHERE = {
    "keyLogFsta": "Only the catch has states",
    "keyLogFpar": "It serves the ages that a survey samples",
    "keyQpow": "It serves the ages that a survey samples",
    "keyVarF": "Each state of F takes the key of its youngest age",
    "keyVarObs": "It serves the ages that a fleet samples",
    "predVarObsLink": "It serves the ages that a fleet samples",
    "keyCorObs": 'It serves the sampled ages of a fleet whose obsCorStruct is "AR"',
}


def idle_keys(
    config: Config,
    rows: Sequence[Row],
    ages: np.ndarray,
    keys: Mapping[str, np.ndarray],
    read: Mapping[str, np.ndarray],
) -> Iterator[str]:
    """`read` marks the `keys` that the model took. A row may run on with the key of its sds."""
    states = keys["keyLogFsta"][0]
    for name in (name for name in keys if config.words(name)):
        idle = (keys[name] >= 0) & ~read[name]
        if name in ("keyVarF", "keyVarObs"):
            for own, taken, spare in zip(keys[name], read[name], idle, strict=True):
                spare &= ~np.isin(own, own[taken])
        if name == "keyVarF":
            own = keys[name][0]
            youngest = (states[:, None] == states).argmax(axis=1)
            idle[0] |= (states >= 0) & (own >= 0) & (own != own[youngest])
        places = [
            f"{row.name} at age {listing(ages[: len(spare)][spare])}"
            for row, spare in zip(rows, idle, strict=True)
            if row.name and spare.any()
        ]
        if places:
            yield f"${name} has no effect on {'; '.join(places)}. {_WHERE[name]}."
    for row, own, taken in zip(rows, keys["keyLogFpar"], read["keyLogFpar"], strict=True):
        if (bare := taken & (own < 0)).any():
            where = f" at age {listing(ages[bare])}" if row.ages else ""
            yield f"$keyLogFpar has no key for {row.name}{where}, so its catchability is 1."


def idle_settings(config: Config, rows: Sequence[Row], data: Observations) -> Iterator[str]:
    breaks, years = config.numbers("constRecBreaks"), data.years
    if len(breaks) and config.whole("stockRecruitmentModelCode").tolist() != [3]:
        yield "$constRecBreaks has no effect unless stockRecruitmentModelCode is 3."
    elif len(outside := breaks[(breaks < years[0]) | (breaks >= years[-1])]):
        yield f"$constRecBreaks has no effect at {outside[0]:g}, which does not divide the years."
    scaled, caught = config.whole("keyScaledYears"), years[data.catches[0].values > 0]
    if len(scaled) and not config.whole("noScaledYears").any():
        yield f"$keyScaledYears has no effect, as noScaledYears is 0. Set that to {len(scaled)}."
    elif len(outside := np.setdiff1d(scaled, caught)):
        yield f"$keyScaledYears has no effect in {listing(outside)}, when there is no catch."
    codes = config.vector("keyBiomassTreat", [-1] * len(rows))
    if names := [r.name for r, c in zip(rows, codes, strict=True) if r.name and r.ages and c >= 0]:
        yield f"$keyBiomassTreat has no effect on {', '.join(names)}. It is for ages of -1 -1."
    forms = config.words("obsCorStruct")
    alone = (r for r, form in zip(rows, forms, strict=False) if form != "ID")
    if names := [r.name for r in alone if r.name and (not r.ages or r.ages[0] == r.ages[1])]:
        yield f"$obsCorStruct has no effect on {', '.join(names)}. It needs two ages or more."
