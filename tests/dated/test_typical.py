"""The peaks that a result is compared with."""

import itertools
import re
from dataclasses import replace

import pytest
from matplotlib.figure import Figure

import stagger_pyomo as sp
from stagger_pyomo.core.result import Stage
from stagger_pyomo.engine import typical
from stagger_pyomo.plotting import plot_progress


def as_given(run):
    run.propose(
        [
            allowed.first if (allowed := run.instance.restrictions.get(i)) else i % t
            for i, t in enumerate(run.instance.intervals)
        ],
        "by hand",
    )


@pytest.mark.parametrize("horizon", [None, 2])
def test_the_typical_peak_lies_in_the_middle_of_all_plans(horizon, tmp_path):
    more = {"safety_stocks": [500, 0, 0, 0], "allowed_shifts": [None, None, "1 4-5", None]}
    instance = sp.Instance([4, 4, 6, 12], [40, 28, 60, 36], **more)
    plans = (
        sp.Plan(instance, s) for s in itertools.product(range(4), range(4), [1, 4, 5], range(12))
    )
    peaks = sorted(max(map(plan.level, range(horizon or 12))) for plan in plans)
    result = sp.solve(instance, method=as_given, horizon=horizon)
    assert peaks[len(peaks) // 4] <= result.typical_peak <= peaks[3 * len(peaks) // 4]
    assert result.summary()["Saving"].split(" against ")[1].startswith("the typical peak")
    sp.write(result, tmp_path / "a.json")
    assert sp.read_result(tmp_path / "a.json").typical_peak == result.typical_peak


def test_a_peak_that_lies_centuries_away_comes_with_the_first_years():
    instance = sp.Instance([29, 31, 37, 41, 43], [100] * 5, time_unit="day")
    today = sp.Plan(instance, [0, 9, 2, 30, 4])
    result = sp.solve(instance, method=lambda run: None, start=today)
    year = float(max(map(today.level, range(365))))
    assert result.first_year_peak == result.start_first_year_peak == year < result.peak == 500
    assert f"{year:.2f}" in result.summary()["First year"]
    assert sp.solve(instance, method=lambda run: run.propose([0] * 5, "")).first_year_peak is None


def test_a_models_own_objective_stands_beside_its_bound():
    result = sp.solve(sp.Instance([4, 6], [3000, 2000]), method=as_given)
    for lower, bound, side in (40.0, 40.0, "Lower bound"), (44.0, 50.0, "Upper bound"):
        own = replace(result, objective_value=44.0, lower_bound=lower, model_bound=bound)
        rows = list(own.summary().items())
        at = list(own.summary()).index("Objective value")
        assert [(label, text.split()[0]) for label, text in rows[at : at + 3]] == [
            ("Objective value", "44"),
            (side, f"{bound:g}"),
            ("Gap", f"{100 * abs(44 / bound - 1):.3g}%"),
        ]


def test_the_summary_says_which_models_were_solved_and_the_plot_leaves_out_compiling():
    instance = sp.Instance([4, 6, 12], [3, 4, 5])
    result = sp.solve(instance, method=as_given)
    assert result.summary()["Back end"] == "not used"
    assert re.match(r"highs: \S+ ×1 in", sp.solve(instance, method="milp").summary()["Back end"])
    cold = replace(result, seconds=1000.0, trace=(Stage("load-kernels", None, 900.0),))
    assert max(plot_progress(cold, Figure().add_subplot()).lines[0].get_xdata()) == 100


def test_very_many_intervals_get_no_comparison_that_would_pass_the_time_limit(monkeypatch):
    monkeypatch.setattr(typical, "PARAMS", typical.ComparisonParams(most_intervals=2))
    result = sp.solve(sp.Instance([4, 6, 9], [80, 90, 60]), iterations=20)
    assert (result.typical_peak, result.first_year_peak) == (None, None)
    assert "Typical" not in str(result)
