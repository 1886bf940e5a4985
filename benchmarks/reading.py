"""How the time and the memory of reading grow with ten times the rows.

python -m benchmarks.reading [--rows 100000 1000000] [--formats csv xlsx json log] [--repeats 3]

`log` is a CSV log of deliveries, and its time is that of `infer`.
"""

import argparse
import datetime
import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row

DELIVERIES = 20


def write_table(rows, path):
    """Distinct codes, and quantities in cents that seldom repeat, so that little is shared."""
    draw = random.Random(0)
    intervals = [draw.randint(2, 365) for _ in range(rows)]
    quantities = [draw.randint(1, 10**8) / 100 for _ in range(rows)]
    sp.write(sp.Instance(intervals, quantities, [f"sku{i:07}" for i in range(rows)]), path)


def write_log(rows, path):
    """Twenty deliveries of each item, a fifth of them late, in no order."""
    draw, lines = random.Random(0), []
    for item in range(-(-rows // DELIVERIES)):
        interval, lot = draw.randint(5, 60), draw.randint(100, 10**6) / 100
        for cycle in range(DELIVERIES):
            day = datetime.date.fromordinal(738_000 + cycle * interval + (draw.random() < 0.2))
            lines.append(f"{day},sku{item:07},{lot}\n")
    draw.shuffle(lines)
    path.write_text("date,item,quantity\n" + "".join(lines))


def measure(rows, path, tiny):
    read, rows_per_item = (sp.infer, DELIVERIES) if path.suffix == ".log" else (sp.read, 1)
    read(tiny)  # The imports would flatter the ratio.
    began = time.perf_counter()
    instance = read(path)
    seconds = time.perf_counter() - began
    assert len(instance) == -(-rows // rows_per_item)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", default=["csv", "xlsx", "json", "log"])
    parser.add_argument("--repeats", type=int, default=3, help="the fastest is reported")
    arguments = parser.parse_args()
    print_header("format", "rows", "file", "reading", "times the row above", "memory")
    for suffix in arguments.formats:
        with tempfile.TemporaryDirectory() as folder:
            path, tiny = Path(folder, f"items.{suffix}"), Path(folder, f"tiny.{suffix}")
            write = write_log if suffix == "log" else write_table
            write(3, tiny)
            before = None
            for rows in arguments.rows:
                in_new_process(write, rows, path)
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
