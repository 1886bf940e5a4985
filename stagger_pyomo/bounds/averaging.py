"""Bounds from averaging over t mod m.

The peak is at least the mean, over the residues of t mod m, of the highest level in each. Given
that residue, items whose intervals share no further digit are independent, so the instance falls
into pieces that are bounded apart and added. With m = 1 the pieces are the components and nothing
is lost. With m the cycle, it is the average bound. In between lie the groups by prime.
"""

import math
from collections import Counter
from fractions import Fraction

from stagger_pyomo.bounds.formulas import average_bound, formula_bounds
from stagger_pyomo.core.elimination import Elimination, eliminate, over_horizon
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.number_theory import coprime_groups, prime_factors
from stagger_pyomo.core.problem import HORIZON, RESTRICTIONS, Problem, Scope
from stagger_pyomo.core.reductions import Reduction, clip_to_horizon, project
from stagger_pyomo.search.branching.proof import Proof

_MAX_CELLS = 120_000
_LONGEST_CLIPPED = 4_000
_FEW_ITEMS = 22
_LIKENESS = (0.12, 0.04, 0.0)
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)

SCOPE = Scope("the branch and bound", RESTRICTIONS, HORIZON)

Key = tuple[tuple[int, ...], int]


class Piece:
    """Some intervals' items, with a bound on the mean over t mod `averaged` of their peak."""

    def __init__(
        self, whole: Instance, intervals: tuple[int, ...], averaged: int, horizon: int | None = None
    ) -> None:
        self.positions = [i for interval in intervals for i in whole.by_interval[interval]]
        self.instance = whole.subset(self.positions)
        self.averaged, self._horizon = averaged, horizon
        if averaged == 1:
            self.bound = max(b.value for b in formula_bounds(Problem(self.instance, horizon)))
        else:
            self.bound = average_bound(self.instance)
        self.seconds = 0.0
        self.last_gain_at = 0.0
        self.shifts: list[int] | None = None
        """With nothing averaged: the best plan that a proof has met."""
        self._projection, self._elimination = (
            _affordable(self.instance, averaged)
            if horizon is None
            else _clipped(self.instance, horizon)
        )
        has_twins = len(self.instance) > _FEW_ITEMS or _has_near_twins(self.instance)
        self._likeness = list(_LIKENESS if has_twins else _LIKENESS[-1:])
        self._proof: Proof | None = None

    @property
    def is_open(self) -> bool:
        """Whether more work can raise the bound."""
        return self._elimination is not None and bool(self._likeness)

    @property
    def is_too_large(self) -> bool:
        return self._elimination is None and any(
            self.averaged % t for t in self.instance.by_interval
        )

    def proof(self) -> Proof:
        """The proof to work on next. Hand it back to `absorb`."""
        assert self._elimination is not None
        if self._proof is None:
            self._proof = Proof(
                self._projection.instance,
                self._elimination,
                self._likeness[0],
                is_cyclic=self._horizon is None,
            )
        return self._proof

    def absorb(self, proof: Proof, seconds: float) -> None:
        self._proof = proof
        self.seconds += seconds
        bound = self._projection.constant + proof.bound
        if bound > self.bound:
            self.bound, self.last_gain_at = bound, self.seconds
        if self.averaged == 1 and (shifts := proof.shifts):
            for i, allowed in self.instance.restrictions.items():
                shifts[i] = allowed.next_from(shifts[i])  # Clipping may have moved it.
            self.shifts = shifts
        if proof.is_finished:
            self._proof = None
            self._likeness = [] if proof.is_exact else self._likeness[1:]


class Splits:
    """The pieces for any m. A piece that several m have in common is worked on once."""

    def __init__(self, problem: Problem) -> None:
        SCOPE.require(problem)
        instance, horizon = problem.instance, problem.horizon
        self._instance, self._is_cyclic = instance, horizon is None
        self._intervals = list(instance.by_interval)
        self._pieces: dict[Key, Piece] = {}
        self.known: dict[int, list[Piece]] = {}
        if horizon is not None:  # Nothing is independent, so there is one piece and no other m.
            self.known[1] = [Piece(instance, tuple(self._intervals), 1, horizon)]

    def pieces(self, averaged: int) -> list[Piece]:
        if averaged not in self.known:
            free_parts = [t // math.gcd(t, averaged) for t in self._intervals]
            pieces = []
            for group in coprime_groups(free_parts):
                intervals = tuple(self._intervals[k] for k in group)
                key = intervals, math.lcm(*(math.gcd(t, averaged) for t in intervals))
                if key not in self._pieces:
                    self._pieces[key] = Piece(self._instance, *key)
                pieces.append(self._pieces[key])
            self.known[averaged] = pieces
        return self.known[averaged]

    def bound(self, averaged: int) -> Fraction:
        return sum((piece.bound for piece in self.pieces(averaged)), Fraction(0))

    def coarser(self, averaged: int) -> int | None:
        """m times the prime that most intervals of the largest piece still depend on."""
        largest = max(
            self.pieces(averaged),
            key=lambda p: (p.is_too_large, p.is_open * len(p.instance.by_interval)),
        )
        free_parts = [t // math.gcd(t, averaged) for t in largest.instance.by_interval]
        shared = Counter(p for part in free_parts for p in _PRIMES if part % p == 0)
        if not (shared and self._is_cyclic) or (len(shared) == 1 and len(free_parts) == 1):
            return None
        return averaged * max(shared, key=lambda p: shared[p] / math.log(p + 1))

    def neighbours(self, averaged: int) -> list[int]:
        """m with one prime more, or one fewer."""
        more = [
            p for p in _PRIMES if any(t // math.gcd(t, averaged) % p == 0 for t in self._intervals)
        ]
        fewer = [p for p, _ in prime_factors(averaged)]
        changed = [averaged * p for p in more] + [averaged // p for p in fewer]
        return changed if self._is_cyclic else []


def _affordable(instance: Instance, averaged: int) -> tuple[Reduction, Elimination | None]:
    """Project away the largest averaged primes until the tree is small enough for a proof.

    Only a prime with no digit left to maximise over goes, so the piece stays in one part.
    """
    cycle = instance.cycle
    spare = [power for p, power in prime_factors(averaged) if cycle // power % p]
    while True:
        projection = project(instance, cycle)
        if averaged % cycle == 0:
            return projection, None
        plan = eliminate(list(projection.instance.by_interval), _MAX_CELLS, averaged=averaged)
        if plan is not None and plan.cells <= _MAX_CELLS:
            return projection, plan
        if not spare:
            return projection, None
        cycle //= spare.pop()


def _clipped(instance: Instance, horizon: int) -> tuple[Reduction, Elimination | None]:
    """Cut the intervals that outlast the horizon by far, so that their tables are small."""
    intervals, longest = list(instance.by_interval), _MAX_CELLS

    def cells() -> int:
        lengths = {min(interval, longest) for interval in intervals}
        return sum(lengths) + horizon * (1 + len(lengths) // 4)

    while longest > 2 * horizon and (cells() > _MAX_CELLS or longest > _LONGEST_CLIPPED):
        longest //= 2
    if longest <= horizon or cells() > _MAX_CELLS:
        return Reduction(instance, instance, Fraction(0)), None
    clipped = clip_to_horizon(instance, horizon, longest)
    return Reduction(instance, clipped, Fraction(0)), over_horizon(
        list(clipped.by_interval), horizon
    )


def _has_near_twins(instance: Instance) -> bool:
    """Whether some interval has four items that the first proof would place as identical."""
    for positions in instance.by_interval.values():
        sizes = sorted(float(instance.quantities[i]) for i in positions)
        if any(a >= b * (1 - _LIKENESS[0]) for a, b in zip(sizes, sizes[3:], strict=False)):
            return True
    return False
