"""Ties as moves. Adding one number to the shifts of a whole group keeps every tie within it.

A tie modulo m is one tie for each prime power in m. For each power, the items that it links form a
group, which can change that digit of its shifts together. Items linked by any tie can also slide
together. Between them, and with the moves that an item can make alone, these reach every plan that
keeps the ties.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stagger_pyomo.arithmetic.number_theory import join_residues, prime_factors
from stagger_pyomo.core.instance import Instance, named
from stagger_pyomo.core.rule import Tie
from stagger_pyomo.support.errors import InfeasibleError

_LONGEST_SLIDE = 400


class GroupMove(NamedTuple):
    """Add k·step to each member's shift, for some 0 < k < count."""

    members: Sequence[int]
    steps: Sequence[int]
    count: int  # type: ignore[assignment]


class _Digit(NamedTuple):
    """Each member's shift is the first one's plus its offset, modulo `power`."""

    power: int
    prime: int
    offsets: dict[int, int]
    steps: dict[int, int]


class Ties:
    """The ties of a problem. Raises InfeasibleError if they contradict each other."""

    def __init__(self, instance: Instance, ties: Sequence[Tie]) -> None:
        """Work out from the ties how each item may move alone, and which must move as groups."""
        self._instance = instance
        self.locks = [1] * len(instance)
        """By position: alone, an item may move only by multiples of this."""
        by_power: defaultdict[tuple[int, int], list[Tie]] = defaultdict(list)
        for tie in ties:
            for i in (tie.first, tie.second):
                self.locks[i] = math.lcm(self.locks[i], tie.modulus)
            for prime, power in prime_factors(tie.modulus):
                while power > 1:
                    by_power[power, prime].append(tie)
                    power //= prime
        self._digits = [
            _Digit(power, prime, offsets, {i: self._step(i, power, prime) for i in offsets})
            for (power, prime), links in sorted(by_power.items())
            for offsets in self._groups(links, power)
        ]
        self.moves: list[GroupMove] = []
        slid = set()
        for group in map(list, self._groups(ties, 1)):
            cycle = math.lcm(*(instance.intervals[i] for i in group))
            self.moves.append(GroupMove(group, [1] * len(group), min(cycle, _LONGEST_SLIDE)))
            if cycle <= _LONGEST_SLIDE:
                slid.add(frozenset(group))
        for digit in self._digits:
            if frozenset(digit.steps) not in slid:
                self.moves.append(GroupMove([*digit.steps], [*digit.steps.values()], digit.prime))

    def keep(self, shifts: list[int]) -> list[int]:
        """Change the shifts so that every tie holds, from the lowest digit up, and return them."""
        intervals = self._instance.intervals
        for power, prime, offsets, steps in self._digits:
            origin = shifts[next(iter(offsets))]
            for i, offset in offsets.items():
                lack = (origin + offset - shifts[i]) % power // (power // prime)
                shifts[i] = (shifts[i] + lack * steps[i]) % intervals[i]
        return shifts

    def _step(self, position: int, power: int, prime: int) -> int:
        """Return what adds 1 to this digit of an item's shift, and changes no other prime's."""
        interval = self._instance.intervals[position]
        own = math.gcd(interval, prime ** interval.bit_length())
        return join_residues([(power // prime, own), (0, interval // own)])[0]

    def _groups(self, ties: Iterable[Tie], modulus: int) -> list[dict[int, int]]:
        """Return the groups of linked items, each with its offset from the most restricted one."""
        links: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for tie in ties:
            links[tie.second].append((tie.first, tie.offset))
            links[tie.first].append((tie.second, -tie.offset))
        restricted, groups, seen = self._instance.restrictions, [], set[int]()
        for first in sorted(links, key=lambda i: getattr(restricted.get(i), "count", math.inf)):
            if first in seen:
                continue
            offsets, pending = {first: 0}, [first]
            for i in pending:
                for j, offset in links[i]:
                    if j not in offsets:
                        offsets[j] = (offsets[i] + offset) % modulus
                        pending.append(j)
                    elif (offsets[j] - offsets[i] - offset) % modulus:
                        items = named(self._instance, pending)
                        raise InfeasibleError(f"the ties between {items} contradict each other")
            seen.update(offsets)
            groups.append(offsets)
        return groups
