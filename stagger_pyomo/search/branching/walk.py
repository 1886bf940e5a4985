"""The kernel of the branch and bound: a depth-first walk that halves the items' ranges of shifts.

Neighbouring shifts give nearly the same stock, so a range is ruled out far sooner than its shifts
would be one by one.
"""

from typing import NamedTuple

import numpy as np

from stagger_pyomo.search.branching.dual import Dual, Flags, Movers, bound, improve
from stagger_pyomo.search.primitives import Floats, Ints, add_sawtooth, copy, entry, kernel, log
from stagger_pyomo.search.tree import Tree, part, true_peak

_MAX_ROUNDS = 60
_PATIENCE = 15.0
"""A node is branched on once this many rounds like the last would not be enough to prune it."""

DEPTH, ROUNDS = range(2)
THRESHOLD, INCUMBENT, LEAST_PRUNED = range(3)
_ITEM, _CUT, _TRIED, _LATE_FIRST = range(4)


class Rules(NamedTuple):
    """By item."""

    is_whole: Flags
    """False for what is never branched on, and so stays fractional."""
    follows: Flags
    """Whether it is identical to the item before, and so need not have an earlier shift."""


class Stack(NamedTuple):
    """The state of the walk, so that it can be paused. `duals` and `branches` go by depth."""

    counters: Ints
    settings: Floats
    duals: Dual
    branches: Ints
    best_shifts: Ints
    means: Floats
    least: Floats
    totals: Floats
    spare: Floats
    sizes: Floats


@entry
def explore(tree: Tree, movers: Movers, rules: Rules, stack: Stack, rounds: int) -> bool:
    """Go on for about `rounds` rounds, or until the duals need another row.

    True once every plan below the threshold has been seen.
    """
    counters, duals = stack.counters, stack.duals
    last = counters[ROUNDS] + rounds
    while counters[ROUNDS] < last and counters[DEPTH] + 1 < len(duals.beliefs):
        depth = counters[DEPTH]
        if depth >= 0:
            branch = stack.branches[depth]
            if branch[_TRIED] == 2:
                if depth == 0:
                    return True
                counters[DEPTH] -= 1
                continue
            _soften(duals.beliefs[depth + 1], duals.beliefs[depth])
            _soften(duals.messages[depth + 1], duals.messages[depth])
            copy(duals.responses[depth + 1], duals.responses[depth])
            copy(duals.domains[depth + 1], duals.domains[depth])
            copy(duals.settled[depth + 1], duals.settled[depth])
            domain = part(duals.domains[depth + 1], movers.shifts, branch[_ITEM])
            keeps_late = branch[_TRIED] != branch[_LATE_FIRST]
            for s in range(len(domain)):
                domain[s] &= (s >= branch[_CUT]) == keeps_late
            branch[_TRIED] += 1
        if _examine(tree, movers, rules, stack, depth + 1):
            counters[DEPTH] += 1
        elif depth < 0:
            return True
    return False


@kernel
def _soften(target: Floats, source: Floats) -> None:
    """A child starts from a flatter μ, which can still move to the times that now matter."""
    for t in range(len(target)):
        root = np.sqrt(source[t])
        target[t] = root * np.sqrt(root)


@kernel
def _examine(tree: Tree, movers: Movers, rules: Rules, stack: Stack, depth: int) -> bool:
    """Bound a node of the walk and narrow its domains. True if it has to be branched on."""
    settings, duals = stack.settings, stack.duals
    dual = Dual(
        duals.beliefs[depth],
        duals.messages[depth],
        duals.responses[depth],
        duals.domains[depth],
        duals.settled[depth],
    )
    if not _keep_twins_in_order(movers, rules, dual.domains):
        return False
    best = earlier = -1e300
    for done in range(_MAX_ROUNDS):
        stack.counters[ROUNDS] += 1
        improve(tree, movers, dual, stack.spare, stack.sizes)
        value = bound(tree, movers, dual, stack.means, stack.least)
        if value >= settings[THRESHOLD]:
            settings[LEAST_PRUNED] = min(settings[LEAST_PRUNED], value)
            return False
        best = max(best, value)
        if value > -1e300:
            _narrow(tree, movers, rules, stack, dual.domains, value)
        is_stalled = value + _PATIENCE * abs(value - earlier) < settings[THRESHOLD]
        if done and (is_stalled or done + 1 == _MAX_ROUNDS) and depth + 1 < len(stack.branches):
            if _choose_branch(movers, rules, dual, stack.spare, stack.branches[depth]):
                return True
            if dual.settled.all():
                break
        earlier = value
    _reach_leaf(tree, movers, rules, stack, dual, best)
    return False


@kernel
def _keep_twins_in_order(movers: Movers, rules: Rules, domains: Flags) -> bool:
    """False if a domain runs empty."""
    count = len(rules.follows)
    for i in range(1, count):
        if rules.follows[i]:
            before, domain = part(domains, movers.shifts, i - 1), part(domains, movers.shifts, i)
            reached = left = False
            for s in range(len(domain)):
                reached |= before[s]
                domain[s] &= reached
                left |= domain[s]
            if not left:
                return False
    for i in range(count - 1, 0, -1):
        if rules.follows[i]:
            domain, after = part(domains, movers.shifts, i - 1), part(domains, movers.shifts, i)
            reached = False
            for s in range(len(domain) - 1, -1, -1):
                reached |= after[s]
                domain[s] &= reached
    return True


@kernel
def _narrow(
    tree: Tree, movers: Movers, rules: Rules, stack: Stack, domains: Flags, value: float
) -> None:
    """Rule out each shift that would lift the bound to the threshold."""
    threshold, least_pruned = stack.settings[THRESHOLD], stack.settings[LEAST_PRUNED]
    for node in range(len(tree.parent)):
        means = part(stack.means, tree.stocks, node)
        for i in range(movers.first[node], movers.first[node + 1]):
            if rules.is_whole[i]:
                domain = part(domains, movers.shifts, i)
                quantity, least = movers.quantity[i], stack.least[i]
                for s in range(len(domain)):
                    lifted = value + quantity * (means[s] - least)
                    is_out = domain[s] & (lifted >= threshold) & (means[s] > least)
                    lifted = lifted if is_out else 1e300
                    least_pruned = lifted if lifted < least_pruned else least_pruned
                    domain[s] &= not is_out
    stack.settings[LEAST_PRUNED] = least_pruned


@kernel
def _choose_branch(movers: Movers, rules: Rules, dual: Dual, stock: Floats, branch: Ints) -> bool:
    """Take the item whose sawtooth is most smoothed by being spread, and cut at its mean shift."""
    branch[_ITEM], highest_score = -1, -1.0
    for i in range(len(rules.is_whole)):
        if dual.settled[i] or not rules.is_whole[i]:
            continue
        domain, response = (
            part(dual.domains, movers.shifts, i),
            part(dual.responses, movers.shifts, i),
        )
        length = len(domain)
        first, last = 0, length - 1
        while not domain[first]:
            first += 1
        while not domain[last]:
            last -= 1
        if first == last:
            continue
        mean = square = 0.0
        for t in range(length):
            stock[t] = log(response[t]) / movers.size[i]
            mean += stock[t] / length
            square += stock[t] * stock[t] / length
        lost = (1 - 1 / length**2) / 12 - (square - mean * mean)
        score = movers.quantity[i] ** 2 * (max(lost, 0.0) + 1e-6)
        if score > highest_score:
            highest_score = score
            centre = length * (stock[length - 1] - mean) + (length - 1) / 2
            cut = min(max(int(centre) + 1, first + 1), last)
            early = stock[cut - 1] - stock[length - 1] + cut / length
            branch[_ITEM], branch[_CUT], branch[_TRIED] = i, cut, 0
            branch[_LATE_FIRST] = early < 0.5
    return bool(branch[_ITEM] >= 0)


@kernel
def _reach_leaf(
    tree: Tree, movers: Movers, rules: Rules, stack: Stack, dual: Dual, value: float
) -> None:
    """A plan is evaluated. Anything else that cannot be branched on caps the bound at its own."""
    stocks, shifts = stack.means, stack.least
    copy(stocks, movers.fixed_stock)
    is_plan = True
    for node in range(len(tree.parent)):
        for i in range(movers.first[node], movers.first[node + 1]):
            domain, count = part(dual.domains, movers.shifts, i), 0
            for s in range(len(domain)):
                if domain[s]:
                    shifts[i] = s
                    count += 1
            is_plan &= count == 1
            add_sawtooth(part(stocks, tree.stocks, node), movers.quantity[i], int(shifts[i]))
    if is_plan:
        value = true_peak(tree, 0, len(tree.parent), stocks, stack.totals, stack.spare)
    if value < stack.settings[INCUMBENT]:
        stack.settings[INCUMBENT] = value
        stack.settings[THRESHOLD] = min(stack.settings[THRESHOLD], value * (1 - 1e-7))
        for i in range(len(shifts) if is_plan else 0):
            stack.best_shifts[i] = int(shifts[i])
