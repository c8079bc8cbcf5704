"""The command `mse diagnose`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mse
from mse.cli.fits import Fit, read_shares
from mse.cli.printing import say
from mse.cli.scripts import PlugIns

Count = int | None
Number = float | None
_NAMES = "retrospective, hindcast, runs, one-step, profile, jitter, sensitivity, self-test or mcmc."
_QUOTA = "jitter, sensitivity, self-test, mcmc: for the quota, as in mse advise."


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


def diagnose(
    fit: Fit,
    name: Annotated[
        str,
        Argument(metavar="NAME", help=_NAMES),
    ],
    peels: Annotated[
        Count, _option("N", "retrospective, hindcast: years to take off. Default: 5.")
    ] = None,
    parameter: Annotated[
        str | None, _option("KEY", "profile: a name in parameters.csv or the model. Default: M.")
    ] = None,
    points: Annotated[Count, _option("N", "profile: values to try. Default: 20.")] = None,
    range: Annotated[
        tuple[float, float] | None, _option("LOW HIGH", "profile: the first and last value.")
    ] = None,
    starts: Annotated[Count, _option("N", "jitter: scattered starts. Default: 50.")] = None,
    spread: Annotated[Number, _option("SD", "jitter: sd of a logarithm. Default: 0.5.")] = None,
    save_best: Annotated[
        Path | None, _option("DIR", "jitter: save a better optimum there, as a new fit.")
    ] = None,
    replicates: Annotated[Count, _option("N", "self-test: data sets. Default: 100.")] = None,
    chains: Annotated[Count, _option("N", "mcmc. Default: 4.")] = None,
    draws: Annotated[Count, _option("N", "mcmc: draws of each chain. Default: 2000.")] = None,
    tune: Annotated[Count, _option("N", "mcmc: draws before those. Default: 500.")] = None,
    target_accept: Annotated[Number, _option("P", "mcmc. Default: 0.97.")] = None,
    prior_sd: Annotated[Number, _option("SD", "mcmc: of the added priors. Default: 2.")] = None,
    compare: Annotated[
        list[Path] | None, _option("FIT", "mcmc: a sampled fit, for PSIS-LOO. May be repeated.")
    ] = None,
    max_mortality: Annotated[Number, _option("A", _QUOTA)] = None,
    min_ssbr: Annotated[Number, _option("RATIO", _QUOTA)] = None,
    share: Annotated[list[str] | None, _option("FLEET=SHARE", _QUOTA)] = None,
    from_age: Annotated[Count, _option("AGE", _QUOTA)] = None,
    seed: Annotated[Count, _option("N", "jitter, self-test, mcmc. Default: 1.")] = None,
    jobs: Annotated[Count, _option("N", "Workers. Default: every core, where that pays.")] = None,
    plug_in: PlugIns = None,
) -> None:
    """Check a fit, and add the findings to its report."""
    given = {key: value for key, value in locals().items() if value not in (None, [])}
    options = {key: given[key] for key in given.keys() - {"fit", "name", "share", "plug_in"}}
    if share:
        options["shares"] = read_shares(share)
    findings = mse.diagnose(fit, name, **options)
    say(f"{findings}\n")
    say(f"Wrote {fit / f'{name}.json'}\nReport: {fit / 'report.html'}")
