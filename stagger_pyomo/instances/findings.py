"""What one of the paper's constructions shows at the size that was built, as labelled text."""

import math
import random
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.formulations.slots import checked_epsilon
from stagger_pyomo.instances import constructions
from stagger_pyomo.instances.families import GROUPWISE_WITH_PRIME

_SAMPLES = 100
_MAX_SAMPLED_ITEMS = 2_000
_MAX_GROUP = 20
_MAX_DIGITS_SHOWN = 200
_CONDITIONS = {
    "primes_in_range": "primes <= 2K ln K",
    "enough_items": "n >= 12K (ln K)^2",
    "whole_staggers": "Lemma 2.5",
    "groups_do_not": "Lemma 2.6",
}


def findings(family: str, instance: Instance, epsilon: float, seed: int) -> dict[str, str]:
    """Return labelled lines on what a construction shows. A random family has none."""
    checked_epsilon(epsilon)
    prime = GROUPWISE_WITH_PRIME.fullmatch(family)
    if prime or family == "groupwise":
        q = constructions.field_size(len(instance), int(prime[1]) if prime else None)
        return _groupwise_findings(instance, q, epsilon, seed)
    return _sampling_findings(instance, epsilon, seed) if family == "sampling" else {}


def _sampling_findings(instance: Instance, epsilon: float, seed: int) -> dict[str, str]:
    """Return labelled lines that set the true peak against a sampled one and Lemma 2.3."""
    items = len(instance)
    rows = {"Peak": f"{items:,}, for every plan with whole shifts"}
    if items <= _MAX_SAMPLED_ITEMS:
        seen = constructions.sampled_peak(Plan(instance, [0] * items), _SAMPLES, seed=seed)
        rows["Sampled peak"] = f"{float(seen):,.2f}, the highest of {_SAMPLES} random times"
    chance = max(constructions.sampling_bound(items, _SAMPLES, epsilon), 1e-300)
    level = (0.5 + epsilon) * items
    rows["Lemma 2.3"] = f"{_SAMPLES} random times reach {level:,.2f} with chance <= {chance:.3g}"
    return rows


def _groupwise_findings(instance: Instance, q: int, epsilon: float, seed: int) -> dict[str, str]:
    """Return labelled lines on the sparse family: its conditions, its bound and a group's peak."""
    items, rng = len(instance), random.Random(seed)
    holds = constructions.groupwise_conditions(items, epsilon, q=q)
    group = instance.subset(range(min(items, q // 2, _MAX_GROUP)))
    plan = Plan(group, [rng.randrange(interval) for interval in group.intervals])
    time = constructions.witness_time(plan)
    digits = to_text(time)
    when = digits if len(digits) <= _MAX_DIGITS_SHOWN else f"a time of {len(digits):,} digits"
    share = Fraction(math.floor(plan.level(time) / len(group) * 10**6), 10**4)
    whole = Fraction(math.ceil(constructions.groupwise_bound(items, q=q) * 10**4), 100)

    def conditions(wanted: bool) -> str:
        return "; ".join(_CONDITIONS[key] for key in holds if holds[key] == wanted) or "none"

    return {
        "Sparse family": f"q = {q}: each item is named after its {q} of K = {q * q:,} elements",
        "Holds": f"{conditions(True)} (at epsilon {epsilon:g})",
        "Fails": conditions(False),
        "All items": f"some plan peaks at {to_text(whole)}% of their sum or less",
        f"First {len(group)}": f"a random plan reaches {to_text(share)}% of theirs",
        "Witness time": when,
    }
