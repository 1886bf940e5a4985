"""What compiling adds to the first run after installing.

python -m benchmarks.first_run
"""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.common import print_header, print_row

SOLVE = "import stagger_pyomo as sp; sp.solve(sp.example(), time_limit=0.1, {})"


def seconds(arguments, cache):
    began, command = time.perf_counter(), [sys.executable, "-c", SOLVE.format(arguments)]
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    print_header("the first solve", "seconds of compiling")
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in ("of all", ""), ("with a rule", "rules=sp.MaxDeliveries(6)"):
            print_row(name, f"{seconds(arguments, cache) - seconds(arguments, cache):.0f}")


if __name__ == "__main__":
    main()
