import highspy
import pytest

import stagger_pyomo as sp

ITEMS = sp.Instance([4, 6], [10, 12], ["tea", "rice"], allowed_shifts=[None, [0, 5]])


@pytest.mark.parametrize(
    "text",
    [
        "# Objective value = 17\nx(0_0) 0\nx(0_3) 1\nx(1_5) 1\npeak 17\n",
        "Optimal - objective value 17\n   3 x(0_3)    1    0\n   9 x(1_5)  0.9999999   -2\n",
        '<variable name="x(0_3)" index="3" value="1"/>\n<variable name="x(1_5)" value="1"/>',
        "name,value\r\nx(0_3),1.0\r\nx(1_0),-1e-12\r\nx(1_5),1e0\r\nmax(0_1),7\r\n",
        '{"x[0,3]": 1, "x[1,5]": 1.0, "level[4,0]": 3}',
        '{"Vars": [ { "VarName": "x(0_3)", "X": 1}, { "VarName": "x(1_5)", "X": "1.0e+00"}]}',
        "x(0_3) 1\nx(1_5) 1\n# Dual solution values\nx(0_1) 1\n",
    ],
)
def test_the_usual_layouts_are_read(text, tmp_path):
    (tmp_path / "solution").write_text(text)
    assert sp.read_solution(ITEMS, tmp_path / "solution").shifts == (3, 5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"peak": 17}, "no variable"),
        ({"x(0_3)": 1}, "'rice' has no shift"),
        ({"x(0_3)": 0.5, "x(0_1)": 0.5, "x(1_5)": 1}, "not 0 or 1"),
        ({"x(0_3)": float("nan"), "x(1_5)": 1}, "not 0 or 1"),
        ({"x(0_3)": 1, "x(0_1)": 1, "x(1_5)": 1}, "two shifts"),
        ({"x(0_3)": 1, "x(1_5)": 1, "x(2_0)": 0}, "beyond the 2 items"),
        ({"x(0_4)": 1, "x(1_5)": 1}, "below the interval"),
        ({"x(0_3)": 1, "x(1_4)": 1}, "not allowed"),
        ({"x(0_3)": None}, "not a number"),
        ("absent.sol", "cannot be read"),
    ],
)
def test_what_is_not_a_plan_is_refused(values, message):
    with pytest.raises(sp.InputError, match=message):
        sp.read_solution(ITEMS, values)


def test_every_style_of_highs_that_has_names_is_read(tmp_path):
    instance = sp.Instance([4, 6, 6], [80, 90, 60])
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(sp.export(instance, tmp_path / "model.lp")[0]))
    highs.run()
    for style in (0, 1, 3, 4):  # Raw, pretty, as GLPK's report, sparse.
        highs.writeSolution(str(tmp_path / "solution"), style)
        plan = sp.read_solution(instance, tmp_path / "solution")
        assert sp.evaluate(plan).peak == pytest.approx(highs.getObjectiveValue())
