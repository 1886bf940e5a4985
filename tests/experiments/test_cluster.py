"""A real Dask cluster of two worker processes, on loopback."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import pytest

import stagger_pyomo as sp
from tests import oracle

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
    return distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs=loopback,
    )


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


def test_the_rows_are_the_same_as_locally(address, instances):
    grid = {"methods": ["search", "random", "closed-form"], "seeds": [0, 1], "iterations": 5}
    with sp.connect(address) as executor:
        remote = sp.compare(instances, executor=executor, time_limit=60, **grid)
    local = sp.compare(instances, workers=1, time_limit=60, **grid)
    assert set(local["status"]) >= {"feasible", "not_applicable"}
    times = ["seconds", "build_seconds", "solve_seconds"]
    pd.testing.assert_frame_equal(remote.drop(columns=times), local.drop(columns=times))


def test_one_solve_is_spread_over_the_workers(address, instances):
    options = {"iterations": 50, "threads": 2, "time_limit": 60}
    with sp.connect(address) as executor:
        futures = []
        submit = executor.submit
        executor.submit = lambda *task: futures.append(future := submit(*task)) or future
        remote = sp.solve(instances["=b"], executor=executor, **options)
        assert futures
        assert remote.plan == sp.solve(instances["=b"], **options).plan

        futures.clear()
        small = sp.Instance([4, 6, 6, 4, 12], [10, 12, 7, 3, 9])
        proven = sp.solve(small, executor=executor, threads=2, time_limit=60)
    assert futures
    assert proven.status == "optimal"
    assert proven.peak == pytest.approx(float(oracle.optimum(small)))


def test_only_the_run_that_kills_its_worker_fails(address, instances):
    """Dask gives up here at the first death, on every task that the worker had been given."""

    def deadly(run_trial, trial):
        if trial.labels["seed"] == 0:
            time.sleep(0.3)  # While the other runs are queued behind it.
            os.kill(os.getpid(), signal.SIGKILL)
        return run_trial(trial)

    with sp.connect(address) as executor:
        executor.submit = partial(executor.submit, deadly)
        runs = sp.compare(instances["=b"], methods="random", seeds=range(6), executor=executor)
    assert list(runs["status"]) == ["failed"] + ["feasible"] * 5


def test_without_workers_compare_stops_and_solve_goes_on_locally(instances, caplog):
    options = {"iterations": 5, "threads": 1, "time_limit": math.inf}
    with local_cluster(0) as cluster, sp.connect(cluster.scheduler_address, timeout=1) as executor:
        with pytest.raises(sp.StaggerError, match="no workers for 1 s; start some"):
            sp.compare(instances, executor=executor)
        result = sp.solve(instances["=b"], executor=executor, **options)
    assert result.plan == sp.solve(instances["=b"], **options).plan
    assert "going on locally" in caplog.text


def kill_amid_messages(host, client):
    """Have the client learn of the scheduler's death as it writes, which is otherwise rare."""

    def on_its_loop():
        client.scheduler_comm.send({"op": "heartbeat-client"})
        client._send_to_scheduler({"op": "heartbeat-client"})
        host.kill()
        client.scheduler_comm.comm.abort()

    if host.poll() is None:
        client.loop.add_callback(on_its_loop)
        host.wait()


@pytest.mark.parametrize("kill", [lambda host, _: host.kill(), kill_amid_messages])
def test_a_scheduler_that_is_killed_does_not_cost_the_plan(
    kill, instances, tmp_path, caplog, capfd
):
    file = tmp_path / "scheduler.json"
    flags = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *flags.split()]
    options = {"iterations": 5, "threads": 1, "time_limit": math.inf}
    with subprocess.Popen([*command, "--scheduler-file", file], stderr=subprocess.DEVNULL) as host:
        try:
            while host.poll() is None and not (file.exists() and "}" in file.read_text()):
                time.sleep(0.05)
            with sp.connect(json.loads(file.read_text())["address"]) as executor:
                submit = executor.submit
                executor.submit = lambda *task: (submit(*task), kill(host, executor._client))[0]
                result = sp.solve(instances["=b"], executor=executor, **options)
                with pytest.raises(sp.StaggerError, match="has gone"):
                    sp.compare(instances, executor=executor)
        finally:
            host.kill()
    assert "Traceback" not in caplog.text + capfd.readouterr().err
    assert result.plan == sp.solve(instances["=b"], **options).plan
    assert "going on locally" in caplog.text


def test_no_scheduler_there():
    with socket.socket() as ours:  # Bound but not listening, so that the port is no one else's.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with (
            pytest.raises(sp.InputError, match="no Dask scheduler"),
            sp.connect(address, timeout=1),
        ):
            pass


def test_no_address():
    with pytest.raises(sp.InputError, match="not an address"), sp.connect(" "):
        pass


def test_no_dask(monkeypatch, address):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sp.InputError, match="needs Dask"), sp.connect(address):
        pass
