"""The manual's tables of JSON keys are those that the commands print."""

import json
import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
DATES = "--start-date 2027-03-01 --until 2027-03-31 --calendar c.csv --iterations 5"


def documented(command):
    text = "".join((DOCS / f"{n}.md").read_text("utf-8") for n in ("output", "calendar", "replay"))
    tables = re.findall(r"^\| Key of ([^|]*)\|.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    rows = "".join(body for title, body in tables if f"`{command}`" in title).splitlines()
    return {key for row in rows for key in re.findall(r"`(\w+)`", row.split("|")[1])}


@pytest.mark.parametrize(
    ("command", "line"),
    [
        ("solve", "solve a.csv --iterations 5"),
        ("evaluate", "evaluate a.csv"),
        ("calendar", f"solve a.csv --by site {DATES}"),
        ("schedule", f"schedule a.csv --by site {DATES}"),
        ("replay", "replay a.csv c.csv"),
    ],
)
def test_the_documented_keys_are_the_real_ones(stagger, command, line):
    Path("a.csv").write_text("site,item,interval,quantity,on_hand,shift\nN,a,7,70,20,2\n")
    Path("c.csv").write_text("date,item,quantity\n2027-03-03,a,70\n")
    found = json.loads(stagger(f"{line} --json")[1])
    assert set(found.get(command, found)) == documented(command)
