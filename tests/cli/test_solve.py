import json
import subprocess
import sys

import pytest

import stagger_pyomo as sp
from tests import oracle


def test_solve_then_evaluate(stagger):
    code, out, err = stagger("solve items.csv --output plan.csv --time-limit 60")
    assert (code, err) == (0, "")
    assert all(text in out for text in ("1,035.00", "786.00 (exact)", "24.1%", "proven optimal"))
    code, out, _ = stagger("evaluate plan.csv --json")
    assert (code, json.loads(out)["peak"], json.loads(out)["peak_is_exact"]) == (0, 786, True)


def test_start_horizon_and_plot(stagger, tmp_path):
    sp.write(sp.Plan(oracle.nine_items(), [0] * 9), "today.csv")
    line = "solve items.csv --start today.csv --horizon 30 --iterations 500 --plot result.png"
    code, out, _ = stagger(line)
    assert (code, "Saving on it" in out, "30 periods" in out) == (0, True, True)
    assert (tmp_path / "result.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("header", ["item,Days,quantity,shift", "item,interval,quantity,shift"])
def test_a_start_opens_whether_or_not_it_needs_the_tables_flags(stagger, tmp_path, header):
    (tmp_path / "days.csv").write_text("item,Days,quantity\na,4,10\nb,6,12\n")
    (tmp_path / "today.csv").write_text(f"{header}\na,4,10,0\nb,6,12,0\n")
    code, out, _ = stagger("solve days.csv --column interval=Days --start today.csv --json")
    assert (code, json.loads(out)["start_peak"]) == (0, 22)


def test_generate(stagger):
    assert stagger("generate upto12 --items 7 --seed 3 --output made.csv")[0] == 0
    assert sp.read("made.csv") == sp.generate("upto12", 7, seed=3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", ["empty"]),
        ("item,interval\na,4\n", ["quantity"]),
        ("item,interval,quantity\na,4,1\nb,0,1\n", ["row 3", "interval", "not positive"]),
        ("item,interval,quantity\na,-4,1\n", ["row 2", "interval", "not positive"]),
        ("item,interval,quantity\na,2.51,1\n", ["row 2", "interval", "whole"]),
        ("item,interval,quantity\na,4,lots\n", ["row 2", "quantity", "lots"]),
    ],
)
def test_bad_input_exits_2_and_leaves_the_output_alone(stagger, tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    (tmp_path / "plan.csv").write_text("precious")
    code, out, err = stagger("solve bad.csv --output plan.csv")
    assert (code, out, (tmp_path / "plan.csv").read_text()) == (2, "", "precious")
    assert all(word in err for word in ["bad.csv", *words])


@pytest.mark.parametrize(
    "flags",
    [
        "--output nowhere/plan.csv --method search --time-limit 600",
        "--plot picture.doc --method search --time-limit 600",
        "--solver nonesuch",
        "--solver-option oops",
        "--time-limit -1",
        "--method coprime",
        "--no-such-flag",
    ],
)
def test_bad_flags_exit_2_before_any_work(stagger, flags):
    code, out, err = stagger(f"solve items.csv {flags}")
    assert (code, out, "Traceback" in err) == (2, "", False)


def test_an_item_name_is_never_markup(stagger):
    sp.write(sp.Instance([4, 6], [1, 2], ["[red]x", "=1+1"]), "odd.csv")
    out = stagger("solve odd.csv")[1]
    assert "[red]x" in out
    assert "=1+1" in out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "stagger_pyomo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"pyomo", "numba", "pandas", "matplotlib", "numpy"})


def test_the_example_is_written(stagger):
    assert stagger("example --output example.xlsx")[0] == 0
    assert sp.read("example.xlsx") == sp.example()
    assert sp.example().total_quantity == 2484
