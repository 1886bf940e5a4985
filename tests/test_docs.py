"""Runs the code in the README and the manual, follows their links, and checks their flags.

A page's `python` blocks run in order, in a namespace of their own. Of its `sh` blocks, the lines
that call the product run too. Both see a scratch folder with a copy of `examples/` and `models/`.
The tutorials' code is run by test_notebooks.py.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from matplotlib import pyplot

import stagger_pyomo as sp
from docs.tools import commands
from stagger_pyomo.cli.app import app
from stagger_pyomo.formulations import FORMULATIONS
from stagger_pyomo.methods import METHODS
from stagger_pyomo.solvers.registry import _registered as SOLVERS
from tests.patience import lift_time_limits

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PROGRAMS = ("stagger ", "pyomo ", "python examples/", "python models/")
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
DASKS_FLAGS = {"--host"}
STAGGER = typer.main.get_command(app)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))


def lines_of(code):
    return code.replace("\\\n", " ").splitlines()


def steps_of(page):
    """Yield the page's Python blocks as text, and its command lines as lists of words."""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield code
        elif language == "sh":
            calls = (line for line in lines_of(code) if line.startswith(PROGRAMS))
            yield from (shlex.split(call, comments=True) for call in calls)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(steps_of(page)) and page.parent.name != "tutorials"],
    ids=lambda p: str(p.relative_to(ROOT)),
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    for folder in ("examples", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for registry in (METHODS, FORMULATIONS, SOLVERS):
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    if "gap=" in page.read_text(encoding="utf-8"):  # Reaching it may take a share of the limit.
        lift_time_limits(10.0, monkeypatch.setitem)
    pyplot.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for step in steps_of(page):
        if isinstance(step, str):
            exec(step, namespace)
        elif step[0] == "stagger":
            assert not STAGGER(step[1:], standalone_mode=False), step
        else:
            subprocess.run(step, check=True)
    pyplot.close("all")


def flags_of(command):
    return {"--help", *(flag for p in command.params for flag in p.opts + p.secondary_opts)}


@every_page
def test_the_flags_are_real(page):
    """A flag after `stagger COMMAND` is that command's, and one on its own is some command's."""
    text = page.read_text(encoding="utf-8")
    quoted = re.findall(r"`([^`]*)`", BLOCK.sub("", text))
    quoted += [line for _, code in BLOCK.findall(text) for line in lines_of(code)]
    anyone = DASKS_FLAGS.union(*map(flags_of, [STAGGER, *STAGGER.commands.values()]))
    for piece in (part.strip("$ ") for each in quoted for part in each.split("&&")):
        first, second, *_ = [*piece.removeprefix(".venv/bin/").split(), "", ""]
        name = second if first == "stagger" and second.islower() else first
        if name in STAGGER.commands:
            assert set(FLAG.findall(piece)) <= flags_of(STAGGER.commands[name]), piece
        elif name.startswith("--"):
            assert set(FLAG.findall(piece)) <= anyone, piece
        else:
            assert name == first, f"no such command: {piece}"


@pytest.mark.parametrize("name", STAGGER.commands)
def test_the_reference_explains_every_flag(name):
    command = STAGGER.commands[name]
    explained = re.findall(
        r"^\| `(.*?)` \| \S.* \|$", commands.section(name, command), re.MULTILINE
    )
    shown = [p for p in command.params if not p.hidden]
    real = set(FLAG.findall(" ".join(flag for p in shown for flag in p.opts + p.secondary_opts)))
    assert set(FLAG.findall(" ".join(explained))) == real
    assert all(parameter.help for parameter in shown)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    assert set(sp.__all__) <= set(re.findall(r"^::: stagger_pyomo\.(\w+)$", text, re.MULTILINE))


def test_the_promise_has_every_public_name():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert set(sp.__all__) <= set(re.findall(r"`(\w+)`", text))
