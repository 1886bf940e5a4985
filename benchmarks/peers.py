"""stagger-pyomo next to an annealer, solvers on the textbook and on our own model, and greedy.

    python -m benchmarks.peers [FOLDER] [--marks 1 10] [--peers NAME...] [--cp-sat-python PYTHON]

Each runs once for the longest mark, and is read off at the others. Every plan that a peer reports
is evaluated over the whole cycle, outside its time, and its best one so far counts. We, CP-SAT and
the annealer get two cores. The others search on one thread, so they run side by side.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import stagger_pyomo as sp
from benchmarks.common import add_instance_arguments, instances, print_header, print_row, warm_up

OURS = "stagger"
ROUNDS = [
    {"annealer": 2},
    {"HiGHS": 1, "SCIP": 1},
    {"CP-SAT": 2},
    {"compact CP-SAT": 2},
    {"compact HiGHS": 1, "greedy": 1, "random": 1},
]
"""Peers that run at the same time, with their threads."""
PEERS = [peer for together in ROUNDS for peer in together]
MOST_PLANS = 60
RESOLUTION = 10**4
START_SECONDS = {"annealer": 60}
"""What a peer may take beyond its limit, if more than a few seconds. The annealer compiles."""


def write_compact_model(instance, path, whole):
    """Export our model, and return the scale of its quantities. That is outside the peer's time.

    With `whole`, each demand rate is rounded down to a whole number, so bounds stay valid.
    """
    scale = 1
    if whole:
        rates = [h / t for h, t in zip(instance.quantities, instance.intervals, strict=True)]
        scale = min(math.lcm(*(d.denominator for d in rates)), math.ceil(RESOLUTION / min(rates)))
        amounts = [int(d * scale) * t for d, t in zip(rates, instance.intervals, strict=True)]
        instance = sp.Instance(instance.intervals, amounts)
    sp.export(instance, path)
    return scale


def run_peer(python, peer, instance, seconds, threads):
    """The lines that the peer printed in time."""
    request = {
        "peer": peer,
        "intervals": instance.intervals,
        "quantities": [float(quantity) for quantity in instance.quantities],
        "seconds": seconds,
        "threads": threads,
    }
    command = [python, str(Path(__file__).with_name("peer.py"))]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        try:
            if peer.startswith("compact"):
                path = request["model"] = str(Path(folder, "model.mps"))
                request["scale"] = write_compact_model(instance, path, "CP-SAT" in peer)
            text, limit = json.dumps(request), seconds + START_SECONDS.get(peer, 3)
            subprocess.run(command, input=text, stdout=output, text=True, timeout=limit, check=True)
        except sp.TooLargeError as error:
            print(f"{peer} has no model: {error}", file=sys.stderr)
        except subprocess.TimeoutExpired:
            print(f"{peer} overran its limit and was ended", file=sys.stderr)
        output.seek(0)
        return [json.loads(line) for line in output if line.endswith("}\n")]


def course_of(instance, lines, marks):
    """(seconds, peak, bound) for each line. Of very many plans, the last before each mark count."""
    plans = [line for line in lines if "shifts" in line]
    kept = [p for mark in marks for p in [p for p in plans if p["seconds"] <= mark][-MOST_PLANS:]]
    peaks = {p["seconds"]: p["shifts"] for p in kept}
    course = [(at, sp.evaluate(sp.Plan(instance, s)).peak, 0.0) for at, s in peaks.items()]
    # A solver states its last bound as it stops, a moment after the limit. SCIP may announce one
    # that holds for a subtree only, so a bound counts for no more than any later one.
    upheld = math.inf
    for line in reversed([line for line in lines if "bound" in line]):
        upheld = min(upheld, line["bound"])
        course.append((min(line["seconds"], marks[-1]), math.inf, upheld))
    return sorted(course)


def race(instance, marks, pythons):
    result = sp.solve(instance, time_limit=marks[-1], threads=2)
    courses = {OURS: [(min(p.seconds, marks[-1]), p.peak, p.lower_bound) for p in result.history]}
    for together in ROUNDS:
        with ThreadPoolExecutor() as pool:
            jobs = {
                peer: pool.submit(run_peer, pythons[peer], peer, instance, marks[-1], threads)
                for peer, threads in together.items()
                if pythons[peer]
            }
        courses |= {peer: course_of(instance, job.result(), marks) for peer, job in jobs.items()}
    return courses


def state_at(course, mark):
    rows = [row for row in course if row[0] <= mark]
    return min((r[1] for r in rows), default=math.inf), max((r[2] for r in rows), default=0.0)


def cell(peak, bound):
    figures = [f"{peak:.1f}" if peak < math.inf else "none", f"{bound:.1f}" if bound else ""]
    if bound and peak < math.inf:
        gap = max(peak / bound - 1, 0)
        figures.append(f"{gap:.2%}" if gap < 1 else ">100%")
    return " / ".join(filter(None, figures))


def print_tables(races, marks):
    names = list(next(iter(races.values())))
    for mark in marks:
        print(f"\nPeak / bound / gap at {mark:g} s:\n")
        print_header("instance", *names)
        for instance, courses in races.items():
            print_row(instance, *(cell(*state_at(courses[name], mark)) for name in names))
    print(f"\nEach plan above the best bound that any tool proved, at {marks[-1]:g} s:\n")
    print_header("instance", *names)
    for instance, courses in races.items():
        peaks, bounds = zip(*(state_at(courses[name], marks[-1]) for name in names), strict=True)
        excesses = (max(peak / max(bounds) - 1, 0) for peak in peaks)
        print_row(instance, *(f"{e:.3%}" if e < math.inf else "none" for e in excesses))
    print(f"\nMatching the best peer's plan of {marks[-1]:g} s:\n")
    print_header(
        "instance",
        "peer",
        "its peak",
        "found at",
        "we match at",
        "× sooner than its limit",
        "× sooner than it found it",
    )
    ratios = []
    for instance, courses in races.items():
        rows = [(round(row[1], 6), row[0], peer) for peer in names[1:] for row in courses[peer]]
        peak, found, peer = min(row for row in rows if row[1] <= marks[-1])
        matched = min(
            (at for at, ours, _ in courses[OURS] if ours <= peak + 1e-6), default=math.inf
        )
        ratios.append((marks[-1] / matched, found / matched))
        times = f"{found:.2f} s", f"{matched:.3f} s"
        print_row(instance, peer, f"{peak:.1f}", *times, *(f"{r:,.0f}" for r in ratios[-1]))
    print_row("median", "", "", "", "", *(f"{median(r):,.0f}" for r in zip(*ratios, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_instance_arguments(parser)
    parser.add_argument("--marks", nargs="+", type=float, default=[1, 10, 60])
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS, metavar="NAME")
    parser.add_argument("--cp-sat-python", help="a Python with ortools; without it, no CP-SAT")
    parser.add_argument("--record", type=Path, help="keeps each finished race, to resume from")
    arguments = parser.parse_args()
    pythons = {
        peer: peer in arguments.peers
        and (arguments.cp_sat_python if "CP-SAT" in peer else sys.executable)
        for peer in PEERS
    }
    record = arguments.record
    races = json.loads(record.read_text()) if record and record.exists() else {}
    warm_up()
    for name, instance in instances(arguments).items():
        if name not in races:
            print(name, file=sys.stderr, flush=True)
            races[name] = race(instance, arguments.marks, pythons)
            if record:
                record.write_text(json.dumps(races))
    print_tables(races, arguments.marks)


if __name__ == "__main__":
    main()
