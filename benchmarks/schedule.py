"""Schedules on real dates, replayed from their calendars, beside HiGHS on the exported model.

python -m benchmarks.schedule [FOLDER] [--time-limit 10] [--cases 0 4] [--no-highs] [--growth]

FOLDER replaces the generated cases. It has `targets.csv` (instance, forecast, weekdays,
max_deliveries, tolerance and, if known, target_peak), and NAME.csv and NAME_forecast.csv for each
instance. The dates are the first 52 weeks of the forecast. HiGHS gets the same time limit, after
its model has been built, written and read. `--growth` times larger and longer schedules instead.
"""

import argparse
import csv
import math
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import stagger_pyomo as sp
from benchmarks.common import print_header, print_row

DAYS = 364
COLUMNS = ("instance", "forecast", "weekdays", "max_deliveries", "tolerance")
GENERATED = [
    ("seasonal10", "1", "", "", "0"),
    ("seasonal10", "1", "", "", "0.25"),
    ("seasonal50", "1", "Mon-Fri", "6", "0"),
    ("seasonal300", "1", "", "", "0"),
    ("seasonal300", "1", "Mon-Fri", "18", "0.25"),
    ("seasonal1500", "1", "", "", "0.25"),
]
GROWTH = [(1_500, 364), (5_000, 364), (15_000, 364), (5_000, 728)]


def generate(folder, count, days=DAYS):
    """Write items with economic intervals, and a forecast with a shared and an own season."""
    rng, weeks = np.random.default_rng(count), np.arange(days // 7 + 26)
    rate = rng.lognormal(2.5, 1.0, count)
    interval = np.clip(np.round(160 / np.sqrt(rate)), 7, 91).astype(int)
    shared = 1 + 0.9 * np.exp(-(((weeks % 52 - 24) / 5) ** 2))
    own = 1 + rng.uniform(0, 0.7, (count, 1)) * np.sin(
        2 * np.pi * (weeks / 52 + rng.random((count, 1)))
    )
    demand = shared * own
    demand = np.round(7 * rate[:, None] * demand / demand.mean(axis=1, keepdims=True))
    names = pd.Index([f"P{i}" for i in range(count)], name="item")
    on_hand = np.round(demand[:, 0] / 7 * interval * rng.random(count))
    items = {"interval": interval, "quantity": np.ceil(rate * interval), "on_hand": on_hand}
    pd.DataFrame(items, names).to_csv(folder / f"seasonal{count}.csv")
    mondays = pd.date_range("2027-06-07", periods=len(weeks), freq="7D").strftime("%Y-%m-%d")
    pd.DataFrame(demand, names, mondays).to_csv(folder / f"seasonal{count}_forecast.csv")


def inputs_of(folder, case, days=DAYS):
    """Return the arguments of `schedule` for a row of targets.csv."""
    forecast = folder / f"{case['instance']}_forecast.csv"
    start = pd.Timestamp(pd.read_csv(forecast, nrows=0).columns[1])
    return {
        "items": folder / f"{case['instance']}.csv",
        "start_date": start.date(),
        "until": (start + pd.Timedelta(days=days - 1)).date(),
        "forecast": forecast if case["forecast"] == "1" else None,
        "weekdays": case["weekdays"] or None,
        "rules": [sp.MaxDeliveries(int(case["max_deliveries"]))] if case["max_deliveries"] else [],
        "interval_tolerance": float(case["tolerance"]),
    }


def replayed_peak(inputs, calendar):
    """Return the peak of a written calendar, having checked it without the package."""
    items = pd.read_csv(inputs["items"], dtype={"item": str}, index_col="item")
    demand = np.outer(items.quantity / items.interval, np.ones(DAYS))
    if inputs["forecast"]:
        weeks = pd.read_csv(inputs["forecast"], dtype={"item": str}, index_col="item")
        demand = np.repeat(weeks.loc[items.index].to_numpy() / 7, 7, axis=1)[:, :DAYS]
    rows = pd.read_csv(calendar, dtype={"item": str}, parse_dates=["date"])
    days = (rows.date - pd.Timestamp(inputs["start_date"])).dt.days
    arrivals = np.zeros_like(demand)
    np.add.at(arrivals, (items.index.get_indexer(rows["item"]), days), rows.quantity)
    evening = items.on_hand.to_numpy()[:, None] + (arrivals - demand).cumsum(axis=1)
    assert evening.min() > -1e-6, "an item runs out"
    assert not inputs["weekdays"] or rows.date.dt.day_of_week.max() < 5, "a delivery at a weekend"
    assert all(days.value_counts().max() <= rule.limit for rule in inputs["rules"]), "the dock"
    return (evening + demand).sum(axis=0).max()


def by_highs(inputs, path, seconds):
    """Return the peak and the gap that HiGHS reaches on the exported model, in words."""
    import highspy

    try:
        sp.export(sp.schedule_model(**inputs), path)
    except sp.TooLargeError:
        return "model too large"
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.setOptionValue("time_limit", seconds)
    highs.run()
    info = highs.getInfo()
    if not math.isfinite(info.objective_function_value):
        return "no plan"
    peak, bound = info.objective_function_value, info.mip_dual_bound
    return f"{peak:,.0f} ({f'{peak / bound - 1:.1%}' if bound > 0 else 'no bound'})"


def in_a_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def compare(folder, cases, scratch, arguments):
    titles = (
        "Items",
        "Demand",
        "Rules",
        "Tolerance",
        "Today",
        "Target",
        "Peak",
        "Gap",
        "HiGHS (gap)",
    )
    print_header(*titles)
    for case in cases:
        inputs, limit = inputs_of(folder, case), arguments.time_limit
        result = sp.schedule(**inputs, time_limit=limit)
        sp.write(result, scratch / "calendar.csv")
        peak = replayed_peak(inputs, scratch / "calendar.csv")
        assert math.isclose(peak, result.peak, rel_tol=1e-9), "the stated peak"
        dock = case["max_deliveries"] and f"{case['max_deliveries']} a day"
        print_row(
            case["instance"],
            "forecast" if inputs["forecast"] else "steady",
            ", ".join(filter(None, (case["weekdays"], dock))),
            f"{inputs['interval_tolerance']:.0%}",
            f"{result.today_peak:,.0f}",
            f"{float(case['target_peak']):,.0f}" if case.get("target_peak") else "",
            f"{peak:,.0f}",
            f"{result.gap:.2%}",
            ""
            if arguments.no_highs
            else in_a_new_process(by_highs, inputs, scratch / "m.lp", limit),
        )


def measured(inputs, sweeps):
    """Return the seconds, the megabytes and the result's figures for a fixed amount of search."""
    began = time.monotonic()
    result = sp.schedule(**inputs, time_limit=600, iterations=sweeps)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.monotonic() - began, megabytes, 1 - result.peak / result.today_peak, result.gap


def growth(scratch, sweeps=20):
    print_header("Items", "Days", f"Seconds for {sweeps} iterations", "MB", "Below today", "Gap")
    for count, days in GROWTH:
        generate(scratch, count, days)
        case = dict(zip(COLUMNS, (f"seasonal{count}", "1", "", "", "0.25"), strict=True))
        seconds, size, saving, gap = in_a_new_process(
            measured, inputs_of(scratch, case, days), sweeps
        )
        print_row(
            f"{count:,}", days, f"{seconds:.0f}", f"{size:.0f}", f"{saving:.0%}", f"{gap:.2%}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--cases", nargs="+", type=int, help="their numbers, from 0")
    parser.add_argument("--no-highs", action="store_true")
    parser.add_argument("--growth", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if arguments.growth:
            return growth(scratch)
        if arguments.folder:
            with (arguments.folder / "targets.csv").open(newline="") as file:
                cases = list(csv.DictReader(file))
        else:
            cases = [dict(zip(COLUMNS, row, strict=True)) for row in GENERATED]
            for instance in {case["instance"] for case in cases}:
                generate(scratch, int(instance.removeprefix("seasonal")))
        chosen = [cases[k] for k in arguments.cases or range(len(cases))]
        return compare(arguments.folder or scratch, chosen, scratch, arguments)


if __name__ == "__main__":
    main()
