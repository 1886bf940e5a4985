"""What is written reads back the same, and a file is replaced whole or not at all."""

import csv
import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, strategies as st

import stagger_pyomo as sp
from stagger_pyomo import io
from stagger_pyomo.core.result import Stage

SUFFIXES = [".csv", ".tsv", ".xlsx", ".json"]
STORED = Path(__file__).parents[1] / "stored" / "v1"
AWKWARD = ["=1+1", "[red]x", "$a_b$", "'=1", "@a", "-5", "-x", '="7"', "00123", "NA", "1E5", 'a"b']
AWKWARD += ["a,b;c\td", "a\nb", "a\rb", "_x0041_", "a\x1bb", "<r>x</r>", "緑茶", "http://a", "{=1}"]

PLAN = sp.Plan(
    sp.Instance(
        [4, 10**30, 12],
        ["1.234", "0.12345678901234567891", 480],
        ["=1+1", "00123", "Müsli"],
        unit_sizes=[1, 2, "0.5"],
        fixed_shifts=[1, None, None],
        allowed_shifts=[None, None, "0-2 7"],
        extra_columns={"Supplier": ["-5", "", "a, b"]},
    ),
    [1, Fraction(10**29, 3), 7],
)


def round_trip(plan, path):
    sp.write(plan, path)
    assert sp.read_plan(path) == plan
    assert sp.read(path) == plan.instance


@pytest.mark.parametrize("suffix", SUFFIXES)
class TestRoundTrip:
    def test_every_column(self, tmp_path, suffix):
        round_trip(PLAN, tmp_path / f"a{suffix}")

    def test_numbers_that_look_grouped_or_are_enormous(self, tmp_path, suffix):
        instance = sp.Instance([4, 10**5000 + 1, 2**53 + 1], ["1.234", 1, 7])
        round_trip(sp.Plan(instance, ["2.125", 10**4999, 2**53]), tmp_path / f"a{suffix}")

    def test_awkward_text(self, tmp_path, suffix):
        ones = [1] * len(AWKWARD)
        instance = sp.Instance(ones, ones, AWKWARD, extra_columns={"=A1": AWKWARD})
        round_trip(sp.Plan(instance, [0] * len(ones)), tmp_path / f"a{suffix}")

    def test_a_carried_column_does_not_gain_a_meaning(self, tmp_path, suffix):
        extra = {"Unit size": ["3"], "Period": ["May"], "Shift": ["night"]}
        plan = sp.Plan(sp.Instance([4], [10], extra_columns=extra), [2])
        sp.write(plan, tmp_path / f"a{suffix}")
        back = sp.read_plan(tmp_path / f"a{suffix}")
        assert (back.instance.intervals, back.instance.quantities, back.shifts) == (
            (4,),
            (10,),
            (2,),
        )

    @given(
        st.lists(
            st.tuples(
                st.text(min_size=1).filter(
                    lambda name: name[0].isprintable() and name[-1].isalnum()
                ),
                st.integers(1, 10**20),
                st.decimals("0.001", 10**6, places=3) | st.fractions("1/100", 10**20),
            ).filter(lambda row: not row[0][0].isspace()),
            min_size=1,
            max_size=4,
            unique_by=lambda row: row[0],
        )
    )
    def test_any_table(self, tmp_path_factory, suffix, rows):
        names, intervals, quantities = zip(*rows, strict=True)
        instance = sp.Instance(intervals, quantities, names)
        sp.write(instance, path := tmp_path_factory.getbasetemp() / f"any{suffix}")
        assert sp.read(path) == instance

    def test_stored_files_go_on_opening(self, suffix):
        assert sp.read_plan(STORED / f"plan{suffix}") == PLAN
        assert sp.read(STORED / f"items{suffix}") == PLAN.instance


def test_frames_read_back():
    assert sp.read_plan(PLAN.to_frame()) == PLAN


def test_a_spreadsheet_finds_no_formula(tmp_path):
    sp.write(PLAN, tmp_path / "a.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    cells = [(sheet[at].value, sheet[at].data_type) for at in ("A2", "A3", "B2", "B3", "C2")]
    assert cells == [("=1+1", "s"), ("00123", "s"), (4, "n"), (str(10**30), "s"), (1.234, "n")]
    sp.write(PLAN, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    assert (first["item"], first["Supplier"]) == ("'=1+1", "-5")


@pytest.fixture
def result():
    def method(run):
        run.propose([0, Fraction(1, 3)], "by hand")

    instance = sp.Instance([4, 6], ["10.1", 12], ["=1+1", "b"])
    start = sp.Plan(instance, [0, 0])
    return sp.solve(instance, method=method, continuous=True, horizon=9, start=start, epsilon=1)


def test_a_result_loads_whole(tmp_path, result):
    for saved in (result, sp.evaluate(PLAN)):
        sp.write(saved, tmp_path / "a.json")
        assert sp.read_result(tmp_path / "a.json") == saved
        assert sp.read_plan(tmp_path / "a.json") == saved.plan


def test_the_keys_of_a_result(result):
    stage = Stage("milp", "staggering", 0.5, {"rows": 3, "bound": math.inf, "cycle": 10**5000})
    document = json.loads(io.to_json(replace(result, trace=(stage,))))
    assert document.keys() >= json.loads((STORED / "result.json").read_text()).keys()
    assert document["peak"] == result.peak
    assert document["plan"][0] == {"item": "=1+1", "interval": 4, "quantity": 10.1, "shift": 0}
    assert document["trace"] == [
        {"stage": "milp", "model": "staggering", "rows": 3, "bound": None, "seconds": 0.5}
        | {"cycle": "1" + "0" * 5000}
    ]


def test_stored_results_go_on_opening():
    result = sp.read_result(STORED / "result.json")
    assert (result.peak, result.lower_bound, result.status) == (20, 20, "optimal")
    evaluation = sp.read_result(STORED / "evaluation.json")
    assert evaluation.plan == PLAN
    assert evaluation.peak_range == sp.evaluate(PLAN).peak_range


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.pop("peak"), "not a saved result"),
        (lambda d: d.pop("history"), "'history' is missing"),
        (lambda d: d.update(trace=7), "not a sound result"),
        (lambda d: d.update(lower_bound=1e9), "lower bound is not between"),
        (lambda d: d["plan"][0].update(quantity=3), "was edited"),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, result, change, message):
    change(document := json.loads(io.to_json(result)))
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(sp.InputError, match=message):
        sp.read_result(tmp_path / "a.json")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_failed_write_leaves_the_old_file(tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_text("old")
    with pytest.raises(sp.InputError, match=r"characters.*write \.json instead"):
        sp.write(sp.Instance([1], [1], ["x" * 200_000]), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_replacing_keeps_links_and_permissions(tmp_path):
    (real := tmp_path / "real.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    sp.write(PLAN, link)
    assert link.is_symlink()
    assert (sp.read_plan(real), real.stat().st_mode & 0o777) == (PLAN, 0o600)


def test_paths_that_cannot_be_written(tmp_path):
    (folder := tmp_path / "folder.csv").mkdir()
    for name, message in (
        ("no/a.csv", "there is no folder"),
        ("folder.csv", "it is a folder"),
        ("a.xls", "must end in one of .csv"),
        ("x" * 300 + ".csv", "too long"),
    ):
        with pytest.raises(sp.InputError, match=message):
            io.check_writable(tmp_path / name)
    io.check_writable(tmp_path / "a.CSV")
    assert list(tmp_path.iterdir()) == [folder]
