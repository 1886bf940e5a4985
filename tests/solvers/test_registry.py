import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

import stagger_pyomo as sp
from stagger_pyomo.solvers import registry
from stagger_pyomo.solvers.entry import what_is_missing
from stagger_pyomo.solvers.job import Job
from stagger_pyomo.support.registry import Registry
from tests import oracle

ITEMS = sp.Instance([4, 6, 6, 8], [80, 90, 60, 150])


@pytest.fixture
def file(tmp_path):
    def write(text, name="mine.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def third(file):
    """CBC, the program that PuLP ships, under a name and an entry that the package lacks."""
    program = pytest.importorskip("pulp.apis.coin_api").pulp_cbc_path
    return file(
        f"""
        version: 1
        solvers:
          third:
            interface: cbc
            executable: {json.dumps(program)}
            names: {{time_limit: sec, gap: ratio}}
        """
    )


def proves_the_optimum(solver):
    result = sp.solve(ITEMS, method="milp", solver=solver, time_limit=60, seed=5)
    optimum = oracle.optimum(ITEMS)
    assert result.lower_bound <= optimum == result.peak_range[1]
    return result.status == "optimal"


def test_a_third_solver_needs_only_a_yaml_entry(third):
    assert proves_the_optimum(sp.get_solver("third", file=third))
    with pytest.raises(sp.InputError, match="third does not accept the option nonsense"):
        sp.get_solver("third", file=third, options={"nonsense": 1})


def test_a_native_tolerance_cannot_make_a_solver_without_a_bound_prove_too_much(third):
    loose = sp.get_solver("third", file=third, options={"allow": 200})
    result = sp.solve(oracle.nine_items(), method="milp", solver=loose, time_limit=60)
    assert result.lower_bound < 786 <= result.peak and result.status == "feasible"


def test_a_relaxation_from_a_stopped_solver_is_not_taken_for_a_solution(third):
    options = {"maxNodes": 0, "heuristicsOnOff": "off", "cuts": "off", "preprocess": "off"}
    model = sp.build_model(oracle.nine_items())
    outcome = sp.run_solver(model, solver=sp.get_solver("third", file=third, options=options))
    assert (outcome.values, outcome.objective, outcome.bound) == (None, None, None)


@pytest.mark.parametrize("name", ["gurobi", "cplex", "xpress", "cbc", "glpk"])
def test_each_shipped_entry_works_where_its_solver_is_installed(name):
    if missing := what_is_missing(registry._shipped()[name]):
        pytest.skip(missing)
    assert proves_the_optimum(name)


def test_an_entry_from_python(monkeypatch):
    monkeypatch.setattr(registry, "_registered", Registry("solver"))
    sp.register_solver(sp.Solver("mine", "scip_persistent", names={"gap": "limits/gap"}))
    assert proves_the_optimum("mine")


def test_without_a_gap_or_a_dual_bound_a_solvers_optimal_proves_nothing():
    assert not proves_the_optimum(sp.Solver("vague", "scip_persistent"))


def test_a_preset_extends_an_entry_and_later_files_win(file, monkeypatch):
    preset = "solvers: {quick: {extends: highs, options: {presolve: off, mip_rel_gap: %s}}}"
    monkeypatch.setenv("STAGGER_SOLVERS", str(file(preset % "1e-2")))
    quick = sp.get_solver("quick", options={"threads": 1})
    assert quick.names == sp.get_solver("highs").names
    assert quick.options == {"mip_abs_gap": 0, "presolve": "off", "mip_rel_gap": 0.01, "threads": 1}
    assert sp.get_solver("quick", file=file(preset % 0.5, "b.yaml")).options["mip_rel_gap"] == 0.5


def test_a_file_in_the_working_directory_is_not_picked_up(file, monkeypatch):
    monkeypatch.chdir(file("solvers: {local: {extends: highs}}", "solvers.yaml").parent)
    with pytest.raises(sp.InputError, match=r"no solver 'local'; the usable ones are: highs, scip"):
        sp.get_solver("local")


@pytest.mark.parametrize(
    ("keys", "problem", "installed"),
    [
        ("interface: cbc, executable: absent-program, install: buy it", "not found.*buy it", False),
        ("interface: highs, module: absent_module", "not installed", False),
        ("interface: absent_interface", "no interface", True),
    ],
)
def test_a_missing_solver_is_an_error_that_lists_the_usable_ones(keys, problem, installed, file):
    path = file(f"solvers: {{mine: {{{keys}}}}}")
    with pytest.raises(sp.InputError, match=f"{problem}.*usable ones are: highs, scip"):
        sp.get_solver("mine", file=path)
    status = sp.list_solvers(file=path)[-1]
    assert (status.name, status.usable, status.installed) == ("mine", False, installed)


def test_a_mistyped_option_or_value_is_refused_by_name(solver):
    with pytest.raises(sp.InputError, match="does not accept the option time_limt=1"):
        sp.get_solver(solver, options={"time_limt": 1})
    gap = sp.get_solver(solver).names["gap"]
    with pytest.raises(sp.InputError, match=f"{gap}='wide'"):
        sp.get_solver(solver, options={gap: "wide"})


def test_a_native_time_limit_can_shorten_a_solve_but_not_prolong_it():
    def limit(own):
        solver = sp.Solver("s", "s", names={"time_limit": "t"}, options={"t": own})
        return Job(solver, dict, end=time.monotonic() + 100).native_options()["t"]

    assert limit(5) == 5 and 50 < limit(500) <= 100


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a key `solvers`"),
        ("solvers: [", "line 1"),
        ("version: 2\nsolvers: {}", "version: 1"),
        ("solver: {}\nsolvers: {}", "no key 'solver'"),
        ("solvers: !!python/object/apply:builtins.dict []", "constructor"),
        ("solvers:\n  a: {extends: highs}\n  a: {extends: scip}", "line 3: 'a' is given twice"),
        ("solvers: {a: {}}", "solver 'a': it needs `interface`"),
        ("solvers: {a: {extends: b}}", "no solver 'b'"),
        ("solvers: {a: {extends: highs, option: {}}}", "no key 'option'"),
        ("solvers: {a: {extends: highs, names: {time: t}}}", "no setting 'time'"),
        ("solvers: {a: {extends: highs, options: {k: [1]}}}", "option 'k'"),
        ("solvers: {a: {extends: highs, options: 3}}", "must be a mapping"),
        ("solvers: {a: {extends: highs, capabilities: [fast]}}", "no capability 'fast'"),
        ("solvers: {7: {extends: highs}}", "name must be text"),
        pytest.param("[" * 5000, "nested too deeply", id="deep"),
        pytest.param("#" * 1_000_001, "larger than", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(text, message, file):
    with pytest.raises(sp.InputError, match=rf"mine\.yaml.*{message}"):
        sp.get_solver(file=file(text))


def test_no_solver_and_no_pyomo_is_imported_to_find_or_try_them():
    script = (
        "import sys, stagger_pyomo as sp; print(sp.list_solvers()[0].usable, "
        "{'pyomo', 'highspy', 'pyscipopt'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("True set()\n", "")


def test_a_stored_registry_goes_on_opening():
    stored = Path(__file__).parents[1] / "stored" / "v1" / "solvers.yaml"
    assert sp.get_solver("lean", file=stored).options["separating/maxroundsroot"] == 5
    own = sp.get_solver("own", file=stored)
    assert sp.solve(ITEMS, method="milp", solver=own, time_limit=60).peak == oracle.optimum(ITEMS)
    assert "program" in {status.name for status in sp.list_solvers(file=stored)}
