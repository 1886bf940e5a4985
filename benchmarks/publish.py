"""Measures the tables of docs/benchmarks.md afresh, and redraws its pictures.

python -m benchmarks.publish [NAME...] [--retail FOLDER]

A table follows a comment that names its command, as in `<!-- benchmarks.solve -->`, and is replaced
by the first table that the command prints. With no NAME, all are, in about twenty minutes.
"""

import argparse
import re
import shlex
import subprocess
import sys
import time

from benchmarks import pictures

MEASURED = re.compile(r"^<!-- (benchmarks\.(\w+).*) -->\n\n(?:\|.*\n)+", re.MULTILINE)
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


def measure(command, retail):
    """Run a benchmark, and return the first table that it prints, less any empty column."""
    words = [retail if word == "RETAIL" else word for word in shlex.split(command)]
    began = time.monotonic()
    output = subprocess.check_output([sys.executable, "-m", *words], encoding="utf-8")
    print(f"{command}, in {time.monotonic() - began:.0f} s\n{output}", flush=True)
    rows = [line.split("|")[1:-1] for line in TABLE.search(output)[0].splitlines()]
    columns = [cells for cells in zip(*rows, strict=True) if "".join(cells[2:]).strip()]
    return "".join(f"|{'|'.join(row)}|\n" for row in zip(*columns, strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="such as solve or peers")
    parser.add_argument(
        "--retail", help="the folder of derive_retail; without it, that table stays"
    )
    arguments, page = parser.parse_args(), pictures.PAGE
    commands = MEASURED.findall(page.read_text(encoding="utf-8"))
    if unknown := set(arguments.names) - {name for _, name in commands}:
        parser.error(f"the page has no table of {', '.join(sorted(unknown))}")
    for command, name in commands:
        if name in (arguments.names or [name]) and (arguments.retail or "RETAIL" not in command):
            table, mark = measure(command, arguments.retail), f"<!-- {command} -->\n\n"
            before, _, after = page.read_text(encoding="utf-8").partition(mark)
            page.write_text(before + mark + table + after[TABLE.match(after).end() :], "utf-8")
    pictures.main()


if __name__ == "__main__":
    main()
