"""What a reviewer should be told about the future of a conditioned truth."""

from collections.abc import Iterator, Sequence

import numpy as np

from mse.messages.history import History
from mse.model.calendar import is_estimated
from mse.model.settings.parameters import ends, in_years
from mse.model.settings.schema import Model
from mse.model.settings.spans import after, all_settings, changing, ending_in, trends_in
from mse.study.schema import Future
from operating_models.conditioned.future_recruits import Recruitment

#: An autocorrelation is clear if it is over this, and over two standard errors.
CLEAR = 0.3
#: Future recruitment that is this many times above or below the curve makes its B0 misleading.
ADRIFT = 1.2
#: So does an unfished recruitment that is this many times that of the most spawners seen.
EXTRAPOLATED = 2.0
#: The last years, with whose recruits the future's are compared.
LATELY = 10


def span_notes(model: Model, last: int) -> Iterator[str]:
    if places := ending_in(model, last):
        yield (
            f"{', '.join(places)}: these years reach the last data year, {last}, and go on into "
            f"the future. Write {{ first = YEAR }} to say so, or {{ first = YEAR, last = {last} }} "
            "to end them there."
        )
    if places := trends_in(model):
        yield f"{', '.join(places)}: the trend stays as in {last}, in the truth and in refits."
    for name, gear in model.gears.items():
        own = gear.at_age and gear.at_age.years
        if own and after(own, last - 2) and not after(own, last - 1):
            yield (
                f"{model.path(name)}.numbers_at_age.years ends in {last - 1}, so refits take no "
                "later numbers from it. If it only reports late, remove years and fit again."
            )
    years = model.recruitment.years
    if years and not after(years, last - 1) and model.recruitment.varies != "trend":
        yield (
            f"recruitment.years ends in {max(ends(item)[1] for item in years)}, so refits estimate "
            "no later year class, though the truth's vary. To hold only the last years of each "
            "fit, use recruitment.hold_last."
        )


def unknown_spans(fitted: Model, years: np.ndarray, count: int) -> Iterator[str]:
    """A note on the blocks and periods that begin after the `count` fitted years, unstated."""
    places = []
    for place, table in all_settings(fitted):
        periods = enumerate(getattr(table, "periods", ()), 1)
        spans = {f"periods.{n}": own.years for n, own in periods if is_estimated(own)}
        if getattr(table, "estimated", True) or not table.values:
            spans |= {f"blocks.{n}": own for n, own in enumerate(getattr(table, "blocks", ()), 1)}
        for key, own in spans.items():
            inside = in_years(own, years)
            places += [f"{place}.{key}"] * bool(inside.any() and not inside[:count].any())
    if places:
        yield (
            f"{', '.join(places)}: no fitted year falls there, so the truth goes on as in the year "
            "before. To change it, give fixed values and fit again."
        )


def change_notes(model: Model, last: int, until: int) -> Iterator[str]:
    if places := changing(model, last, until):
        yield (
            f"{', '.join(places)} begins or ends in the managed years. The built-in rules take the "
            "last assessed year's biology and the recent pattern of fishing, so they miss their "
            "targets until their data show the change."
        )


def walk_notes(fitted: Recruitment, future: Future, history: History) -> Iterator[str]:
    """A note if a walk of recruits would return to a level that it has left."""
    if fitted.walked_to is None or future.recruitment_period or len(history.wild) <= LATELY:
        return
    if future.recruitment_curve is None and future.steepness is None:
        factors = np.exp(history.residuals)
        ratio = np.nanmean(factors) / np.nanmean(factors[-LATELY:])
        if not 1.0 / ADRIFT < ratio < ADRIFT:
            yield (
                f"recruits are a random walk, and return to their mean of all years, which is "
                f"{ratio:.2f} times that of the last {LATELY}. Set future.recruitment_period = "
                f"{LATELY} for them to stay as they lately were."
            )


def recruitment_notes(
    fitted: Recruitment, future: Future, spawners: np.ndarray, kept: float
) -> Iterator[str]:
    """`future` is as the study gave it, and `kept` is the autocorrelation that it comes to."""
    curve, count = fitted.curve.during(slice(-1, None)), np.isfinite(fitted.residuals).sum()
    if curve.form == "none":
        return
    stated, persistence = future.model_fields_set, fitted.autocorrelation
    clear = count and abs(persistence) > max(CLEAR, 2.0 / np.sqrt(count))
    if clear and not kept and "recruitment_autocorrelation" not in stated:
        yield (
            f"the fit's recruitment residuals have an autocorrelation of {persistence:.2f}, but "
            "the future has none, which misstates the risk of a run of poor years. Set "
            f"future.recruitment_autocorrelation = {persistence:.2f}, or 0 if none is meant."
        )
    if not fitted.sd and "recruitment_sd" not in stated:
        yield "the fit's recruits do not vary, so nor do the future's. Set future.recruitment_sd."
    lowest, collapsed = (np.ravel(curve.recruits(spawners.min() * share))[0] for share in (1, 0.01))
    if collapsed > 0.5 * lowest and future.recruitment_curve != "mean" and not future.steepness:
        yield (
            "recruits do not depend on spawners, so no fishing can lower them and the risk of a "
            "high F is understated. Try future.steepness, or future.recruitment_curve = "
            '"beverton-holt" to estimate it; or set that to "mean" if this is meant.'
        )
    if fitted.steepness is not None:
        yield from _extrapolation(fitted, spawners.max())
    if fitted.basis.name == "median" and future.recruitment_sd is not None:
        median = np.exp(0.5 * (fitted.sd**2 - future.recruitment_sd**2))
        if abs(median - 1.0) > 0.05:
            yield (
                "future.recruitment_sd keeps the mean of recruitment, so its median is "
                f"{median:.2f} times the fit's, which unfished SSB and MSY rest on. The store has "
                "them for mean recruitment too, as unfished_ssb_mean and so on."
            )
    mean = fitted.basis.ratio if fitted.basis.name == "median" else 1.0
    ratio = np.ravel(fitted.level)[-1] / mean
    if not 1.0 / ADRIFT < ratio < ADRIFT:
        yield (
            f"future recruitment goes on at {ratio:.2f} times the fit's curve, as the fitted "
            "recruits were, while unfished SSB and MSY are those of the curve. Set "
            f'future.recruitment_curve = "{curve.form}" to refit it to those recruits.'
        )


def correlation_notes(model: Model, stocks: Sequence[Recruitment], future: Future) -> Iterator[str]:
    """A note if stocks that will vary independently have had their good and poor years together."""
    if len(stocks) < 2 or future.recruitment_correlation is not None:
        return
    residuals = np.array([own.residuals for own in stocks if own.sd])
    residuals = residuals[..., np.isfinite(residuals).all(axis=0)]
    if model.recruitment.correlation.form == "independent" and len(residuals) > 1:
        count = residuals.shape[1]
        mean = np.corrcoef(residuals)[np.triu_indices(len(residuals), 1)].mean() if count > 2 else 0
        if mean > max(CLEAR, 2.0 / np.sqrt(max(count, 1))):
            yield (
                f"the stocks' recruitment residuals have a mean correlation of {mean:.2f}, but the "
                "future's have none, which understates the risk that all fail together. Set "
                f"future.recruitment_correlation = {mean:.2f}, or 0 if none is meant."
            )


def _extrapolation(fitted: Recruitment, highest: float) -> Iterator[str]:
    """A refitted curve that barely bends over the fitted spawners says little of the unfished."""
    reach = fitted.unfished_spawners / highest
    seen, unfished = (np.ravel(fitted.curve.recruits(highest * own))[0] for own in (1.0, reach))
    if unfished > EXTRAPOLATED * seen:
        yield (
            f"the refitted curve (steepness {fitted.steepness:.2f}) puts the unfished spawners at "
            f"{reach:,.0f} times the most that were fitted, with {unfished / seen:,.1f} times the "
            "recruits. The data do not determine that, so do not trust B0, MSY or the risks that "
            "rest on them. Give a higher future.steepness."
        )
