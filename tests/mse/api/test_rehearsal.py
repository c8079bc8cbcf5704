"""A second process is started only when there is something to compile, and does not outlive it."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from types import SimpleNamespace

import pytest

from mse.api import rehearsal
from mse.compiled import seconds_running
from mse.spare_core import start_python

KERNEL = "from mse.compiled import hot_kernel\n@hot_kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def twice(tmp_path, monkeypatch):
    """Makes the same kernel anew, as another process would."""
    (path := tmp_path / "twice.py").write_text(KERNEL)
    spec = spec_from_file_location("twice", path)

    def imported():
        monkeypatch.setitem(sys.modules, "twice", module := module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.twice

    return imported


def test_it_begins_at_the_first_compiling_and_ends_with_the_block(twice, monkeypatch):
    started = []

    def sleeper(*_, path):
        started.append(start_python("-c", "import time; time.sleep(60)", path=path))
        return started[-1]

    monkeypatch.setattr(rehearsal, "start_python", sleeper)
    monkeypatch.setattr(rehearsal, "has_spare_core", lambda: True)
    with rehearsal.rehearsing():
        assert (twice()(1), twice()(1.5)) == (2, 3.0)
        assert [process.poll() for process in started] == [None]
    assert started[0].returncode
    with rehearsal.rehearsing():
        assert twice()(1) == 2
    with rehearsal.rehearsing(wanted=False):
        assert twice()(1j) == 2j
    assert len(started) == 1


def test_compiling_does_not_count_as_running(twice, monkeypatch):
    monkeypatch.setattr("mse.compiled.time", SimpleNamespace(monotonic=iter((0.0, 100.0)).__next__))
    assert seconds_running(lambda: twice()(1)) < 100.0


def test_the_rehearsal_names_procedures_that_exist(monkeypatch):
    """Its process is silent, so nothing else would show that it had stopped working."""
    names = []
    monkeypatch.setattr(
        "mse.study.experiment.PreparedStudy.warm_up", lambda own: names.extend(own.procedures[0])
    )
    rehearsal._rehearse()
    assert [own.name for own in names] == ["perfect", "scaa"]
