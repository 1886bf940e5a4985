import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import stagger_pyomo as sp
from stagger_pyomo.experiments import local
from stagger_pyomo.solvers import get_solver
from tests import oracle


@pytest.fixture
def counted():
    def counted(run):
        counted.seeds.append(run.options.seed)

    counted.seeds = []
    return counted


def test_each_row_is_what_solve_gives(here, instances):
    runs = here(
        instances, methods=["random", "search"], epsilons=[None, 0.5], seeds=[3, 4], iterations=5
    )
    assert len(runs.drop_duplicates(["instance", "method", "epsilon", "seed"])) == len(runs) == 16
    for row in runs.itertuples():
        epsilon = None if pd.isna(row.epsilon) else row.epsilon
        options = {"seed": row.seed, "epsilon": epsilon, "iterations": 5, "threads": 1}
        result = sp.solve(instances[row.instance], method=row.method, **options)
        assert (row.peak, row.lower_bound, row.status) == (
            result.peak,
            result.lower_bound,
            result.status,
        )
    assert set(runs["stagger_version"]) == {sp.__version__}


def test_both_solvers_find_the_optimum_and_give_their_versions(here):
    instance = sp.Instance([4, 6, 6, 4], [10, 12, 7, 3])
    runs = here(instance, methods="milp", solvers=["highs", "scip"], time_limit=60)
    assert list(runs["peak"]) == pytest.approx([float(oracle.optimum(instance))] * 2)
    assert runs["solver_version"].nunique() == 2


def test_failures_are_rows_and_the_rest_go_on(here, instances, tmp_path):
    def broken(run):
        raise KeyError("two\nlines")

    grid = {"methods": [broken, "nested", "random"], "output": tmp_path / "runs.csv"}
    runs = here(instances["=b"], **grid)
    assert list(runs["status"]) == ["failed", "not_applicable", "feasible"]
    assert runs["reason"][0].startswith("KeyError")
    assert list(runs["reason"].isna()) == list(runs["peak"].notna()) == [False, False, True]
    pd.testing.assert_frame_equal(here(instances["=b"], **grid), runs)


def test_resuming_runs_only_what_is_missing(here, instances, counted, tmp_path):
    grid = {"methods": counted, "output": tmp_path / "runs.csv"}
    first = here(instances, seeds=[0, 2], **grid)
    counted.seeds.clear()
    assert list(here(instances, seeds=[0, 1, 2], **grid)["seed"]) == [0, 1, 2] * 2
    pd.testing.assert_frame_equal(here(instances, seeds=[0, 2], **grid), first)
    assert counted.seeds == [1, 1]
    assert len(pd.read_csv(grid["output"])) == 6


@pytest.mark.parametrize(("cut", "again"), [(1, []), (2, [1]), (18, [1]), (60, [1])])
def test_a_row_cut_short_is_run_again(here, instances, counted, tmp_path, cut, again):
    grid = {"methods": counted, "seeds": [0, 1], "output": (path := tmp_path / "runs.csv")}
    here(instances["small"], **grid)
    path.write_bytes(path.read_bytes()[:-cut])
    counted.seeds.clear()
    here(instances["small"], **grid)
    assert (counted.seeds, list(pd.read_csv(path)["seed"])) == (again, [0, 1])


def test_another_experiment_is_not_mixed_in(here, tmp_path):
    grid = {"instances": sp.Instance([4, 6], [1, 2]), "methods": "random", "time_limit": 10.0}
    here(**grid, output=(path := tmp_path / "runs.csv"))
    before = path.read_bytes()
    for change, message in (
        ({"instances": sp.Instance([4, 6], [1, 3])}, "instance 'instance-1' has changed"),
        ({"instances": sp.Instance([4, 6], [1, 2], fixed_shifts=[0, None])}, "has changed"),
        ({"solvers": get_solver("highs", options={"presolve": "off"})}, "solver 'highs' has"),
        ({"time_limit": 3}, "time limit 10.0, not 3.0"),
        ({"horizon": 5}, "horizon None, not 5"),
    ):
        with pytest.raises(sp.InputError, match=message):
            here(**grid | change, output=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("text", ["item,interval,quantity\na,4,1", "notes"])
def test_another_file_is_left_alone(here, instances, tmp_path, text):
    (path := tmp_path / "items.csv").write_text(text)
    with pytest.raises(sp.InputError, match="something other than runs"):
        here(instances, output=path)
    assert path.read_text() == text


def test_one_file_takes_one_experiment_at_a_time(here, instances, tmp_path):
    def second(run):
        sp.compare(run.instance, output=tmp_path / "runs.csv")

    runs = here(instances["small"], methods=second, output=tmp_path / "runs.csv")
    assert "another experiment is writing" in runs["reason"][0]


def test_files_that_share_a_stem(here, instances, tmp_path):
    paths = [tmp_path / name for name in ("a.csv", "a.json", "b.csv")]
    for path in paths:
        sp.write(instances["small"], path)
    assert list(here(paths, methods="random")["instance"]) == [*map(str, paths[:2]), "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "magic"}, "no method 'magic'"),
        ({"methods": []}, "no method to run"),
        ({"methods": ["auto", "auto"]}, "given twice"),
        ({"seeds": [0, -1]}, "seed must be"),
        ({"epsilons": 0}, "epsilon must be"),
        ({"time_limit": 0}, "time limit must be"),
        ({"workers": 0}, "workers must be"),
        ({"executor": "elsewhere"}, "an executor"),
    ],
)
def test_a_bad_grid_is_refused_before_it_starts(instances, tmp_path, options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.compare(instances, output=tmp_path / "runs.csv", **options)
    assert not list(tmp_path.iterdir())


def test_a_broken_executor_is_not_blamed_on_the_runs(instances, tmp_path):
    class Failing(ThreadPoolExecutor):
        def submit(self, function, trial):
            future = Future()
            future.cancel() if trial.labels["seed"] else future.set_result(function(trial))
            return future

    with pytest.raises(sp.StaggerError, match="the executor failed"):
        sp.compare(
            instances, methods="random", seeds=[0, 1], executor=Failing(), output=tmp_path / "r.csv"
        )
    assert list(pd.read_csv(tmp_path / "r.csv")["status"]) == ["feasible"]


def test_local_workers_may_die(instances, dies_once, monkeypatch):
    def deadly(run):
        dies_once(run)
        if run.options.seed == 2:
            os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(local, "_ATTEMPTS", 2)
    runs = sp.compare(instances["=b"], methods=deadly, seeds=range(3), workers=1)
    assert list(runs["status"]) == ["feasible", "feasible", "failed"]
    assert "died 2 times" in runs["reason"][2]


def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import stagger_pyomo as sp\n"
        "def mine(run):\n"
        "    import pyomo.environ\n"
        "    run.propose([0, 1], 'mine')\n"
        "print(sp.compare(sp.Instance([2, 2], [2, 2]), methods=mine)['peak'][0])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("3.0\n", "")


def test_a_stored_experiment_goes_on_resuming(here, tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "v1"
    output = shutil.copy(stored / "runs.csv", tmp_path)
    grid = {"methods": ["search", "random"], "seeds": [0, 1], "iterations": 5, "time_limit": 10.0}
    runs = here(stored / "items.csv", output=output, **grid)
    assert list(runs["status"] == "not_applicable") == [False, False, True, True]
    before = pd.read_csv(stored / "runs.csv")
    assert list(runs["seconds"][runs["seed"] == 0]) == pytest.approx(list(before["seconds"]))
    assert list(pd.read_csv(output)["seed"]) == [0, 1, 0, 1]
    pd.testing.assert_frame_equal(here(stored / "items.csv", output=output, **grid), runs)
