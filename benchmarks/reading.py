"""How the time and the memory of reading grow with ten times the rows.

python -m benchmarks.reading [--rows 100000 1000000] [--formats csv xlsx json] [--repeats 3]
"""

import argparse
import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row


def write_table(rows, path):
    """Distinct codes, and quantities in cents that seldom repeat, so that little is shared."""
    draw = random.Random(0)
    intervals = [draw.randint(2, 365) for _ in range(rows)]
    quantities = [draw.randint(1, 10**8) / 100 for _ in range(rows)]
    sp.write(sp.Instance(intervals, quantities, [f"sku{i:07}" for i in range(rows)]), path)


def measure(rows, path, tiny):
    sp.read(tiny)  # The imports would flatter the ratio.
    began = time.perf_counter()
    instance = sp.read(path)
    seconds = time.perf_counter() - began
    assert len(instance) == rows
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", default=["csv", "xlsx", "json"])
    parser.add_argument("--repeats", type=int, default=3, help="the fastest is reported")
    arguments = parser.parse_args()
    print_header("format", "rows", "file", "reading", "times the row above", "memory")
    for suffix in arguments.formats:
        with tempfile.TemporaryDirectory() as folder:
            path, tiny = Path(folder, f"items.{suffix}"), Path(folder, f"tiny.{suffix}")
            write_table(3, tiny)
            before = None
            for rows in arguments.rows:
                in_new_process(write_table, rows, path)
                runs = [in_new_process(measure, rows, path, tiny) for _ in range(arguments.repeats)]
                seconds, memory = min(run[0] for run in runs), max(run[1] for run in runs)
                size = f"{path.stat().st_size / 2**20:.1f} MiB"
                ratio = f"{seconds / before:.1f}" if before else ""
                print_row(
                    suffix, f"{rows:,}", size, f"{seconds:.2f} s", ratio, f"{memory:,.0f} MiB"
                )
                before = seconds


if __name__ == "__main__":
    main()
