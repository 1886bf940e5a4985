"""The kernel of the branch and bound: a depth-first walk that halves the items' ranges of shifts.

Neighbouring shifts give nearly the same stock, so a range is ruled out far sooner than its shifts
would be one by one.
"""

import math
from typing import NamedTuple

from stagger_pyomo.search.branching.dual import Dual, Flags, MovableItems, bound, improve
from stagger_pyomo.search.branching.params import PARAMS
from stagger_pyomo.search.primitives import Floats, Ints, add_sawtooth, copy, entry, kernel, log
from stagger_pyomo.search.tree import Tree, part, true_peak

DEPTH, ROUNDS, NODE_ROUNDS, FEWEST_ROOT_ROUNDS = range(4)
THRESHOLD, INCUMBENT, LEAST_PRUNED, ROOT_BOUND, _NODE_BOUND, _LAST_VALUE = range(6)
_ITEM, _CUT, _TRIED, _LATE_FIRST = range(4)
_GAIN, _PROMISE = range(2)


class Stack(NamedTuple):
    """The state of the walk, so that it can be paused. `duals` and the next two go by depth."""

    counters: Ints
    settings: Floats
    duals: Dual
    branches: Ints
    hopes: Floats  # The bound where the branch was chosen, and what the branch promised.
    pseudocosts: Floats
    """By item, and last for all: what branching on it has lately gained, and had promised."""
    best_shifts: Ints
    means: Floats
    least: Floats
    totals: Floats
    spare: Floats
    sizes: Floats


@entry
def explore(tree: Tree, items: MovableItems, stack: Stack, rounds: int) -> bool:
    """Go on with the walk for `rounds` rounds, and return True once it is complete.

    A round improves the bound of the node below `DEPTH`, and narrows its domains. It also stops
    where the duals need another row.
    """
    counters, settings = stack.counters, stack.settings
    duals, costs = stack.duals, stack.pseudocosts
    last = counters[ROUNDS] + rounds
    while counters[ROUNDS] < last and counters[DEPTH] + 1 < len(duals.beliefs):
        depth = counters[DEPTH] + 1
        dual = Dual(
            duals.beliefs[depth],
            duals.messages[depth],
            duals.responses[depth],
            duals.domains[depth],
            duals.settled[depth],
        )
        if not counters[NODE_ROUNDS]:
            settings[_NODE_BOUND] = settings[_LAST_VALUE] = -1e300
            if depth and stack.branches[depth - 1, _TRIED] == 2:
                counters[DEPTH] -= 1
                if depth == 1:
                    return True
                continue
            if depth:
                _start_child(dual, duals, depth - 1, items.shifts, stack.branches[depth - 1])
                if not _keep_twins_in_order(items.shifts, items.follows, dual.domains):
                    continue
        counters[ROUNDS] += 1
        counters[NODE_ROUNDS] += 1
        improve(tree, items, dual, stack.spare, stack.sizes)
        value = bound(tree, items, dual, stack.means, stack.least)
        best = settings[_NODE_BOUND] = max(settings[_NODE_BOUND], value)
        pace, settings[_LAST_VALUE] = abs(value - settings[_LAST_VALUE]), value
        if value >= settings[THRESHOLD]:
            settings[LEAST_PRUNED] = min(settings[LEAST_PRUNED], value)
        else:
            if value > -1e300:
                _fix_by_reduced_cost(
                    tree, items, stack.means, stack.least, settings, dual.domains, value
                )
            if not depth:
                settings[ROOT_BOUND] = max(settings[ROOT_BOUND], value)
                if counters[NODE_ROUNDS] < counters[FEWEST_ROOT_ROUNDS]:
                    continue
            is_spent = counters[NODE_ROUNDS] >= PARAMS.max_rounds
            if not (is_spent or value + PARAMS.patience * pace < settings[THRESHOLD]):
                continue
            branch, hope = stack.branches[depth], stack.hopes[depth]
            has_room = depth + 1 < len(stack.branches)
            if has_room and _choose_branch(items, dual, costs, stack.spare, branch, hope):
                hope[_GAIN] = best
                counters[DEPTH] += 1
            elif is_spent or _all(dual.settled):
                _reach_leaf(tree, items, stack, dual.domains, best)
            else:
                continue
        counters[NODE_ROUNDS] = 0
        if depth:
            _update_pseudocosts(
                costs, stack.branches[depth - 1, _ITEM], stack.hopes[depth - 1], best
            )
        elif counters[DEPTH] < 0:
            return True
    return False


@kernel
def _all(flags: Flags) -> bool:
    """Whether every flag is set. This compiles much faster than NumPy's."""
    count = 0
    for i in range(len(flags)):
        count += flags[i]
    return count == len(flags)


@kernel
def _start_child(child: Dual, duals: Dual, depth: int, shifts: Ints, branch: Ints) -> None:
    """Copy the dual of the node at `depth` to its next child, with half of one item's shifts."""
    _soften(child.beliefs, duals.beliefs[depth])
    _soften(child.messages, duals.messages[depth])
    copy(child.responses, duals.responses[depth])
    copy(child.domains, duals.domains[depth])
    copy(child.settled, duals.settled[depth])
    domain = part(child.domains, shifts, branch[_ITEM])
    keeps_late = branch[_TRIED] != branch[_LATE_FIRST]
    for s in range(len(domain)):
        domain[s] &= (s >= branch[_CUT]) == keeps_late
    branch[_TRIED] += 1


@kernel
def _update_pseudocosts(pseudocosts: Floats, item: int, hope: Floats, value: float) -> None:
    """Record what branching on an item gained in the bound, beside what it had promised."""
    gain = value - hope[_GAIN] if value > hope[_GAIN] > -1e300 else 0.0
    pseudocosts[item, _GAIN] = PARAMS.memory * pseudocosts[item, _GAIN] + gain
    pseudocosts[item, _PROMISE] = PARAMS.memory * pseudocosts[item, _PROMISE] + hope[_PROMISE]
    pseudocosts[-1, _GAIN] += gain
    pseudocosts[-1, _PROMISE] += hope[_PROMISE]


@kernel
def _soften(target: Floats, source: Floats) -> None:
    """Set `target` to `source` to the power 3/4, so that a child's μ can still move."""
    for t in range(len(target)):
        root = math.sqrt(source[t])
        target[t] = root * math.sqrt(root)


@kernel
def _keep_twins_in_order(shifts: Ints, follows: Flags, domains: Flags) -> bool:
    """Narrow domains so that identical items have rising shifts. False if one runs empty."""
    count = len(follows)
    for i in range(1, count):
        if follows[i]:
            before, domain = part(domains, shifts, i - 1), part(domains, shifts, i)
            reached = left = False
            for s in range(len(domain)):
                reached |= before[s]
                domain[s] &= reached
                left |= domain[s]
            if not left:
                return False
    for i in range(count - 1, 0, -1):
        if follows[i]:
            domain, after = part(domains, shifts, i - 1), part(domains, shifts, i)
            reached = False
            for s in range(len(domain) - 1, -1, -1):
                reached |= after[s]
                domain[s] &= reached
    return True


@kernel
def _fix_by_reduced_cost(
    tree: Tree,
    items: MovableItems,
    shares: Floats,
    lowest: Floats,
    settings: Floats,
    domains: Flags,
    value: float,
) -> None:
    """Rule out each shift that would lift the bound to the threshold."""
    threshold, least_pruned = settings[THRESHOLD], settings[LEAST_PRUNED]
    for node in range(len(tree.parent)):
        means = part(shares, tree.stocks, node)
        for i in range(items.first[node], items.first[node + 1]):
            if items.is_whole[i]:
                domain = part(domains, items.shifts, i)
                quantity, least = items.quantity[i], lowest[i]
                for s in range(len(domain)):
                    lifted = value + quantity * (means[s] - least)
                    is_out = domain[s] & (lifted >= threshold) & (means[s] > least)
                    lifted = lifted if is_out else 1e300
                    least_pruned = lifted if lifted < least_pruned else least_pruned
                    domain[s] &= not is_out
    settings[LEAST_PRUNED] = least_pruned


@kernel
def _choose_branch(
    items: MovableItems, dual: Dual, pseudocosts: Floats, stock: Floats, branch: Ints, hope: Floats
) -> bool:
    """Choose the item that is likely to gain most, and cut at its mean shift. False if none.

    An item promises more, the more its sawtooth is smoothed by being spread. That is weighted by
    how well its earlier branches kept their promise.
    """
    usual = pseudocosts[-1, _GAIN] / pseudocosts[-1, _PROMISE]
    branch[_ITEM], highest_score = -1, -1.0
    for i in range(len(items.is_whole)):
        if dual.settled[i] or not items.is_whole[i]:
            continue
        domain = part(dual.domains, items.shifts, i)
        response = part(dual.responses, items.shifts, i)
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
            stock[t] = log(response[t]) / items.size[i]
            mean += stock[t] / length
            square += stock[t] * stock[t] / length
        lost = (1 - 1 / (length * length)) / 12 - (square - mean * mean)
        promise = items.quantity[i] * items.quantity[i] * math.sqrt(max(lost, 0.0) + 1e-6) + 1e-200
        kept = (pseudocosts[i, _GAIN] + promise * usual) / (pseudocosts[i, _PROMISE] + promise)
        score = promise * kept / math.sqrt(math.sqrt(kept))
        if score > highest_score:
            highest_score, hope[_PROMISE] = score, promise
            centre = length * (stock[length - 1] - mean) + (length - 1) / 2
            cut = min(max(int(centre) + 1, first + 1), last)
            early = stock[cut - 1] - stock[length - 1] + cut / length
            branch[_ITEM], branch[_CUT], branch[_TRIED] = i, cut, 0
            branch[_LATE_FIRST] = early < 0.5
    return bool(branch[_ITEM] >= 0)


@kernel
def _reach_leaf(
    tree: Tree, items: MovableItems, stack: Stack, domains: Flags, value: float
) -> None:
    """Lower the incumbent to a leaf's value: its peak if it is a plan, and else its bound."""
    stocks, shifts = stack.means, stack.least
    copy(stocks, items.fixed_stock)
    is_plan = True
    for node in range(len(tree.parent)):
        for i in range(items.first[node], items.first[node + 1]):
            domain, count = part(domains, items.shifts, i), 0
            for s in range(len(domain)):
                if domain[s]:
                    shifts[i] = s
                    count += 1
            is_plan &= count == 1
            add_sawtooth(part(stocks, tree.stocks, node), items.quantity[i], int(shifts[i]))
    if is_plan:
        value = true_peak(tree, 0, len(tree.parent), stocks, stack.totals, stack.spare)
    if value < stack.settings[INCUMBENT]:
        stack.settings[INCUMBENT] = value
        stack.settings[THRESHOLD] = min(stack.settings[THRESHOLD], value * (1 - 1e-7))
        for i in range(len(shifts) if is_plan else 0):
            stack.best_shifts[i] = int(shifts[i])
