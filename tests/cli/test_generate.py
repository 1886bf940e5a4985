"""`stagger generate` reaches each of the paper's constructions."""

import itertools
import re

from typer.testing import CliRunner

import stagger_pyomo as sp
from stagger_pyomo.cli.app import app


def generated(tmp_path, line):
    """The instance as written, and the report by label."""
    path = tmp_path / "items.csv"
    done = CliRunner().invoke(app, ["generate", *line.split(), "--output", str(path)])
    assert done.exit_code == 0, done.output
    return sp.read(path), {row[:18].strip(): row[18:] for row in done.stdout.splitlines()[1:]}


def test_a_random_family_has_no_report(tmp_path):
    assert generated(tmp_path, "pow2 --items 3") == (sp.generate("pow2", 3), {})


def test_sampling_comes_with_its_estimate_and_its_bound(tmp_path):
    instance, report = generated(tmp_path, "sampling --items 200 --epsilon 0.4")
    assert instance == sp.generate("sampling", 200)
    assert 100 < float(report["Sampled peak"].split(",")[0]) < 130
    assert report["Lemma 2.3"].endswith("180.00 with chance <= 0.483")  # 100·exp(−0.16·200/6)


def test_groupwise_comes_with_its_family_its_conditions_and_a_witness(tmp_path):
    instance, report = generated(tmp_path, "groupwise11 --items 40 --seed 1")
    assert instance == sp.generate("groupwise11", 40, seed=1)
    sets = [set(name.split()[1:]) for name in instance.items]
    assert all(len(a) == 11 and len(a & b) <= 2 for a, b in itertools.permutations(sets, 2))
    assert "Lemma 2.6" in report["Holds"] and "Lemma 2.5" in report["Fails"]
    assert float(re.search(r"([\d.]+)%", report["First 5"])[1]) >= 100 * (1 - 1 / 121)
    assert report["Witness time"].isdigit()


def test_a_required_argument_that_is_left_out_is_named():
    """An old typer beside a new click passes None to the command instead."""
    for line, missing in (("pow2 --items 3", "output"), ("--items 3 --output a.csv", "family")):
        done = CliRunner().invoke(app, ["generate", *line.split()])
        assert done.exit_code == 2 and re.search(f"(?i)missing .*{missing}", done.output)
