"""How long a replay takes, and what the policy does to the space that is needed.

python -m benchmarks.replay [--items 1500] [--draws 1000]

The calendar is a year of a random plan. The time is that of the whole call of `replay`.
"""

import argparse
import time

import numpy as np
import pandas as pd

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row

START, UNTIL = "2027-01-04", "2028-01-03"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--items", type=int, default=1500)
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    intervals = rng.integers(7, 57, arguments.items)
    rates = np.ceil(rng.lognormal(2, 1, arguments.items)).astype(int)
    instance = sp.Instance(intervals, rates * intervals, start_date=START)
    calendar = sp.calendar(sp.Plan(instance, rng.integers(intervals)), UNTIL)
    items = pd.DataFrame(
        {"item": instance.items, "interval": intervals, "quantity": rates * intervals}
    )
    print_header("daily deviation", "policy", "time", "median peak", "95%", "fill rate")
    for share, policy in (0.3, "top-up"), (0.3, "fixed"), (1.5, "top-up"), (1.5, "fixed"):
        began = time.perf_counter()
        table = items.assign(deviation=share * rates)
        found = sp.replay(table, calendar, policy=policy, draws=arguments.draws)
        seconds = time.perf_counter() - began
        above = (
            f"{x / found.planned_peak - 1:+.1%}" for x in (found.peak, found.space_to_plan_for)
        )
        print_row(f"{share:.0%}", policy, f"{seconds:.1f} s", *above, f"{found.fill_rate:.1%}")


if __name__ == "__main__":
    main()
