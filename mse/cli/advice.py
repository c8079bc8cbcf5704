"""The commands `mse advise` and `mse forecast`."""

import json
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import mse
from mse.cli import rule_options as given
from mse.cli.fits import Fit, read_shares
from mse.cli.printing import number, say, say_table
from mse.cli.scripts import PlugIns
from mse.cli.studies import Overwrite

if TYPE_CHECKING:
    from mse.harvest.advice.quota import Advice


def _request(
    rule: str | None,
    settings: list[str] | None,
    interim_catch: list[str] | None,
    rho: str | None,
    share: list[str] | None,
    **others: float | None,
) -> dict[str, Any]:
    """The arguments that `advise` and `forecast` have in common."""
    return others | {
        "rule": given.read_rule(rule, settings),
        "interim_catch": given.read_interim(interim_catch),
        "rho": None if rho is None else given.read_value(rho),
        "shares": read_shares(share or []) or None,
    }


def advise(
    fit: Annotated[
        Path,
        Argument(
            metavar="FIT",
            help="The folder that mse fit wrote; or data, for a rule that needs none.",
        ),
    ],
    year: given.Year = None,
    rule: given.Rule = None,
    settings: given.RuleSettings = None,
    max_mortality: given.MaxMortality = None,
    min_ssbr: given.MinSsbr = None,
    share: given.Shares = None,
    from_age: given.FromAge = None,
    interim_catch: given.InterimCatch = None,
    rho: given.Rho = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    plug_in: PlugIns = None,
) -> None:
    """Give the quota of a harvest rule."""
    from mse.api.advice import doubts, fit_or_data
    from mse.harvest.advice.quota import give_advice
    from mse.harvest.advice.warnings import includes_unreported

    limits = {"max_mortality": max_mortality, "min_ssbr": min_ssbr, "from_age": from_age}
    request = _request(rule, settings, interim_catch, rho, share, year=year, **limits)
    source = fit_or_data(fit, rule)
    advice = give_advice(source, **request)
    for text in doubts(source, advice):
        warnings.warn(text, stacklevel=1)
    fitted = source if isinstance(source, mse.Fit) else None
    unreported = None if fitted is None else includes_unreported(fitted, advice)
    if as_json:
        say(json.dumps(_as_table(advice, unreported), indent=2))
    else:
        _say_advice(advice, fitted.model.units.biomass if fitted else None, unreported)


def _as_table(advice: "Advice", unreported: bool | None) -> dict[str, Any]:
    quota = advice.quota
    figures = {"max_mortality": quota.max_mortality, "ssbr_ratio": quota.ssbr_ratio}
    by_fleet = {name: float(value) for name, value in quota.by_fleet.items()}
    table: dict[str, Any] = {"year": advice.year, "quota": quota.total, "quota_by_fleet": by_fleet}
    table |= {name: value if math.isfinite(value) else None for name, value in figures.items()}
    table |= {"limited_by": quota.limited_by, "includes_unreported": unreported}
    asked = {"rule": advice.table.get("name"), "rho": advice.rho}
    asked["quota_by_stock"] = {name: dict(own) for name, own in quota.by_stock.items()} or None
    asked["measures"] = dict(quota.measures) or None
    table |= {name: value for name, value in asked.items() if value is not None}
    return table | ({"interim_catch": known} if (known := advice.assessment.interim) else {})


def _say_advice(advice: "Advice", unit: str | None, unreported: bool | None) -> None:
    from mse.harvest.rules.projecting import MortalityLimit

    quota, rule, data = advice.quota, advice.rule, advice.assessment.observations
    by = f" by the rule {advice.name}" * ("name" in advice.table)
    say(f"Quota for {advice.year}{by}, in {unit or 'the unit of weight of the data'}:")
    rows = [*quota.by_fleet.items(), ("total", quota.total)]
    say_table([(fleet, number(value)) for fleet, value in rows])
    if quota.by_stock:
        say("Each stock's landings, were the rule to heed only its own species:")
        say_table([(name, number(sum(own.values()))) for name, own in quota.by_stock.items()])
    if data is not None and any(catch.unit == "numbers" for catch in data.catches):
        say("These are weights, though catch was given in numbers.")
    if unreported:
        say("The quota includes unreported catch.")
    elif unreported is not None:
        say("The quota has no part for unreported catch: the fit takes all landings as reported.")
    for year, landings in advice.assessment.interim.items():
        parts = ", ".join(f"{fleet} {number(value)}" for fleet, value in landings.items())
        say(f"Landings in {year}: {parts}")
    if advice.rho is not None:
        say(
            f"Mohn's rho: {advice.rho:.3g}, so the last numbers are divided by {1 + advice.rho:.3g}"
        )
    most = least = ""
    if isinstance(rule, MortalityLimit):
        most, least = f" (at most {rule.max_mortality:.1%})", f" (at least {rule.min_ssbr:.1%})"
    if most or math.isfinite(quota.max_mortality):
        say(f"Highest annual mortality: {quota.max_mortality:.1%}{most}")
    if least or math.isfinite(quota.ssbr_ratio):
        say(f"SSBR over unfished: {quota.ssbr_ratio:.1%}{least}")
    if quota.measures:
        say(f"Measures: {json.dumps(dict(quota.measures))}")
    if quota.limited_by:
        say(f"Limited by: {quota.limited_by}")


def forecast(
    fit: Fit,
    year: given.Year = None,
    rule: given.Rule = None,
    settings: given.RuleSettings = None,
    max_mortality: given.MaxMortality = None,
    min_ssbr: given.MinSsbr = None,
    share: given.Shares = None,
    from_age: given.FromAge = None,
    interim_catch: given.InterimCatch = None,
    rho: given.Rho = None,
    years: Annotated[int, Option(metavar="N", help="How many years the rule sets a quota.")] = 5,
    replicates: Annotated[int, Option(metavar="N", help="0 leaves out all noise.")] = 200,
    seed: Annotated[int, Option(metavar="N", help="Of the random numbers.")] = 1,
    uncertainty: Annotated[
        str, Option(metavar="HOW", help="Draw the parameters: true, false or mcmc.")
    ] = "true",
    recruits: Annotated[
        str, Option(metavar="ABOUT", help="Recruits vary about their recent mean, or the curve.")
    ] = "recent",
    future: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="As in a study of a fit. May be repeated."),
    ] = None,
    catch: Annotated[
        list[float] | None, Option(metavar="WEIGHT", help="A further option. May be repeated.")
    ] = None,
    f: Annotated[
        list[float] | None, Option("--f", metavar="F", help="A further option. May be repeated.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="A limit on ssb, f or max_mortality. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A folder for CSV files and the figure.")
    ] = None,
    overwrite: Overwrite = False,
    plug_in: PlugIns = None,
) -> None:
    """Give catch options, and project the stock under a rule with its uncertainty."""
    from mse.waiting import waiting

    own = {"max_mortality": max_mortality, "min_ssbr": min_ssbr, "from_age": from_age}
    options: dict[str, Any] = {f"catch {value:.10g}": value for value in catch or ()}
    options |= {f"F {value:g}": {"name": "constant-f", "f": value} for value in f or ()}
    limits: dict[str, Any] = {}
    for text in limit or ():
        for key, value in given.read_settings("--limit", [text]).items():
            limits.setdefault(key, []).append(value)
    with waiting("Projecting"):
        result = mse.forecast(
            fit,
            **_request(rule, settings, interim_catch, rho, share, year=year, **own),
            years=years,
            replicates=replicates,
            seed=seed,
            uncertainty=given.read_value(uncertainty),
            recruits=given.read_value(recruits),
            future=given.read_settings("--future", future),
            options=options,
            limits=limits,
            out=out,
            overwrite=overwrite,
        )
    _say_options(result)
    _say_projection(result)
    if out is not None:
        say(f"\nWrote the tables and forecast.png to {out}.")


def _percent(value: float, sign: str = "") -> str:
    return format(value, f"{sign}z.0%") if math.isfinite(value) else "-"


def _say_options(result: "mse.Forecast") -> None:
    year, table = result.year, result.options
    say(f"Catch options for {year}, in {result.unit}. The advice is by the rule {result.rule}.")
    rows = [
        (
            own.option + " (out of reach)" * bool(own.shortfall > 0),
            *(number(own.catch), _percent(own.catch_change, "+"), f"{own.f:.3f}"),
            *(number(own.ssb), number(own.next_ssb), _percent(own.ssb_change, "+")),
        )
        for own in table.itertuples()
    ]
    say_table([("", "landings", "change", "F", f"SSB {year}", f"SSB {year + 1}", "change"), *rows])
    if names := result.risks.limit.unique().tolist():
        say(f"\nThe chance of passing each limit: SSB in {year + 1}, the others in {year}.")
        chances = table.set_index("option")[[f"P({name})" for name in names]]
        say_table([("", *names), *((k, *map(_percent, v)) for k, v in chances.iterrows())])


def _say_projection(result: "mse.Forecast") -> None:
    ahead, drawn = result.projection.query("stage != 'fitted'"), len(result.risks) > 0
    say(f"\nUnder the rule: {'medians, with 90% intervals' if drawn else 'without noise'}.")
    columns = [["", *map(str, ahead.year.unique())]]
    for quantity, title in (("catch", "landings"), ("f", "F"), ("ssb", "SSB")):
        text = "{:.3f}".format if quantity == "f" else number
        cells = [
            f"{text(own['median'])} ({text(own.q05)}-{text(own.q95)})"
            if drawn
            else text(own.deterministic)
            for _, own in ahead[ahead.quantity == quantity].iterrows()
        ]
        columns.append([title, *cells])
    say_table(list(zip(*columns, strict=True)))
    if drawn:
        say(f"\nThe chance of passing each limit. After {result.year}, the rule knows the stock.")
        limits = result.risks.groupby("limit", sort=False).chance
        columns[1:] = [[str(name), *map(_percent, own)] for name, own in limits]
        say_table(list(zip(*columns, strict=True)))
