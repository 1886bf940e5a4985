"""Measure three of Alon and Segev's claims, and draw them in paper_claims.png."""

import random

from matplotlib.figure import Figure

import stagger_pyomo as sp
from stagger_pyomo.instances import constructions

EPSILONS = (0.5, 0.3, 0.2, 0.1, 0.05)
QUANTITIES = [90, 75, 60, 48, 40, 33, 21, 12]
INTERVALS = {
    "lp-rounding": [4, 6, 12, 4, 6, 12, 3, 2],
    "few-intervals": [6, 4, 6, 4, 6, 4, 6, 4],
    "nested": [2, 4, 16, 2, 4, 16, 4, 2],
    "coprime": [2, 3, 5, 7, 11, 13, 17, 19],
}


def schemes(ax):
    """Theorems 1.3 to 1.6: each scheme ends within 1 + ε of the true optimum."""
    ax.plot(EPSILONS, [1 + e for e in EPSILONS], "k--", label="the promise, 1 + ε")
    for (scheme, intervals), marker in zip(INTERVALS.items(), "os^D", strict=True):
        instance, real = sp.Instance(intervals, QUANTITIES), scheme == "coprime"
        best = sp.solve(
            instance, method="closed-form" if real else "milp", continuous=real, time_limit=60
        )
        assert best.status == "optimal"
        options = {"method": scheme, "continuous": real, "time_limit": 60}
        ratios = [sp.solve(instance, epsilon=e, **options).peak / best.peak for e in EPSILONS]
        ax.plot(EPSILONS, ratios, marker=marker, label=scheme)
        report(f"{scheme}: peak / optimum by ε", EPSILONS, ratios)
    ax.set(title="The schemes keep their promise", xlabel="ε", ylabel="peak / optimum")


def sampling(ax):
    """Theorem 1.1: with more items, sampled times see little more than half of the peak."""
    sizes = (2, 5, 12, 30, 80, 200)
    plans = [sp.Plan(constructions.sampling_instance(n), [0] * n) for n in sizes]
    ax.plot(sizes, [sp.evaluate(plan).peak / len(plan) for plan in plans], "k--", label="true peak")
    for samples in (3, 30, 300):
        seen = [float(constructions.sampled_peak(plan, samples) / len(plan)) for plan in plans]
        ax.plot(sizes, seen, marker="o", label=f"highest of {samples:,} samples")
        report(f"{samples} samples: level / peak by items", sizes, seen)
    ax.set(title="Sampling misses the peak", xlabel="items", ylabel="level / ΣH", xscale="log")
    ax.set_ylim(0.3, 1.03)


def groups_of_ordinary_items(ax):
    """Groups that are staggered apart can promise only the sum of their peaks."""
    instance, sizes = sp.generate("pow2", 32), (1, 2, 4, 8, 16, 32)
    total, low, high = float(instance.total_quantity), [], []
    for size in sizes:
        groups = [instance.subset(range(k, k + size)) for k in range(0, len(instance), size)]
        results = [sp.solve(g, method="few-intervals", epsilon=0.2, time_limit=60) for g in groups]
        low.append(sum(result.lower_bound for result in results) / total)
        high.append(sum(result.peak for result in results) / total)
    ax.plot(sizes, high, marker="o", label="sum of the groups' peaks")
    ax.fill_between(sizes, low, high, alpha=0.2, label="down to the sum of their bounds")
    report("32 ordinary items: sum of peaks / ΣH by group size", sizes, high)
    ax.set(title="On 32 ordinary items, small groups help", ylabel="peak / ΣH", ylim=(0.45, 1.03))
    ax.set(xlabel="items in a group", xscale="log")
    ax.set_xticks(sizes, map(str, sizes))
    ax.minorticks_off()


def groups_of_theorem_1_2(ax):
    """Groups of q/2 items cannot be staggered at all, although all q³ items together can."""
    rng, built, reached = random.Random(0), (5, 11, 23, 47, 101), []
    for q in built:
        group = constructions.groupwise_instance(q // 2, q=q)
        plan = sp.Plan(group, [rng.randrange(interval) for interval in group.intervals])
        reached.append(float(plan.level(constructions.witness_time(plan)) / len(plan)))
    primes = (*built, 211, 401)
    limits = [constructions.groupwise_bound(q**3, q=q) for q in primes]
    ax.plot(primes, [1 - 1 / q**2 for q in primes], "k--", label="any group: proven lower limit")
    ax.plot(built, reached, "o", ms=12, mfc="none", label="one group: level at its witness time")
    ax.plot(primes, limits, marker="s", label="all q³ items: proven upper limit")
    report("Theorem 1.2: a group's level / ΣH by q", built, reached)
    report("Theorem 1.2: limit on the optimum / ΣH by q", primes, limits)
    ax.set(title="On Theorem 1.2's items, only the whole does", ylabel="peak / ΣH")
    ax.set(xlabel="q, for groups of q/2 items", xscale="log", ylim=(0.45, 1.03))


def report(title, keys, values):
    print(title)
    print("   ", ", ".join(f"{key}: {value:.3f}" for key, value in zip(keys, values, strict=True)))


figure = Figure(figsize=(11, 8), layout="constrained")
panels = (schemes, sampling, groups_of_ordinary_items, groups_of_theorem_1_2)
for draw, ax in zip(panels, figure.subplots(2, 2).flat, strict=True):
    draw(ax)
    ax.legend(frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
figure.savefig("paper_claims.png", dpi=120)
print("Drawn in paper_claims.png")
