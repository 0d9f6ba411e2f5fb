import math
import os
import sys
import time

import pytest

from hearbeam.errors import InputError
from hearbeam.jobs import run_jobs

JOBS = {"four": 4, "bad": -1, "nine": 9}


def by_name(outcomes):
    return {outcome.name: outcome for outcome in outcomes}


def check(outcomes):
    assert {name: outcome.result for name, outcome in outcomes.items()} == {"four": 2, "bad": None, "nine": 3}
    assert isinstance(outcomes["bad"].error, ValueError)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failed_job_stops_no_other(workers):
    check(by_name(run_jobs(math.sqrt, JOBS, workers=workers)))


def test_a_worker_that_dies_is_an_error_and_not_a_hang():
    assert [bool(outcome.error) for outcome in run_jobs(os._exit, {"a": 1, "b": 1}, workers=2)] == [True, True]


def test_a_cluster_gives_the_same_outcomes():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        check(by_name(run_jobs(math.sqrt, JOBS, scheduler=cluster.scheduler_address)))


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"hearbeam\[cluster\]"):
        list(run_jobs(math.sqrt, JOBS, scheduler="inproc://none"))


def test_a_lost_scheduler_is_an_error_after_the_finished_outcomes(monkeypatch):
    monkeypatch.setattr("hearbeam.jobs.CONNECT_TIMEOUT_S", 1)
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(protocol="inproc://", **options) as cluster:
        jobs = {str(k): 0.2 + k / 100 for k in range(20)}
        outcomes = run_jobs(time.sleep, jobs, scheduler=cluster.scheduler_address)
        first = next(outcomes)
        cluster.sync(cluster.scheduler.close)
        cluster.shutdown_scheduler = False  # or Dask would try for 30 s to tell the closed scheduler to close
        with pytest.raises(InputError, match="was lost"):
            list(outcomes)
    assert first.error is None
