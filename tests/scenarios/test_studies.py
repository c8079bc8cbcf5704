"""Each built-in study runs through its script, at the smallest size."""

import runpy

import pytest

import mse
from estimators.search.restarts import search
from estimators.statistical import StatisticalEstimator
from mse.model.files import catalogue
from mse.settings import read_toml

STUDIES = ["model-structure", "selectivity", "recruitment", "likelihoods", "harvest-rules", "cisco"]
STUDIES += ["regulations", "data-limited", "state-space", "mixing"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_runs_one_short_replicate_and_its_script_prints_it(name, monkeypatch, capsys):
    run, ran = mse.run, []

    def briefly(asked):
        study = read_toml(catalogue("studies")[asked])
        study["managed_years"] = min(study["managed_years"], 2)
        if asked == "mixing":  # Its spatial fits are slow.
            study["factors"]["limit"]["values"] = [0.65]
            study["factors"]["mixing"]["levels"] = {
                "much": {"settings": {"movement": {"share": 0.6}}}
            }
        ran.append(run(study, replicates=1, jobs=1, progress=False))
        return ran[-1]

    monkeypatch.setattr(mse, "run", briefly)
    # The first replicate is searched like any later one, without the many further starts.
    monkeypatch.setattr(StatisticalEstimator, "_first", lambda _, own: search(own, thorough=False))
    runpy.run_module(f"scenarios.{name.replace('-', '_')}", run_name="__main__")
    converged = ran[0].metrics.query("metric == 'converged'")
    sizes = ran[0].data.sizes
    assert len(converged) == sizes["operating_model"] * sizes["procedure"] >= 6
    assert (converged.query("procedure != 'schaefer'")["value"] == 1).all()  # That one can fail.
    assert "Empty" not in (printed := capsys.readouterr().out) and "0." in printed
