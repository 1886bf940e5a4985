"""Runs the code in the README and the manual, and follows their links.

A page's `python` blocks run in order in one process. Of its `sh` blocks, the lines that call the
product run too. Both see a scratch folder with a copy of `examples/` and `models/`. The
tutorials' code is run by test_notebooks.py.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stagger_pyomo as sp

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMANDS = ("stagger ", "pyomo ", "python examples/", "python models/")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: str(p.relative_to(ROOT)))


def script_of(page):
    parts = []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            parts.append(code)
        elif language == "sh":
            lines = code.replace("\\\n", " ").splitlines()
            calls = [shlex.split(x, comments=True) for x in lines if x.startswith(COMMANDS)]
            parts += [f"__import__('subprocess').run({call!r}, check=True)" for call in calls]
    return "\n".join(parts)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if script_of(page) and page.parent.name != "tutorials"],
    ids=lambda p: str(p.relative_to(ROOT)),
)
def test_the_code_runs(page, tmp_path):
    for folder in ("examples", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "page.py").write_text(script_of(page), encoding="utf-8")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env={**os.environ, "PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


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
