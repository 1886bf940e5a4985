"""A real Dask cluster of two worker processes, on loopback."""

import socket
import sys

import pandas as pd
import pytest

import stagger_pyomo as sp
from tests import oracle

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address():
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs=loopback,
    ) as cluster:
        yield cluster.scheduler_address


def test_the_rows_are_the_same_as_locally(address, instances):
    grid = {"methods": ["search", "random", "nested"], "seeds": [0, 1], "iterations": 5}
    with sp.connect(address) as executor:
        remote = sp.compare(instances, executor=executor, time_limit=60, **grid)
    local = sp.compare(instances, workers=1, time_limit=60, **grid)
    assert set(local["status"]) >= {"feasible", "not_applicable"}
    pd.testing.assert_frame_equal(remote.drop(columns="seconds"), local.drop(columns="seconds"))


def test_a_worker_may_die(address, instances, dies_once, tmp_path):
    with sp.connect(address) as executor:
        grid = {"methods": dies_once, "seeds": range(6), "output": tmp_path / "runs.csv"}
        sp.compare(instances["=b"], executor=executor, **grid)
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert (tmp_path / "died").exists()
    assert (list(runs["seed"]), set(runs["status"])) == (list(range(6)), {"feasible"})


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
