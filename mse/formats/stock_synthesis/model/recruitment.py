"""The stock-recruit curve, its deviations, and the initial equilibrium."""

import math
from dataclasses import replace
from itertools import accumulate

from mse.formats.stock_synthesis.files.control.parameters import Parameter, Vector
from mse.formats.stock_synthesis.model.lines import LINKS, RECRUITS, Lines, Table
from mse.formats.stock_synthesis.timing import environment


def recruitment_tables(lines: Lines) -> Table:
    spec = lines.model.control.recruitment
    unfished, shape, *_, regime, kept = spec.parameters
    if spec.curve.value not in (2, 3, 4):
        raise spec.curve.refusal()
    for line in (unfished, shape):
        _check_variation(lines, line)
    if spec.curve.value == 3 and not (lines.estimated(shape) or 0.2 < shape.value <= 1):
        raise shape.place.error("the steepness must be over 0.2 and at most 1. Correct it.")
    if abs(kept.value) >= 1:
        raise kept.place.error("the autocorrelation must be between -1 and 1. Correct it.")
    level = lines.parameter(unfished, log=True)
    table: Table = {"curve": "mean", "mean": level}
    if spec.curve.value == 3:
        table = {"curve": "beverton-holt", "unfished": level, "steepness": lines.parameter(shape)}
    if spec.curve.value == 2:
        table = {"curve": "ricker", "unfished": level, "compensation": lines.parameter(shape, True)}
    table |= _deviations(lines)
    initial: Table = {"form": "equilibrium"}
    initial |= {} if spec.curve_in_equilibrium else {"recruits": "unfished"}
    shift: Table = {"value": 0.0}
    if regime.value or not lines.is_plain(regime):
        shift, initial["shift"] = lines.parameter(regime, shared=True), _first_shift(lines, regime)
        table.setdefault("sd", {"value": lines.find("sigma")[0].value})
    if late := _late_shift(lines):
        shift.setdefault("changes", []).append(late)
    table |= {"shift": shift} if shift != {"value": 0} else {}
    return {"recruitment": table, "initial": initial}


def _check_variation(lines: Lines, line: Parameter) -> None:
    """SS3 finds the unfished stock anew as the curve changes, and gives it the year before."""
    changing = any(map(lines.varies, lines.model.control.biology.parameters))
    first = lines.years[0]
    split = any(
        (a < first) != (a <= first <= b) and b >= first - 1
        for a, b in (line.blocks.spans if line.blocks else ())
    )
    if changing or split or line.link or line.deviations or lines.model.weights is not None:
        lines.constant(line)


def _deviations(lines: Lines) -> Table:
    control = lines.model.control
    *_, sigma, _, kept = control.recruitment.parameters
    spec, emphasis, runs = control.recruitment.deviations, lines.weight(RECRUITS), {}
    late = replace(spec.late, phase=spec.late.phase or max(_last_phase(lines), 1))
    for name, vector, weight in (
        ("early", spec.early, emphasis),
        ("main", spec.main, emphasis),
        ("late", late, spec.late_weight),
    ):
        if (run := lines.run(vector, weight)) is not None:
            runs[name] = run | ({"bounds": list(spec.bounds)} if "phase" in run else {})
    if not runs:
        return {"varies": "constant"}
    if "phase" in runs.get("main", ()):
        runs["main"]["moves"] = "end"
    if "late" in runs:
        runs["late"]["moves"] = "whole" if "moves" in runs.get("main", ()) else "end"
    if spec.kind.value == 1 and "phase" in runs.get("main", ()):
        runs["main"]["sum_to_zero"] = True
    sd = lines.level(sigma)
    table: Table = {"runs": runs, "sd": sd if list(sd) == ["value"] else lines.same_as(sigma)}
    table |= {"log_sd_term": "ramp" if control.weighting.counts_ln_sd else "none"}
    table |= {"emphasis": emphasis} if emphasis != 1 else {}
    if kept.value or lines.estimated(kept):
        if lines.estimated(kept) and kept.prior.value:
            raise replace(kept.prior, name=f"the prior type of {kept.label}").refusal()
        estimated = {"value": kept.value, "estimate": True}
        table |= {
            "varies": "ar1",
            "autocorrelation": estimated if lines.estimated(kept) else kept.value,
        }
    if control.recruitment.curve.value == 4 or spec.ramp_top <= -3:
        return table | {"bias_top": 0.0}
    if spec.ramp_top < 0:
        return table
    none, full, until, end = spec.ramp_years
    if until < full < end:
        raise spec.kind.place.error("the ramp's third year is before its second. Correct it.")
    ramp = list(accumulate((none, max(full, none + 1e-6), until, end), max))
    return table | {"bias_ramp": ramp, "bias_top": spec.ramp_top}


def _last_phase(lines: Lines) -> int:
    control = lines.model.control
    own: list[Parameter | Vector] = [
        *control.lines,
        control.recruitment.deviations.early,
        control.recruitment.deviations.main,
    ]
    return max((part.phase for part in own if lines.estimated(part)), default=1)


def _first_shift(lines: Lines, regime: Parameter) -> Table:
    """The regime of the year before the first."""
    year, changes = lines.years[0] - 1, list[Table]()
    if (blocks := regime.blocks) is not None:
        inside = [at for at, (first, last) in enumerate(blocks.spans) if first <= year <= last]
        how = {0: "multiply", 2: "replace"}.get(blocks.kind.value, "add")
        for at in range(inside[-1] + 1) if inside and blocks.kind.value == 3 else inside[-1:]:
            changes.append({"how": how, "by": lines.same_as(blocks.lines[at])})
    if (link := regime.link) and (value := environment(lines.model, link.series, [year])[0]):
        change = {
            "how": LINKS[link.kind.value],
            "by": lines.same_as(link.lines[-1]),
            "times": float(value),
        }
        if link.kind.value == 3:
            change["within"] = [regime.low, regime.high]
        if link.kind.value == 4:
            raise replace(link.kind, name=f"with a value in {year}, {link.kind.name}").refusal()
        changes.append(change)
    return lines.same_as(regime) | ({"changes": changes} if changes else {})


def _late_rule(lines: Lines) -> tuple[int, list[int]]:
    """The forecast's rule for recruits holds from the end of the main deviations."""
    rule, spec = lines.model.forecast.recruit_rule, lines.model.control.recruitment.deviations
    years = [spec.main.years.stop, lines.years[-1]]
    if rule is None or rule.value <= 0 or not spec.kind.value or years[0] > years[1]:
        return 0, years
    if rule.value != 3 and lines.model.forecast.recruit_multiplier <= 0:
        raise rule.place.error(f"with {rule.name}, its multiplier must be over 0. Correct it.")
    if rule.value > 1 and lines.model.control.recruitment.curve.value == 4:
        raise replace(rule, name=f"with recruitment curve 4, {rule.name}").refusal()
    return rule.value, [max(years[0], lines.years[0]), years[1]]


def _late_shift(lines: Lines) -> Table | None:
    (rule, years), times = _late_rule(lines), lines.model.forecast.recruit_multiplier
    if rule != 1 or times == 1:
        return None
    return {"how": "add", "by": math.log(times), "years": [years]}


def late_recruits(lines: Lines) -> Table | None:
    """The rules that put something else in the curve's place."""
    (rule, years), forecast = _late_rule(lines), lines.model.forecast
    if rule < 2 or forecast.recruit_rule is None:
        return None
    table: Table = {"years": years, "times": 1.0 if rule == 3 else forecast.recruit_multiplier}
    if rule == 2:
        return table
    first, last = (max(y + years[1] * (y <= 0), lines.years[0]) for y in forecast.recruit_years)
    place = forecast.recruit_rule.place
    if first > min(last, years[0] - 1):
        raise place.error(
            f"the recruits from {years[0]} on are to be the mean of {first}-{last}. Give the "
            "forecast some earlier years of recruits."
        )
    if last >= years[0]:
        lines.notes.append(
            f"{place}: the recruits from {years[0]} on are the mean of {first}-{years[0] - 1}, as "
            "they cannot be in their own mean. SS3's may differ."
        )
    return table | {"mean_of": [first, min(last, years[0] - 1)]}
