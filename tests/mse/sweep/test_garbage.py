"""A sweep's memory does not wait for Python's collector."""

import weakref

from mse.collecting import seldom_collecting
from mse.loop.annual import Loop
from mse.study.experiment import prepare
from mse.sweep.workers import run_batch


def test_no_replicate_outlives_its_turn(monkeypatch):
    study, run, seen = prepare("whitefish", procedures="perfect"), Loop.run, []

    def watched(loop, *arguments):
        seen.append(weakref.ref(loop._fishery))
        run(loop, *arguments)

    run_batch(study, [(0, 0)])
    monkeypatch.setattr(Loop, "run", watched)
    with seldom_collecting():
        run_batch(study, [(0, 1), (0, 2)])
        assert [own() for own in seen] == [None, None]
