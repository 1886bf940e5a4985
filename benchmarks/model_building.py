"""Building and writing the configuration LP, against the paper's dense rows.

python -m benchmarks.model_building [--epsilon 0.05]
"""

import argparse
import gc
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyomo.environ as pyo

import stagger_pyomo as sp
from benchmarks.common import generated, print_header, print_row
from stagger_pyomo.formulations.configuration_lp import configuration_lp_spec, discretisation_sets


def with_levels(instance: sp.Instance, epsilon: float) -> pyo.ConcreteModel:
    return configuration_lp_spec(instance, epsilon).build()


def with_dense_rows(instance: sp.Instance, epsilon: float) -> pyo.ConcreteModel:
    """(LP) of §3.2 as printed, with the peak minimised: every x appears in every time's row."""
    sets = discretisation_sets(instance, epsilon)
    items = list(enumerate(zip(instance.intervals, map(float, instance.quantities), strict=True)))
    model = pyo.ConcreteModel()
    model.x = pyo.Var([(i, s) for i, (t, _) in items for s in sets[t]], bounds=(0, 1))
    model.peak = pyo.Var()
    terms = [(t, h, s, model.x[i, s]) for i, (t, h) in items for s in sets[t]]
    model.one_shift = pyo.Constraint(
        range(len(items)),
        rule=lambda m, i: sum(m.x[i, s] for s in sets[instance.intervals[i]]) == 1,
    )
    model.below_peak = pyo.Constraint(
        range(instance.cycle),
        rule=lambda m, time: (
            sum(h * (1 - (time - s) % t / t) * x for t, h, s, x in terms) <= m.peak
        ),
    )
    model.objective = pyo.Objective(expr=model.peak)
    return model


def measure(build: Callable[[], pyo.ConcreteModel], repeats: int) -> tuple[float, float]:
    """The least seconds to build the model and write it as .lp, and the file's megabytes."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.lp"
        for _ in range(repeats):
            gc.collect()
            started = time.perf_counter()
            build().write(str(path), io_options={"symbolic_solver_labels": True})
            seconds.append(time.perf_counter() - started)
        return min(seconds), path.stat().st_size / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--epsilon", type=float, default=0.05)
    epsilon, name = parser.parse_args().epsilon, "cycle360_n200"
    print_header("instance", "form", "seconds", "megabytes")
    for form, build, repeats in ("levels", with_levels, 3), ("dense rows", with_dense_rows, 1):
        seconds, size = measure(partial(build, generated(name), epsilon), repeats)
        print_row(name, form, f"{seconds:.2f}", f"{size:.1f}")


if __name__ == "__main__":
    main()
