"""A real Dask cluster on the loopback interface."""

import os
import signal
import subprocess
import sys
import threading
import time

import dask
import pytest
from distributed import Client, LocalCluster

import revmort
from helpers import starter
from revmort.engine.book.cluster import on_cluster


@pytest.fixture
def cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=0, processes=True, **options) as local, Client(local, set_as_default=False) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [subprocess.Popen([*command, "--local-directory", tmp_path]) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield local, client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed(cluster):
    local, client = cluster
    study = starter(
        paths=8000, steps_per_year=2, mortality__cbd=None, economy__market=None, contract__lump__premium=0.004
    )
    tape = revmort.synthetic_tape(200, couples=0.3)
    here, pids, killed = revmort.portfolio(study, tape, workers=1), client.run(os.getpid), []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            for worker, tasks in client.processing().items():
                if not killed and any("remote_task" in str(task) for task in tasks):
                    os.kill(pids[worker], signal.SIGKILL)
                    killed.append(worker)
            time.sleep(0.01)

    (killer := threading.Thread(target=kill_a_busy_worker)).start()
    there = revmort.portfolio(study, tape, scheduler=local.scheduler_address)
    killer.join()
    assert killed and killed[0] not in client.nthreads()
    assert there.table.equals(here.table) and there.baseline.loans.equals(here.baseline.loans)


@pytest.mark.parametrize(("lost", "words"), [("worker", "lost its last worker"), ("scheduler", "was lost")])
def test_a_lost_cluster_gives_one_message(monkeypatch, lost, words):
    monkeypatch.setattr("revmort.engine.book.cluster.PATIENCE", 0.2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    options |= {"protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as local:
        address = local.scheduler_address
        with pytest.raises(revmort.RevmortError, match=words), on_cluster(address) as run:
            # Closing the cluster would otherwise call its lost scheduler for 30 seconds.
            monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "1s")
            local.scheduler_comm.timeout = 1
            local.sync(local.workers[0].close if lost == "worker" else local.scheduler.close)
            list(run(abs, [2]))


@pytest.mark.slow
def test_a_cluster_values_pilot_loans_as_one_machine_does(cluster):
    fee = {"contract__lump__premium": 0.004, "contract__lump__annual_fee": 200}
    study = starter(paths=2000, mortality__cbd=None, economy__var=None, economy__market__house_volatility=0.08, **fee)
    study = study.set({"termination": {"t": {"model": "behavioural", "prepayment": 0.02, "charge_response": 1}}})
    tape = revmort.synthetic_tape(1000, couples=0.3)
    here, there = (revmort.portfolio(study, tape, scheduler=at).baseline for at in (None, cluster[0].scheduler_address))
    assert set(there.methods["method"]) == {"from pilot loans"}
    assert there.loans.equals(here.loans) and there.paths.equals(here.paths)
