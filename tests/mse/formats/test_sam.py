"""SAM's configuration, translated, is SAM's model."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from benchmarks.sam import SERIES, distance
from estimators.objective.problem import Problem
from estimators.search.laplace.outer import marginal_of
from estimators.search.starts.starting_values import default_start
from mse.errors import InputError
from mse.formats.reading import read_source
from mse.model.files import build_model
from tests.support import plain_sam
from tests.support.plain_sam import AGES, FLEETS, NAMES, YEARS, cells_of, write

NONE = [-1] * 4
PLAIN = {
    "maxAgePlusGroup": [1, 0, 1, 0],
    "keyLogFsta": [[0, 1, 2, 2], NONE, NONE, NONE],
    "corFlag": 2,
    "keyVarF": [[0, 0, 0, 0], NONE, NONE, NONE],
    "keyVarLogN": [0, 1, 1, 1],
    "keyLogFpar": [NONE, [0, 1, 1, -1], [-1, 2, 3, 3], [4, -1, -1, -1]],
    "keyQpow": [NONE] * 4,
    "keyVarObs": [[0] * 4, [1, 1, 1, -1], [-1, 2, 2, 2], [3, -1, -1, -1]],
    "obsCorStruct": "ID ID ID ID",
    "keyCorObs": [NONE[1:]] * 4,
    "predVarObsLink": [NONE] * 4,
    "fixVarToWeight": [0] * 4,
    "stockRecruitmentModelCode": 0,
    "keyScaledYears": [],
    "keyParScaledYA": [],
    "keyBiomassTreat": [-1, -1, -1, 0],
}
CHANGES = {
    "plain": {},
    "keys shared everywhere": {
        "keyLogFsta": [[-1, 1, 0, 1], NONE, NONE, NONE],
        "keyVarF": [[0, 1, 0, 0], NONE, NONE, NONE],
        "keyVarLogN": [0, 1, 0, 1],
        "keyLogFpar": [NONE, [0, 1, -1, -1], [-1, 1, 0, 2], [2, -1, -1, -1]],
        "keyQpow": [NONE, [0, -1, 1, -1], [-1, 1, 1, 0], [0, -1, -1, -1]],
        "keyVarObs": [[0, 0, 1, 0], [1, 2, 2, -1], [-1, 0, 2, 2], [1, -1, -1, -1]],
        "keyBiomassTreat": [-1, -1, -1, 2],
        "maxAgePlusGroup": [1, 1, 1, 0],
        "corFlag": 1,
        "stockRecruitmentModelCode": 1,
    },
    "correlated, weighted and scaled": {
        "obsCorStruct": "AR US AR ID",
        "keyCorObs": [[0, 1, 1], NONE[1:], [-1, 1, 2], NONE[1:]],
        "fixVarToWeight": [1, 0, 0, 1],
        "noScaledYears": 2,
        "keyScaledYears": [2003, 2006],
        "keyParScaledYA": [[0, 0, -1, 1], [1, 1, 1, 1]],
        "keyBiomassTreat": [-1, -1, -1, 1],
        "stockRecruitmentModelCode": 2,
    },
    "variance follows the prediction": {
        "obsCorStruct": "ID ID US ID",
        "predVarObsLink": [[0, 0, -1, 1], [1, -1, -1, -1], [-1, 2, 2, 2], NONE],
        "keyBiomassTreat": [-1, -1, -1, 5],
        "stockRecruitmentModelCode": 3,
        "constRecBreaks": [2004, 2008],
    },
    "no plus group": {
        "maxAgePlusGroup": [0, 1, 0, 0],
        "keyBiomassTreat": [-1, -1, -1, 6],
        "corFlag": 0,
    },
    "no plus group, fishable": {"maxAgePlusGroup": [0] * 4, "keyBiomassTreat": [-1, -1, -1, 2]},
}


def some_weights():
    random = np.random.default_rng(1)
    weights = random.uniform(0.05, 0.6, (4, len(YEARS), 4)).round(3)
    return weights * (random.random(weights.shape) < 0.5) * np.isfinite(plain_sam.observed())


def by_key(config, values):
    """SAM's parameters from ours, which must be equal wherever the keys are."""
    found = {}

    def put(setting, keys, name, labels):
        value = values.get(name)
        for at, (key, label) in enumerate(zip(keys, labels, strict=True)):
            value = values.get(f"{name}.{label}", values.get(name, value))
            if key >= 0:
                own = value[min(at, len(value) - 1) if len(labels) > 1 else -1]
                assert found.setdefault((setting, key), own) == own

    put("keyVarLogN", config["keyVarLogN"][:1], "recruitment.sd", [0])
    put("keyVarLogN", config["keyVarLogN"][1:], "survival.sd", AGES[1:])
    states = config["keyLogFsta"][0]
    firsts = [states.index(state) for state in range(max(states) + 1)]
    put("keyVarF", np.take(config["keyVarF"][0], firsts), "fleets.fishery.f_at_age.sd", firsts)
    for fleet, name in enumerate(NAMES[:3]):
        gear, ages = f"{'surveys' if fleet else 'fleets'}.{name}", cells_of(config, fleet)
        own = {"keyVarObs": "sd", "keyQpow": "power", "predVarObsLink": "variance_power"}
        for setting, key in (own | {"keyCorObs": "correlation.distances"}).items():
            labels = ages[:-1] if setting == "keyCorObs" else ages
            keys = np.take(config[setting][fleet], labels)
            put(setting, keys, f"{gear}.numbers_at_age.{key}", labels)
        put("keyLogFpar", config["keyLogFpar"][fleet], f"{gear}.selectivity.values", AGES)
        if (factors := values.get(f"{gear}.numbers_at_age.correlation.factors")) is not None:
            found["factors", fleet] = factors
    index = {"keyVarObs": "index.sd", "keyQpow": "index_power", "keyLogFpar": "catchability"}
    for setting, key in index.items():
        put(setting, config[setting][3][:1], f"surveys.eggs.{key}", [0])
    for number, key in enumerate([0, 1, 1] * bool(config["keyScaledYears"]), 1):
        put("keyParScaledYA", [key], f"fleets.fishery.numbers_at_age.scaling.{number}.factor", [0])
    plain = {"rho": "fleets.fishery.f_at_age.correlation.value"}
    plain |= {"alpha": "recruitment.alpha", "beta": "recruitment.beta"}
    found |= {key: values[name].item() for key, name in plain.items() if name in values}
    if "constRecBreaks" in config:
        found["means"] = values["recruitment.mean"][[0, 5, -1]]
    return found


@pytest.mark.parametrize("case", CHANGES)
def test_the_objective_is_that_of_a_plain_statement_of_sam(tmp_path, case):
    config, weights = PLAIN | CHANGES[case], some_weights() * (case != "plain")
    source = read_source(write(tmp_path, config, weights), "configured")
    problem = Problem(source.observations, build_model(source.model, case))
    x, fixed = default_start(problem).x, ~problem.objective.random
    x[fixed] += np.random.default_rng(2).uniform(-0.1, 0.1, fixed.sum())
    mode = marginal_of(problem).mode(x)
    values = problem.group(mode.x, "parameter")
    parameters = by_key(config, values)
    assert sum(np.size(value) for value in parameters.values()) == fixed.sum()
    log_n = np.log(problem.output(mode.x, "numbers")[0, :4, 0].T)
    log_f = values["fleets.fishery.f_at_age"].T
    objective, slope = plain_sam.laplace(config, parameters, weights, log_n, log_f)
    assert slope < 1e-5
    assert mode.value == pytest.approx(objective, abs=1e-4)


def test_absent_settings_and_the_older_layout_take_the_defaults(tmp_path):
    full = read_source(write(tmp_path / "full", PLAIN), "configured").model
    older = read_source(write(tmp_path / "old", {"maxAgePlusGroup": 1, "odd": 3}), "configured")
    usual = read_source(write(tmp_path / "none"), "state-space").model
    assert full == older.model == usual | {"description": full["description"]}
    assert any("not used: $odd" in note for note in older.notes)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("corFlag", 3),
        ("stockRecruitmentModelCode", 61),
        ("keyBiomassTreat", [-1, -1, -1, 3]),
        ("obsLikelihoodFlag", '"LN" "ALN" "LN" "LN"'),
        ("keyXtraSd", [1, 2003, 1, 0]),
        ("fracMixN", [0, 0.1, 0, 0]),
        ("mortalityModel", 1),
        ("initState", 1),
        ("maxAge", 5),
        ("maxAgePlusGroup", [1, 0, 0, 0]),
        ("maxAgePlusGroup", [1, 2, 1, 0]),
        ("keyVarObs", [[0] * 4] * 3),
        ("keyVarObs", [[0] * 4, NONE, NONE, NONE]),
        ("keyLogFsta", [[0, 2, 3, 3], NONE, NONE, NONE]),
        ("keyVarLogN", "0 1 x 1"),
        ("obsCorStruct", "ID XX ID ID"),
        ("noScaledYears", 2),
        ("fbarRange", [2, 7]),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, name, value):
    with pytest.raises(InputError, match=rf"model\.cfg, line \d+: \${name}: "):
        read_source(write(tmp_path, PLAIN | {name: value}), "configured")


def rows_with(name, row, keys):
    return {name: [*PLAIN[name][:row], keys, *PLAIN[name][row + 1 :]]}


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({}, None),
        (rows_with("keyVarObs", 1, [1, 1, 1, 1]), None),
        (rows_with("keyVarObs", 1, [1, 1, 1, 4]), "$keyVarObs has no effect on spring at age 3."),
        (rows_with("keyLogFpar", 1, [0, 1, 1, 1]), "$keyLogFpar has no effect on spring at age 3."),
        (rows_with("keyLogFpar", 1, [0, 1, -1, -1]), "spring at age 2, so its catchability is 1"),
        (rows_with("keyQpow", 0, [0, -1, -1, -1]), "$keyQpow has no effect on fishery at age 0."),
        (rows_with("keyLogFsta", 1, [3, -1, -1, -1]), "$keyLogFsta has no effect on spring"),
        (rows_with("keyVarF", 0, [0, 1, 1, 0]), "$keyVarF has no effect on fishery at age 3."),
        (rows_with("keyCorObs", 1, [0, 0, -1]), "$keyCorObs has no effect on spring"),
        ({"obsCorStruct": "ID ID ID US"}, "$obsCorStruct has no effect on eggs."),
        ({"constRecBreaks": 2004}, "$constRecBreaks has no effect unless"),
        ({"constRecBreaks": [2004, 2012], "stockRecruitmentModelCode": 3}, "no effect at 2012"),
        ({"keyScaledYears": 2003, "keyParScaledYA": [0] * 4}, "as noScaledYears is 0"),
        ({"noScaledYears": 1, "keyScaledYears": 2030, "keyParScaledYA": [0] * 4}, "effect in 2030"),
        ({"keyBiomassTreat": [-1, 0, -1, 0]}, "$keyBiomassTreat has no effect on spring."),
        ({"fixVarToWeight": 1}, "$fixVarToWeight has no effect"),
    ],
)
def test_what_the_model_never_reads_is_named(tmp_path, change, note):
    notes = read_source(write(tmp_path, PLAIN | change), "configured").notes
    found = [text for text in notes if "model.cfg: $" in text]
    assert [note in text for text in found] == [True] * bool(note), found


@pytest.mark.parametrize("line", ["5,2003,1,2", "2,2003,3,2", "1,2003,1,0", "1,2003,one,2", "1,2"])
def test_a_weight_for_no_cell_is_refused(tmp_path, line):
    (write(tmp_path, PLAIN) / "observation_weights.csv").write_text(
        f"fleet,year,age,weight\n{line}"
    )
    with pytest.raises(InputError, match=re.escape("observation_weights.csv, line 2")):
        read_source(tmp_path, "configured")


def test_other_models_read_the_folder_as_if_it_had_no_configuration(tmp_path):
    with_config, without = write(tmp_path / "with", PLAIN), write(tmp_path / "without")
    plain = read_source(without, "configured")
    assert read_source(with_config).model == plain.model
    assert plain.observations.years[-1] == YEARS[FLEETS[0][1]][-1]
    assert any("--model state-space" in note for note in plain.notes)


def test_a_saved_fit_reloads_and_its_model_refits_it(tmp_path):
    folder = write(tmp_path / "data", PLAIN | {"fixVarToWeight": [1, 0, 0, 1]}, some_weights())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = mse.fit(folder)
        mse.plugins.find("backend", "save_fit")(fit, tmp_path / "fit", report=False)
        model = tmp_path / "fit" / "model.toml"
        others = [mse.fit(data, model) for data in (folder, tmp_path / "fit" / "data")]
    assert fit.converged and not fit.unused
    assert not [text for text in fit.warnings if "no effect" in text]
    for other in (*others, mse.load_fit(tmp_path / "fit")):
        assert other.objective == pytest.approx(fit.objective, abs=1e-6)
        assert_allclose(other.timeseries["ssb"], fit.timeseries["ssb"], rtol=1e-4)
    rows = fit.residuals.query("fleet == 'spring'")
    assert_allclose(rows["observed"], plain_sam.observed()[1][np.isfinite(plain_sam.observed()[1])])
    assert_allclose(rows["residual"], np.log(rows["observed"] / rows["expected"]) / rows["sd"])
    assert fit.timeseries["year"].iloc[-1] == YEARS[-1]


@pytest.mark.parametrize("stock", ["north_sea_cod", "nss_herring"])
def test_real_stocks_match_sam(shared_data, stock):
    found = distance(shared_data / "sam" / stock)
    assert found.converged and found.objective < 1e-3
    assert found.worst[SERIES].max() < 1e-3 and found.of_errors < 0.02
