import os
from dataclasses import dataclass, replace

import pytest

from upmdp_cli._experiments.job import Job
from upmdp_cli._experiments.runner import Runner
from upmdp_cli._experiments.runner.store import Damaged, Store
from upmdp_cli._output import Output

JOB = Job(row="Toy", benchmark="Toy", discount=1.0, spread=0.0, method="interval", iterations=None, seed=0)


@dataclass(frozen=True)
class Seen:
    cpu_seconds: float
    process: int = 0
    threads: str = ""


def test_a_result_does_not_pass_for_another_job(tmp_path):
    store, other = Store(tmp_path, Seen), replace(JOB, discount=0.9)
    store.save(JOB, Seen(1.0))
    assert (store.load(JOB), store.load(other)) == (Seen(1.0), None)
    store.path(JOB).rename(store.path(other))
    with pytest.raises(Damaged):
        store.load(other)


def test_workers_have_one_thread_and_a_failure_stops_only_its_own_job(tmp_path, monkeypatch):
    def work(job):
        if job.seed == 1:
            raise ArithmeticError("no proof")
        return job.seed, os.getpid(), os.environ["UPMDP_THREADS"] + os.environ["OMP_NUM_THREADS"]

    monkeypatch.setenv("UPMDP_THREADS", "3")
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    jobs = [replace(JOB, seed=seed) for seed in range(4)]
    runner = Runner(Output(False), tmp_path, Seen, lambda job: Seen(*work(job)), workers=2)
    results = runner.run(jobs)
    assert {job.seed: seen.cpu_seconds for job, seen in results.items()} == {0: 0, 2: 2, 3: 3}
    assert all(seen.process != os.getpid() and seen.threads == "11" for seen in results.values())
    assert Runner(Output(False), tmp_path, Seen, None, workers=2).run(list(results)) == results
    with pytest.raises(ArithmeticError, match="seed 1: no proof"):
        runner.finish()
