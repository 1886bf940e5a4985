"""A MkDocs hook that takes into the site the files outside docs/ that its pages link to.

A source file becomes a page that shows it, and a folder one that shows all its files. Notebooks
and workbooks are there to download.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")
DOWNLOADS = {".ipynb", ".xlsx"}
DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent


def on_files(files, config):
    pages = files.documentation_pages()
    linked = {outside(page, link) for page in pages for link in LINK.findall(page.content_string)}
    for path in sorted(filter(None, linked)):
        content = path.read_bytes() if path.suffix in DOWNLOADS else page_of(path)
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address(path), content=content, inclusion=hidden))
    return files


def on_page_markdown(markdown, page, **_):
    def redirect(link):
        path = outside(page.file, link[0])
        return "../" * page.file.src_uri.count("/") + address(path) if path else link[0]

    return LINK.sub(redirect, markdown)


def outside(page, link):
    """The file or folder that a link leads to, if there is one and it is not in docs/."""
    path = Path(os.path.normpath((DOCS / page.src_uri).parent / link))
    return path if path.exists() and not path.is_relative_to(DOCS) else None


def address(path):
    name = path.relative_to(ROOT).as_posix().removeprefix(".")
    if path.suffix in DOWNLOADS:
        return f"source/{name}"
    return f"source/{name.replace('.', '-')}.md"


def page_of(path):
    parts = ["---\nsearch:\n  exclude: true\n---", f"# `{path.relative_to(ROOT).as_posix()}`"]
    for file in sorted(path.glob("*.*")) if path.is_dir() else [path]:
        if file.is_file() and file.suffix not in DOWNLOADS:
            text = file.read_text(encoding="utf-8").rstrip()
            parts.append(f'````{file.suffix[1:] or "text"} title="{file.name}"\n{text}\n````')
    return "\n\n".join(parts)
