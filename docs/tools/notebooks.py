"""Make the notebooks in examples/ from the tutorials, and the tutorials' pictures from those.

    python docs/tools/notebooks.py [--pictures] [TUTORIAL ...]

In a tutorial, `python` and `sh` blocks are cells, and a block with a title is a file to save. What
directly follows a cell is its output: a `text` block has some of the lines that it prints, and a
picture is the one that it draws. `console` blocks stay prose.
"""

import argparse
import base64
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from traitlets.config import Config

DOCS = Path(__file__).resolve().parents[1]
TUTORIALS = sorted(DOCS.glob("tutorials/*.md"))
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
CELL = re.compile(
    r'^```(?:(?P<language>python|sh)|\w+ title="(?P<file>[^"]+)")\n(?P<code>.*?)\n```\n'
    r"(?:\n```text\n(?P<printed>.*?)\n```\n)?"
    r"(?:\n!\[[^\]]*\]\(\.\./images/(?P<picture>[^)]+)\)\n)?",
    re.MULTILINE | re.DOTALL,
)


def path_of(tutorial):
    return DOCS.parent / "examples" / f"{tutorial.stem.replace('-', '_')}.ipynb"


def notebook_of(tutorial):
    """The notebook, without outputs. Its cells' metadata say what the page shows of them."""
    text, cells, done = tutorial.read_text(encoding="utf-8"), [], 0
    for found in CELL.finditer(text):
        cells += [*prose(text[done : found.start()]), *code(**found.groupdict())]
        done = found.end()
    cells += prose(text[done:])
    for number, cell in enumerate(cells):
        cell.id = str(number)
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def prose(text):
    text = re.sub(r"^This page is also \[a notebook\].*\n", "", text, flags=re.MULTILINE)
    text = re.sub(r"\]\((?=[\w-]+\.md)", "](../tutorials/", text).replace("](../", "](../docs/")
    return [new_markdown_cell(text.replace("../docs/../", "../").strip())] if text.strip() else []


def code(language, file, code, printed, picture):
    shown = {"printed": printed.splitlines()} if printed else {}
    drawn = {"picture": picture} if picture else {}
    if file:
        return [new_code_cell(f"%%writefile {file}\n{code}")]
    if language == "python":
        return [new_code_cell(code, metadata=shown | drawn)]
    magic = "%%sh --no-raise-error" if (printed or "").startswith("error:") else "%%sh -e"
    cells = [new_code_cell(f"{magic}\n{code}", metadata=shown)]
    if picture:
        plot = re.search(r"--plot (\S+)", code)[1]
        show = f'from IPython.display import Image\n\nImage("{plot}")'
        cells.append(new_code_cell(show, metadata=drawn))
    return cells


def execute(notebook):
    """Run the cells in an empty folder, with this environment's Python and `stagger`."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path}
    environment.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder:
        no_ports = Config(KernelManager={"transport": "ipc", "ip": f"{folder}/.kernel"})
        client = NotebookClient(notebook, config=no_ports, startup_timeout=300)
        client.execute(cwd=folder, env=environment)


def printed_by(cell):
    pieces = (out.get("text") or out.get("data", {}).get("text/plain", "") for out in cell.outputs)
    return "".join(pieces)


def picture_by(cell):
    (encoded,) = (
        out.data["image/png"] for out in cell.outputs if "image/png" in out.get("data", ())
    )
    return base64.b64decode(encoded)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tutorials", nargs="*", type=Path, default=TUTORIALS)
    parser.add_argument("--pictures", action="store_true", help="run them, and save what they draw")
    arguments = parser.parse_args()
    for tutorial in arguments.tutorials:
        notebook = notebook_of(tutorial)
        nbformat.write(notebook, path_of(tutorial))
        if arguments.pictures:
            execute(notebook)
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    print(printed_by(cell))
                if "picture" in cell.metadata:
                    (DOCS / "images" / cell.metadata["picture"]).write_bytes(picture_by(cell))


if __name__ == "__main__":
    main()
