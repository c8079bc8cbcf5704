"""Workers are started only if they would save more time than they take to start."""

from dataclasses import dataclass, field

import pytest

from mse.sweep.pools import HereIfShort
from mse.sweep.workers import Batch


@dataclass
class Paced:
    seconds: float
    workers: int
    done: list = field(default_factory=list)

    def run(self, batches):
        for jobs in batches:
            self.done += jobs
            yield Batch(jobs, [], self.seconds)


@pytest.mark.parametrize(("seconds", "kept"), [(0.1, 9), (5.0, 1)])
def test_each_job_runs_once_here_or_in_the_workers(seconds, kept):
    here, others, jobs = Paced(seconds, 1), Paced(seconds, 2), [(0, n) for n in range(9)]
    batches = list(HereIfShort(here, others).run([jobs[:4], jobs[4:]]))
    assert [job for batch in batches for job in batch.jobs] == jobs
    assert (here.done, others.done) == (jobs[:kept], jobs[kept:])
