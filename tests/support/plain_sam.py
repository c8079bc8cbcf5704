"""A small stock in SAM's files, and SAM's model of it in plain NumPy, sharing no code.

Fleet 0 is the catch, 1 and 2 are surveys at age, and 3 is an index without ages.
"""

from functools import cache

import numpy as np

YEARS, AGES = np.arange(2001, 2013), np.arange(4)
#: The ages, the years by position, and the time in the year of each fleet.
FLEETS = (
    (AGES, slice(0, -1), None),
    (AGES[:3], slice(2, None), 0.2),
    (AGES[1:], slice(0, -1), 0.7),
    (AGES[:1], slice(1, -1), 0.4),
)
NAMES = ("fishery", "spring", "autumn", "eggs")
M, MATURE = np.array([0.5, 0.3, 0.2, 0.2]), np.array([0.0, 0.3, 0.9, 1.0])
STOCK_WEIGHT, CATCH_WEIGHT = np.array([0.1, 0.5, 1.0, 2.0]), np.array([0.3, 0.7, 1.2, 2.2])
BEFORE_F, BEFORE_M = 0.3, 0.2


@cache
def observed():
    """(fleet, year, age), with NaN in a few cells and in a whole year."""
    random, count = np.random.default_rng(4), len(YEARS)
    f = np.array([0.1, 0.3, 0.5, 0.5]) * np.exp(random.normal(0, 0.15, (count, 4)).cumsum(axis=0))
    n = np.tile([1000.0, 500.0, 250.0, 200.0], (count, 1))
    for year in range(1, count):
        alive = n[year - 1] * np.exp(-f[year - 1] - M)
        n[year] = [1000.0, *alive[:2], alive[2:].sum()] * np.exp(
            random.normal(0, [0.5, 0.15, 0.15, 0.15])
        )
    z, values = f + M, np.full((4, count, 4), np.nan)
    means = [n * f / z * -np.expm1(-z), *(0.01 * n * np.exp(-t * z) for t in (0.2, 0.7))]
    means.append(np.tile(n @ (MATURE * STOCK_WEIGHT), (4, 1)).T)
    for fleet, (ages, years, _) in enumerate(FLEETS):
        noisy = means[fleet] * np.exp(random.normal(0, 0.2, (count, 4)))
        values[fleet, years, ages[0] : ages[-1] + 1] = noisy[years][:, ages].round(4)
    values[0, 3, 1] = values[1, 5, 1] = values[2, 8, 3] = values[2, 4] = values[3, 6] = np.nan
    return values


def _rows(values):
    return "\n".join(" ".join(f"{v:.10g}".replace("nan", "NA") for v in row) for row in values)


def write(folder, config=None, weights=None):
    """`config` maps a setting to its text or its rows, and `weights` are (fleet, year, age)."""
    folder.mkdir(exist_ok=True)
    tables = {"nm": M, "mo": MATURE, "sw": STOCK_WEIGHT, "cw": CATCH_WEIGHT}
    tables |= {"pf": [BEFORE_F] * 4, "pm": [BEFORE_M] * 4}
    files = {f"{n}.dat": f"{n}\n1 1\n2001 2012\n0 3\n2\n{_rows([v])}\n" for n, v in tables.items()}
    files["cn.dat"] = f"catch\n1 2\n2001 2011\n0 3\n1\n{_rows(observed()[0, :-1])}\n"
    files["survey.dat"] = "surveys\n103\n"
    for fleet, (ages, years, time) in list(enumerate(FLEETS))[1:]:
        rows = np.insert(observed()[fleet, years][:, ages], 0, 1.0, axis=1)
        span = "-1 -1" if fleet == 3 else f"{ages[0]} {ages[-1]}"
        head = f"{NAMES[fleet]}\n{YEARS[years][0]} {YEARS[years][-1]}\n1 1 {time} {time}\n{span}"
        files["survey.dat"] += f"{head}\n{_rows(rows)}\n"
    if config is not None:
        texts = {k: v if isinstance(v, str) else _rows(np.atleast_2d(v)) for k, v in config.items()}
        files["model.cfg"] = "".join(f"${name}\n# A remark.\n{v}\n" for name, v in texts.items())
    if weights is not None:
        cells = [(f + 1, YEARS[y], a, weights[f, y, a]) for f, y, a in np.argwhere(weights)]
        files["observation_weights.csv"] = "fleet year age weight\n" + _rows(cells)
        files["observation_weights.csv"] = files["observation_weights.csv"].replace(" ", ",")
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def _normal(errors, sd, correlation=None):
    """Minus the log density of errors (batch, year, class)."""
    z, count = errors / sd, errors.shape[-1]
    correlation = np.eye(count) if correlation is None else correlation
    square = np.einsum("...i,ij,...j", z, np.linalg.inv(correlation), z)
    fixed = np.linalg.slogdet(correlation)[1] + count * np.log(2 * np.pi)
    return (0.5 * (square + fixed) + np.log(sd * np.ones(z.shape)).sum(axis=-1)).sum(axis=-1)


def _processes(config, p, log_n, log_f, z, ssb):
    lags = abs(np.subtract.outer(*[np.arange(log_f.shape[-1])] * 2))
    rho = {0: 0.0**lags, 1: p.get("rho", 0) ** (lags > 0), 2: p.get("rho", 0) ** lags}
    states = config["keyLogFsta"][0]
    sd_f = [p["keyVarF", config["keyVarF"][0][states.index(s)]] for s in range(max(states) + 1)]
    total = _normal(np.diff(log_f, axis=1), np.array(sd_f), rho[config["corFlag"]])
    alive = np.exp(log_n - z)[:, :-1]
    oldest = alive[..., 2] + alive[..., 3] * config["maxAgePlusGroup"][0]
    code, s = config["stockRecruitmentModelCode"], ssb[:, 1:]
    if code == 3:
        recruits = (
            np.ones(s.shape) * p["means"][np.searchsorted(config["constRecBreaks"], YEARS[1:])]
        )
    elif code:
        recruits = p["alpha"] * s / (np.exp(p["beta"] * s) if code == 1 else 1 + p["beta"] * s)
    else:
        recruits = np.exp(log_n[:, :-1, 0])
    means = np.log(np.stack([recruits, alive[..., 0], alive[..., 1], oldest], axis=-1))
    sd_n = np.array([p["keyVarLogN", key] for key in config["keyVarLogN"]])
    return total + _normal(log_n[:, 1:] - means, sd_n)


def _predicted(config, p, fleet, n, f, z, ssb):
    ages, _, time = FLEETS[fleet]
    catch = n * f / z * -np.expm1(-z)
    if fleet == 0:
        scales = np.ones((len(YEARS), 4))
        for year, keys in zip(config["keyScaledYears"], config["keyParScaledYA"], strict=True):
            scales[year - YEARS[0]] = [p.get(("keyParScaledYA", key), 1.0) for key in keys]
        return np.log(catch / scales + 1e-300)
    q, power = (
        np.array([p.get((name, key), 1.0) for key in config[name][fleet]])
        for name in ("keyLogFpar", "keyQpow")
    )
    seen = n * np.exp(-time * z)
    if fleet == 3:
        code = config["keyBiomassTreat"][3]
        fishable = (n * np.exp(-z / 2) * f) @ CATCH_WEIGHT / f.sum(axis=-1)
        amounts = {0: ssb, 1: catch @ CATCH_WEIGHT, 2: fishable, 5: seen @ STOCK_WEIGHT}
        seen = amounts.get(code, seen.sum(axis=-1))[..., None] * np.ones(4)
    elif config["maxAgePlusGroup"][fleet]:
        seen[..., ages[-1]] = seen[..., ages[-1] :].sum(axis=-1)
    return np.log(q) + power * np.log(seen)


def _correlation(config, p, fleet, ages):
    if config["obsCorStruct"].split()[fleet] == "AR":
        places = np.cumsum([0, *(p["keyCorObs", config["keyCorObs"][fleet][a]] for a in ages[:-1])])
        return 0.5 ** abs(np.subtract.outer(places, places))
    lower = np.eye(len(ages))
    lower[np.tril_indices(len(ages), -1)] = p.get(("factors", fleet), 0.0)
    lower /= np.linalg.norm(lower, axis=1, keepdims=True)
    return lower @ lower.T


def cells_of(config, fleet):
    ages = FLEETS[fleet][0]
    return ages[np.array(config["keyLogFsta"][0]) >= 0] if fleet == 0 else ages


def joint(config, p, weights, effects):
    """g of each row of `effects`: log N, log F, and then the log of each missing cell."""
    states, batch, count = np.array(config["keyLogFsta"][0]), len(effects), len(YEARS)
    log_n, log_f, missing = np.split(effects, [4 * count, (5 + states.max()) * count], axis=1)
    log_n, log_f = log_n.reshape(batch, count, -1), log_f.reshape(batch, count, -1)
    n, f = np.exp(log_n), np.exp(log_f)[..., states] * (states >= 0)
    ssb = (n * np.exp(-BEFORE_F * f - BEFORE_M * M)) @ (MATURE * STOCK_WEIGHT)
    total = _processes(config, p, log_n, log_f, f + M, ssb)
    for fleet, (_, years, _) in enumerate(FLEETS):
        ages = cells_of(config, fleet)
        m = _predicted(config, p, fleet, n, f, f + M, ssb)[:, years][..., ages]
        logs = np.log(observed()[fleet, years][:, ages]) + 0 * m
        gaps = np.isnan(logs[0])
        logs[:, gaps], missing = missing[:, : gaps.sum()], missing[:, gaps.sum() :]
        s = np.array([p["keyVarObs", config["keyVarObs"][fleet][age]] for age in ages])
        beta = [p.get(("predVarObsLink", config["predVarObsLink"][fleet][a]), 0) for a in ages]
        variance = np.where(beta, np.log1p(s * np.exp((np.array(beta) - 1) * m)), s**2)
        w = weights[fleet, years][:, ages]
        given = w if config["fixVarToWeight"][fleet] else s**2 / np.where(w, w, 1)
        sd = np.sqrt(np.where(w, given, variance))
        total = total + _normal(logs - m, sd, _correlation(config, p, fleet, ages))
    return total


def laplace(config, p, weights, log_n, log_f):
    """The objective, by Newton's method from these states with differences for derivatives."""
    gaps = []
    for fleet, (_, years, _) in enumerate(FLEETS):
        logs = np.log(observed()[fleet, years][:, cells_of(config, fleet)])
        gaps += np.broadcast_to(np.nanmean(logs, axis=0), logs.shape)[np.isnan(logs)].tolist()
    u = np.concatenate([log_n.ravel(), log_f.ravel(), gaps])
    count, h, last = len(u), 2e-4, slice(len(u) - len(gaps), None)

    def slopes(points, chosen):
        """Exact to rounding, by a complex step."""
        moved = points[:, None] + 1e-20j * np.eye(count)[chosen]
        return (
            joint(config, p, weights, moved.reshape(-1, count)).imag.reshape(len(points), -1) * 1e20
        )

    for _ in range(4):
        bent = slopes(u + 1e-6 * np.eye(count)[last], last) - slopes(u[None], last)
        u[last] -= np.linalg.solve(bent / 1e-6, slopes(u[None], last)[0])
    rows, columns = np.triu_indices(count)
    steps = h * (np.eye(count)[rows] + np.eye(count)[columns])
    value = joint(config, p, weights, u[None])[0]
    bends = np.zeros((count, count))
    along = 2 * (value - joint(config, p, weights, u + 1j * steps).real) / h**2
    bends[rows, columns] = bends[columns, rows] = along
    own = bends.diagonal() / 4
    hessian = (bends - own - own[:, None]) / 2
    marginal = value + np.linalg.slogdet(hessian)[1] / 2 - count * np.log(2 * np.pi) / 2
    return marginal, abs(slopes(u[None], slice(None))).max()
