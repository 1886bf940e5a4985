"""The rules by their definitions, over every plan. It shares no code with the package's own."""

import itertools
import math
import random

import stagger_pyomo as sp
from tests import oracle


def load(instance, shifts, weights, horizon=None):
    rows = list(zip(instance.intervals, shifts, weights, strict=True))
    times = range(horizon or math.lcm(*instance.intervals))
    return max(sum(w for period, s, w in rows if t % period == s) for t in times)


def stock(instance, shifts, factors, horizon=None):
    rows = list(zip(instance.intervals, instance.quantities, shifts, instance.items, strict=True))
    return max(
        sum(factors[item] * h * ((s - t - 1) % period + 1) / period for period, h, s, item in rows)
        for t in range(horizon or math.lcm(*instance.intervals))
    )


def keeps(rule, instance, shifts, horizon=None):
    if rule.name == "max-deliveries":
        return load(instance, shifts, [1] * len(shifts), horizon) <= rule.limit
    if rule.name == "max-arrival":
        return load(instance, shifts, instance.quantities, horizon) <= rule.limit
    if rule.name == "max-stock":
        return stock(instance, shifts, rule.factors, horizon) <= rule.limit
    cycles = dict(zip(instance.items, zip(instance.intervals, shifts, strict=True), strict=True))
    if rule.name == "max-moves":
        return sum(cycles.get(name, (t, s)) != (t, s) for name, t, s in rule.start) <= rule.limit
    pairs = (p for group in rule.groups for p in itertools.combinations(map(cycles.get, group), 2))
    return all(
        ((s - r) % math.gcd(t, u) == 0) == (rule.name == "together") for (t, s), (u, r) in pairs
    )


def plans(instance):
    ranges = (instance.restrictions.get(i) or range(t) for i, t in enumerate(instance.intervals))
    return itertools.product(*ranges)


def value(instance, shifts, horizon, objective):
    if objective == "arrivals":
        return load(instance, shifts, instance.quantities, horizon)
    return oracle.peak(instance, shifts, horizon)


def optimum(instance, rules, horizon=None, objective="stock"):
    """None if no plan keeps the rules."""
    if not rules and objective == "stock":
        return oracle.optimum(instance, horizon)
    kept = (s for s in plans(instance) if all(keeps(r, instance, s, horizon) for r in rules))
    return min((value(instance, s, horizon, objective) for s in kept), default=None)


def small_problem(seed, intervals=(2, 3, 4, 4, 6, 6)):
    """An instance, with the arguments of `solve` for one to three random rules."""
    rng = random.Random(seed)
    while len(instance := oracle.small_instance(rng.random(), intervals, 4, seed % 3 == 0)) < 3:
        pass
    names, top = instance.items, max(instance.quantities)
    today = [(n, t, rng.randrange(t)) for n, t in zip(names, instance.intervals, strict=True)]
    rules = [
        sp.MaxDeliveries(rng.randint(1, 3)),
        sp.MaxArrival(top + rng.choice(instance.quantities) * rng.randint(0, 3) / 2),
        sp.Together(groups=[rng.sample(names, rng.randint(2, 3))]),
        sp.Apart(groups=[rng.sample(names, 2)]),
        sp.MaxMoves(rng.randint(0, 2), [*today[rng.randint(0, 1) :], ("dropped", 5, 1)]),
    ]
    rules = rng.sample(rules, rng.randint(seed % 4 != 1, 3))
    if seed % 5 == 2:
        own = random.Random(seed)
        factors = {name: own.choice([0, 1, 1, 3]) for name in names} | {names[0]: 2}
        limit = stock(instance, own.choice(list(plans(instance))), factors) - own.choice([0, 0, 1])
        rules.append(sp.MaxStock("weight", max(limit, 1), factors=factors))
    return instance, {
        "rules": rules,
        "horizon": rng.choice([None, None, rng.randint(1, 9)]),
        "objective": "arrivals" if seed % 4 == 1 else "stock",
    }
