"""The worker processes, with real solvers in them."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import stagger_pyomo as sp
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.formulations.makespan import makespan_spec
from stagger_pyomo.formulations.staggering import Staggering, read_shifts
from stagger_pyomo.solvers import pool, process
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.support.deadline import Deadline
from tests import oracle

HARD = sp.generate("cycle360", 40, seed=1)
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def easy(solver, **settings):
    job = Job(sp.get_solver(solver), makespan_spec([3, 4, 5, 6, 7], [1, 2]).build, **settings)
    return pool.run_job(job, Deadline(60)).objective


def hard(solver):
    layout = Staggering(Problem(HARD), reduce=True)
    return Job(sp.get_solver(solver), layout.spec().build, start=layout.start([0] * 40), threads=1)


def test_one_worker_serves_many_solves_and_thread_counts(solver):
    easy(solver)
    workers = set(pool._living)
    assert [easy(solver, threads=count) for count in (1, 2, 1)] == pytest.approx([8.5] * 3)
    assert pool._living == workers


def test_threads_solve_at_once():
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(easy, ["highs", "scip"] * 3)) == pytest.approx([8.5] * 6)


def test_a_complete_start_is_the_first_incumbent(solver):
    shifts = [5 * k % interval for k, interval in enumerate(HARD.intervals)]
    layout = Staggering(Problem(HARD), reduce=True)
    stop = {"highs": {"mip_max_nodes": 0}, "scip": {"limits/solutions": 1}}[solver]
    job = Job(sp.get_solver(solver, options=stop), layout.spec().build, start=layout.start(shifts))
    outcome = pool.run_job(job, Deadline(60))
    peak = oracle.peak(HARD, shifts)
    assert outcome.termination == "stopped" and outcome.objective == pytest.approx(float(peak))
    assert oracle.peak(HARD, read_shifts(HARD, outcome.values)) == peak


@pytest.mark.parametrize("x", [{(0, 1): 1}, {(0, 1): 1, (0, 2): 1}])
def test_a_partial_or_wrong_start_does_no_harm(x, solver):
    instance = sp.Instance([4, 6, 6], [80, 90, 60])
    job = Job(sp.get_solver(solver), Staggering(Problem(instance)).spec().build, start={"x": x})
    assert pool.run_job(job, Deadline(60)).bound == pytest.approx(float(oracle.optimum(instance)))


def test_a_time_limit_with_no_solution_gives_none_and_not_zeros(solver):
    entry = sp.get_solver(solver)
    entry = replace(entry, options={entry.names["time_limit"]: 0.0})
    outcome = pool.run_job(replace(hard(solver), solver=entry, start=None), Deadline(60))
    assert (outcome.termination, outcome.values, outcome.objective) == ("time_limit", None, None)


def test_a_solver_that_overruns_is_ended_and_its_incumbent_kept(solver):
    job = hard(solver)
    heedless = replace(job, solver=replace(job.solver, names={}))
    deadline = Deadline(3600)

    def expire_at_the_first_solution(progress):
        if progress.values is not None:
            deadline.bring_forward(3600)

    outcome = pool.run_job(heedless, deadline, on_progress=expire_at_the_first_solution)
    assert outcome.termination == "time_limit"
    assert oracle.peak(HARD, read_shifts(HARD, outcome.values)) <= outcome.objective + 1e-3
    assert easy(solver) == pytest.approx(8.5)


def test_building_counts_against_the_limit():
    job = Job(sp.get_solver(), partial(time.sleep, 3600))
    assert pool.run_job(job, Deadline(), seconds=0.1).termination == "time_limit"


def test_a_worker_that_dies_is_reported_and_replaced():
    with pytest.raises(sp.SolverError, match="without an answer"):
        pool.run_job(Job(sp.get_solver(), partial(os._exit, 1)), Deadline())
    assert easy("highs") == pytest.approx(8.5)


def test_a_checkout_in_the_working_directory_is_preferred_to_an_installed_copy(
    tmp_path, monkeypatch
):
    (tmp_path / "stagger_pyomo").mkdir()
    (tmp_path / "stagger_pyomo" / "__init__.py").write_text("raise SystemExit('another copy')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(Path(sp.__file__).parents[1])
    assert easy("highs") == pytest.approx(8.5)


ENDLESS = """
import stagger_pyomo as sp
from stagger_pyomo.solvers import pool

def tell(progress):
    peaks.append(progress.peak)
    if progress.peak < peaks[0] and not told:
        told.append(next(iter(pool._living)))
        print(told[0].process.pid, told[0].folder, flush=True)

peaks, told = [], []
items = sp.generate("cycle360", 40, seed=1)
result = sp.solve(items, method="milp", solver="{}", time_limit=3600, callback=tell)
print(result.stop_reason, result.peak < result.history[0].peak)
"""


def endless_solve(solver):
    """A process whose solver has just improved on its start, with its worker's pid and folder."""
    command = [sys.executable, "-c", ENDLESS.format(solver)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    pid, folder = process.stdout.readline().strip().split(maxsplit=1)
    return process, int(pid), folder


@posix
def test_ctrl_c_returns_the_solvers_best_plan(solver):
    process, _, folder = endless_solve(solver)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[0] == "interrupted True\n"
    assert not Path(folder).exists()


@posix
def test_a_worker_does_not_outlive_a_parent_that_is_killed():
    psutil = pytest.importorskip("psutil")
    process, pid, _ = endless_solve("scip")
    family = [psutil.Process(pid), *psutil.Process(pid).children()]
    process.kill()
    process.communicate()
    deadline = Deadline(60)
    while family and not deadline.expired:
        try:
            if family[-1].status() == psutil.STATUS_ZOMBIE:
                family.pop()
        except psutil.NoSuchProcess:
            family.pop()
        time.sleep(0.05)
    assert not family


@posix
def test_a_script_with_logging_forks_and_no_main_guard_beside_decoy_modules(tmp_path):
    for decoy in ("highspy", "pyscipopt"):
        (tmp_path / f"{decoy}.py").write_text("raise SystemExit('from the working directory')")
    (tmp_path / "script.py").write_text(
        """
import logging, multiprocessing
import stagger_pyomo as sp

logging.basicConfig(level=logging.INFO)

def peak(solver):
    items = sp.Instance([4, 6, 6], [80, 90, 60])
    return sp.solve(items, method="milp", solver=solver, time_limit=60).peak

first = peak("highs")
with multiprocessing.get_context("fork").Pool(1) as daemons:
    print(first, daemons.apply(peak, ["scip"]), peak("scip"))
"""
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    optimum = float(oracle.optimum(sp.Instance([4, 6, 6], [80, 90, 60])))
    assert (done.stdout, done.stderr) == (f"{optimum} {optimum} {optimum}\n", "")


@posix
@pytest.mark.parametrize("platform", [sys.platform, "win32"])
def test_a_process_that_will_not_end_is_killed(platform, monkeypatch):
    """On "win32" this walks the branch that needs no signals and no process groups."""
    deaf = "import signal as s; s.signal(s.SIGTERM, s.SIG_IGN); print(flush=True); s.pause()"
    apart = process.apart_from_the_terminal()
    with subprocess.Popen([sys.executable, "-c", deaf], stdout=subprocess.PIPE, **apart) as child:
        child.stdout.readline()
        monkeypatch.setattr(process, "_SECONDS_TO_END", 0.05)
        monkeypatch.setattr(process, "sys", SimpleNamespace(platform=platform))
        process.stop(child)
        assert child.wait(60) == -signal.SIGKILL
