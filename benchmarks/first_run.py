"""What compiling adds to the first run after installing.

python -m benchmarks.first_run
"""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.common import print_header, print_row

FIRST = {
    "of all": "sp.solve(sp.example(), time_limit=0.1)",
    "with a rule": "sp.solve(sp.example(), time_limit=0.1, rules=sp.MaxDeliveries(6))",
    "with your own objective": "m = sp.build_model(sp.example()); m.objective.expr += m.x[0, 0]; "
    "sp.solve(m, time_limit=0.1)",
    "on real dates": "import pandas; items = {'interval': [4, 6], 'quantity': 8, 'on hand': 5}; "
    "sp.schedule(pandas.DataFrame(items), '2027-01-04', '2027-03-01', time_limit=0.1)",
}


def seconds(code, cache):
    began = time.perf_counter()
    command = [sys.executable, "-c", f"import stagger_pyomo as sp; {code}"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    print_header("the first solve", "seconds of compiling")
    with tempfile.TemporaryDirectory() as cache:
        for name, code in FIRST.items():
            print_row(name, f"{seconds(code, cache) - seconds(code, cache):.0f}")


if __name__ == "__main__":
    main()
