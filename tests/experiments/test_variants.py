"""Labelled variants, the solvers' statistics in the rows, rules, and the summary."""

import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import stagger_pyomo as sp
from stagger_pyomo import plotting
from stagger_pyomo.experiments import warming
from stagger_pyomo.solvers import pool
from tests import oracle

ITEMS = sp.Instance([4, 6, 6], [80, 90, 60])


def placed(run, last):
    run.propose([0, 0, last], "placed")


def test_a_variant_fixes_what_it_names_and_takes_the_rest_from_the_grid(here):
    variants = {
        "early": {"method": partial(placed, last=1), "solver": "highs"},
        "late": {"method": partial(placed, last=3), "solver": "highs"},
        "plain": {"method": "milp", "solver": sp.get_solver("highs", options={"presolve": "off"})},
        "textbook": {"formulation": "time-indexed"},
    }
    runs = here(ITEMS, variants=variants, solvers=["highs", "scip"])
    assert list(runs["variant"]) == [*variants, "textbook"]
    assert list(runs["method"]) == ["placed", "placed", "milp", "milp", "milp"]
    peaks = [oracle.peak(ITEMS, [0, 0, last]) for last in (1, 3)] + [oracle.optimum(ITEMS)] * 3
    assert list(runs["peak"]) == list(map(float, peaks))
    legend = plotting.plot_profile(runs).get_legend().get_texts()
    assert [t.get_text() for t in legend][2:] == ["plain", "textbook, highs", "textbook, scip"]


def test_the_rows_tell_the_size_and_the_work(here):
    runs = here(ITEMS, methods=["milp", "random"], formulations=["time-indexed"])
    milp, random = runs.itertuples()
    # 16 binaries, 10 levels and the peak; 3 + 10 + 12 rows.
    assert (milp.models, milp.variables, milp.constraints) == (1, 27, 25)
    assert (
        milp.nodes >= 1 and milp.lp_iterations > 0 and 137.5 <= milp.root_bound <= milp.peak + 1e-6
    )
    assert 0 < milp.build_seconds + milp.solve_seconds <= milp.seconds
    assert random.models == 0 and pd.isna(random.nodes) and pd.isna(random.formulation)


@pytest.mark.parametrize("overruns", [False, True])
def test_a_solvers_process_is_ready_before_the_clock_starts(here, overruns, monkeypatch):
    def looks(run):
        assert any(worker.is_ready for worker in pool._idle)

    if overruns:  # On a busy machine, the rehearsal's solver is late and has its process ended.
        warming._rehearse.cache_clear()
        monkeypatch.setattr(warming, "solve", lambda *_, **__: pool.end_workers())
    else:
        pool.end_workers()
    assert here(ITEMS, methods=looks)["status"][0] == "feasible"


def test_rules_and_arguments_are_part_of_the_experiment(here, tmp_path):
    today = sp.Plan(ITEMS, [0, 0, 0])
    grid = {
        "variants": {"a": {"method": "milp"}},
        "rules": sp.MaxMoves(0),
        "start": today,
        "output": tmp_path / "runs.csv",
    }
    first = here(ITEMS, **grid)
    assert list(first["peak"]) == [230]
    pd.testing.assert_frame_equal(here(ITEMS, **grid), first)
    for change, message in (
        ({"rules": None}, "rules max-moves, not None"),
        ({"rules": sp.MaxMoves(1)}, "the rules, the start or the arguments"),
        ({"start": sp.Plan(ITEMS, [0, 0, 1])}, "the rules, the start or the arguments"),
        ({"variants": {"a": {"method": "milp", "gap": 0.5}}}, "arguments of 'milp'"),
        ({"objective": "arrivals"}, "objective stock, not arrivals"),
    ):
        with pytest.raises(sp.InputError, match=message):
            here(ITEMS, **grid | change)
    crowd = here(sp.Instance([2, 3], [1, 1]), methods="milp", rules=sp.MaxDeliveries(1))
    assert list(crowd["status"]) == ["infeasible"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variants": {"a": {"seed": 1}}}, "no argument of a variant 'seed'"),
        ({"variants": {"a": "milp"}}, "must be a mapping"),
        ({"variants": ["milp"]}, "must map each label"),
        ({"variants": {"a": {"method": "search", "formulation": "staggering"}}}, "method milp"),
        ({"methods": "search", "formulations": "staggering"}, "add that to the methods"),
        ({"solvers": ["highs", "highs"]}, "give each a label"),
    ],
)
def test_a_bad_variant_is_refused(options, message):
    with pytest.raises(sp.InputError, match=message):
        sp.compare(ITEMS, **options)


def test_the_summary_by_hand():
    runs = pd.DataFrame(
        {
            "instance": ["a", "b", "a", "b"],
            "method": ["x_1", "x_1", "y&z", "y&z"],
            "solver": "highs",
            "status": ["optimal", "optimal", "feasible", "failed"],
            "peak": [100, 50, 110, math.nan],
            "gap": [0, 0, 0.2, math.nan],
            "seconds": [1, 7, 2, 0.1],
            "nodes": [0, 300, math.nan, math.nan],
            "time_limit": 15.0,
        }
    )
    table = sp.summarise(runs)
    assert list(table["solved"]) == [2, 0] and list(table["plans"]) == [2, 1]
    assert list(table["sgm_seconds"]) == pytest.approx([math.sqrt(2 * 8) - 1, 15])
    assert sp.summarise(runs, shift=10)["sgm_seconds"][0] == pytest.approx(math.sqrt(11 * 17) - 10)
    assert sp.to_latex(table).splitlines()[4:6] == [
        r"x\_1 & highs & 2 & 2 & 2 & 3.00 & 100 & 4.00 & 0.000\% & 0.000\% \\",
        r"y\&z & highs & 2 & 1 & 0 & 15.00 & -- & 2.00 & 20.000\% & 10.000\% \\",
    ]
    with pytest.raises(sp.InputError, match="table of runs"):
        sp.summarise(table)


def test_a_stored_experiment_with_variants_goes_on_resuming(here, tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "v2" / "runs.csv"
    grid = {"variants": {"textbook": {"formulation": "time-indexed", "gap": 0.01}}}
    grid["time_limit"] = 10.0  # That of the stored run.
    output = shutil.copy(stored, tmp_path)
    runs = here(ITEMS, **grid, rules=sp.MaxDeliveries(2), seeds=[0, 1], output=output)
    before = pd.read_csv(stored)
    assert (runs["seconds"][0], runs["nodes"][0]) == pytest.approx(
        (before["seconds"][0], before["nodes"][0])
    )
    assert list(sp.summarise(pd.read_csv(output))["solved"]) == [2]


def test_pure_is_for_the_schemes_and_is_not_resumed_as_helped(tmp_path):
    items, output = sp.Instance([4, 6, 6, 12, 3], [80, 90, 60, 120, 45]), tmp_path / "runs.csv"
    grid = {"methods": ["lp-rounding", "random"], "epsilons": 0.5, "output": output}
    with ThreadPoolExecutor(1) as grid["executor"]:
        runs = sp.compare(items, pure=True, **grid)
        assert list(runs["status"]) == ["feasible"] * 2
        assert runs["bound_source"][0] in ("average", "configuration-lp") and runs["models"][0]
        with pytest.raises(sp.InputError, match="arguments of 'lp-rounding'"):
            sp.compare(items, **grid)
    with pytest.raises(sp.InputError, match="pure mode"):
        sp.compare(items, pure=True)
