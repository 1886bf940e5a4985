"""What must arrive in some one period, whatever the shifts are."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum, sum_below
from stagger_pyomo.arithmetic.number_theory import coprime_groups, lcm_up_to, shared_parts
from stagger_pyomo.bounds.params import FORMULAS
from stagger_pyomo.core.instance import Instance, named
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.core.plan import Plan, earliest_shifts
from stagger_pyomo.peak.loads import peak_load

Reasoned = tuple[Fraction, str]


def least_load(instance: Instance, weights: Sequence[Exact], horizon: int | None) -> Reasoned:
    """Return a lower bound on the highest sum of weights that arrive together, and its reason."""
    reasons = [_fixed(instance, weights, horizon)]
    if horizon is None:
        reasons += [_coprime(instance, weights), _by_groups(instance, weights)]
    else:
        reasons += _within(instance, weights, horizon)
    return max(reasons, key=lambda reasoned: reasoned[0])


def least_load_at_any_interval(
    choice: IntervalChoice, horizon: int | None, *, counts: bool
) -> Fraction:
    """Bound from below the most that arrives, or the most deliveries, at any allowed intervals."""
    means, sure = [], [Fraction(0)]
    for rate, own in zip(choice.rates, choice.allowed, strict=True):
        # Within the horizon, an item's orders cover all but its longest interval, less one period.
        covered = Fraction(max(0, horizon - own[-1] + 1), horizon) if horizon else 1
        means.append((Fraction(1, own[-1]) if counts else rate) * covered)
        sure += [rate * own[0]] if covered and not counts else []
    return Fraction(math.ceil(sum_below(means))) if counts else max(sum_below(means), *sure)


def _rounded_up(bound: Fraction, weights: Sequence[Exact]) -> Fraction:
    """Round a bound up to a multiple of the weights' gcd, as every sum of them is."""
    scale = lcm_up_to({weight.denominator for weight in weights}, 10**30)
    if scale is None:
        return bound
    unit = Fraction(math.gcd(*(int(weight * scale) for weight in set(weights))), scale)
    return math.ceil(bound / unit) * unit


def _fixed(instance: Instance, weights: Sequence[Exact], horizon: int | None) -> Reasoned:
    """Return the highest load of the items that have only one shift, and its reason."""
    fixed = [i for i, allowed in instance.restrictions.items() if allowed.count == 1]
    if not fixed:
        return Fraction(0), ""
    items = instance.subset(fixed)
    plan = Plan(items, earliest_shifts(items))
    reached, _, time = peak_load(plan, [weights[i] for i in fixed], horizon)
    there = [i for k, i in enumerate(fixed) if time % instance.intervals[i] == plan.shifts[k]]
    return reached, f"the fixed shifts of {named(instance, there)} fall in one period"


def _within(instance: Instance, weights: Sequence[Exact], horizon: int) -> list[Reasoned]:
    """Return bounds on the load under a horizon: its mean, and the heaviest sure order."""
    counts = [horizon // interval for interval in instance.intervals]
    for i, allowed in instance.restrictions.items():
        counts[i] += allowed.last < horizon % instance.intervals[i]
    mean = exact_sum(w * count for w, count in zip(weights, counts, strict=True)) / horizon
    reasons = [(_rounded_up(mean, weights), f"{float(mean):,.6g} arrive in a period on average")]
    if sure := [i for i, count in enumerate(counts) if count]:
        heaviest = max(sure, key=weights.__getitem__)
        reasons += [(Fraction(weights[heaviest]), f"{named(instance, [heaviest])} has to arrive")]
    return reasons


def _coprime(instance: Instance, weights: Sequence[Exact]) -> Reasoned:
    """Bound the load by intervals that are coprime in pairs, and so meet at their busiest shifts.

    Over the times when they do, every interval that is coprime to them all has its mean.
    """
    busiest = {}
    for interval, members in instance.by_interval.items():
        own = [weights[i] for i in members]
        busiest[interval] = max(Fraction(max(own)), _rounded_up(exact_sum(own) / interval, own))
    ranked = sorted(busiest, key=lambda t: -float(busiest[t]))[: FORMULAS.clique_intervals]
    means = {t: exact_sum(weights[i] for i in instance.by_interval[t]) / t for t in ranked}
    rough = {t: (float(busiest[t]), float(means[t])) for t in ranked}
    options = []
    for order in [
        sorted(ranked),
        *([first, *ranked] for first in ranked[: FORMULAS.clique_starts]),
    ]:
        chosen: list[int] = []
        rest, sure = list(dict.fromkeys(order)), 0.0
        while rest:
            chosen.append(rest[0])
            sure += rough[rest[0]][0]
            rest = [t for t in rest[1:] if math.gcd(t, rest[0]) == 1]
            options.append((sure + sum(rough[t][1] for t in rest), len(chosen), chosen, rest))
    _, count, clique, rest = max(options)
    clique = sorted(clique[:count])
    total = _rounded_up(
        exact_sum(busiest[t] for t in clique) + sum_below(means[t] for t in rest), weights
    )
    culprits: list[int] = []
    for interval in clique:
        heaviest = max(sharing := instance.by_interval[interval], key=weights.__getitem__)
        culprits.extend([heaviest] if weights[heaviest] == busiest[interval] else sharing)
    names = named(instance, culprits)
    if rest:
        return total, f"{names} must meet the items with coprime intervals"
    if len(culprits) == 1:
        return total, f"{names} has to arrive"
    if len(clique) == 1:
        return total, f"{names} share an interval of {clique[0]:,}"
    return total, (
        f"deliveries of {names} meet at some time, as intervals that share no factor must "
        "(a horizon or an interval tolerance may avoid that)"
    )


def _by_groups(instance: Instance, weights: Sequence[Exact]) -> Reasoned:
    """Bound the load by the sum of the mean loads of the groups with coprime cycles."""
    parts = shared_parts(instance.intervals)
    groups, means = coprime_groups(parts), []
    for group in groups:
        by_part: defaultdict[int, list[Exact]] = defaultdict(list)
        for i in group:
            by_part[parts[i]].append(weights[i])
        own = [weights[i] for i in group]
        mean = sum_below(exact_sum(members) / part for part, members in by_part.items())
        means.append(max(_rounded_up(mean, own), Fraction(max(own))))
    if len(groups) == 1 and parts == list(instance.intervals):
        return means[0], f"{float(mean):,.6g} arrive in a period on average"
    return exact_sum(means), (
        "intervals that share no factor have their busiest periods together at some time "
        "(a horizon or an interval tolerance may avoid that)"
    )
