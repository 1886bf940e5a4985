"""stagger-pyomo next to our own plain annealer, greedy, and solvers on two models.

python -m benchmarks.peers [FOLDER] [--only NAME...] [--time-limit 10] [--peers NAME...]

Every plan that a peer reports is evaluated over the whole cycle, outside its time, and its best one
counts. We, CP-SAT and the annealer get two cores. The others search on one thread, so they run two
at a time. CP-SAT runs if OR-Tools is installed here, or in the Python that ORTOOLS_PYTHON names.
"""

import json
import math
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import stagger_pyomo as sp
from benchmarks.common import (
    ORTOOLS_PYTHON,
    instances,
    parser_for,
    print_header,
    print_row,
    warm_up,
)

GENERATED = ["cycle360_n20", "cycle360_n200", "upto60_n100", "upto60_n1000"]
ROUNDS = [
    {"annealer": 2},
    {"greedy": 1, "compact HiGHS": 1},
    {"compact CP-SAT": 2},
    {"HiGHS": 1, "SCIP": 1},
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


def run_peer(peer, instance, seconds, threads):
    """The lines that the peer printed in time."""
    request = {
        "peer": peer,
        "intervals": instance.intervals,
        "quantities": [float(quantity) for quantity in instance.quantities],
        "seconds": seconds,
        "threads": threads,
    }
    python = ORTOOLS_PYTHON if "CP-SAT" in peer else sys.executable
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


def peak_and_bound(instance, lines, seconds):
    """Return the best peak of a peer's last plans within the time, and its last bound."""
    plans = [line["shifts"] for line in lines if "shifts" in line and line["seconds"] <= seconds]
    peaks = (sp.evaluate(sp.Plan(instance, shifts)).peak for shifts in plans[-MOST_PLANS:])
    bounds = [
        line["bound"] for line in lines if "bound" in line
    ]  # Earlier ones may be a subtree's.
    return min(peaks, default=math.inf), bounds[-1] if bounds else 0.0


def race(instance, seconds, peers):
    """Return the cells of one row of the table."""
    ours = sp.solve(instance, time_limit=seconds, threads=2)
    found = [(ours.peak, ours.lower_bound)]
    for together in ROUNDS:
        with ThreadPoolExecutor() as pool:
            jobs = [
                pool.submit(run_peer, peer, instance, seconds, threads)
                for peer, threads in together.items()
                if peer in peers
            ]
        found += [peak_and_bound(instance, job.result(), seconds) for job in jobs]
    peaks, bounds = zip(*found, strict=True)
    above = (max(peak / max(bounds) - 1, 0) for peak in peaks)
    matched = [point.seconds for point in ours.history if point.peak <= min(peaks[1:]) + 1e-6]
    cells = [f"{share:.2%}" if share < math.inf else "none" for share in above]
    return [*cells, f"{matched[0]:.2f} s" if matched else "never"]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS, metavar="NAME")
    arguments = parser.parse_args()
    peers = [p for p in PEERS if p in arguments.peers and (ORTOOLS_PYTHON or "CP-SAT" not in p)]
    warm_up()
    print_header("instance", "stagger", *peers, "matched after")
    for name, instance in instances(arguments, GENERATED).items():
        print_row(name, *race(instance, arguments.time_limit, peers))


if __name__ == "__main__":
    main()
