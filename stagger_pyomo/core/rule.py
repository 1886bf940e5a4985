"""What a rule is: data that checks a plan exactly, and compiles to rows, loads and ties.

The search and the Pyomo models are both made from the compiled form, so a new rule needs neither.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.arithmetic.exact import Exact

if TYPE_CHECKING:
    from stagger_pyomo.core.instance import Instance
    from stagger_pyomo.core.interval_choice import IntervalChoice
    from stagger_pyomo.core.plan import Plan

MAX_TERMS = 30_000_000
"""The most terms that the rows of a problem may have: about a gigabyte while they are sorted."""


@dataclass(frozen=True)
class RuleCheck:
    """How a plan stands against one rule."""

    rule: str
    """The rule's name, as in its flag."""
    kept: bool
    used: float
    """The most deliveries or arrivals in a period, the moves, or the items or rows in breach."""
    limit: float
    note: str
    """The same in words, with the period or the items at fault."""


def labelled_checks(checks: Iterable[RuleCheck]) -> dict[str, RuleCheck]:
    """Return the rule checks by their labels in a summary. Spaces set repeats apart."""
    labelled: dict[str, RuleCheck] = {}
    for check in checks:
        label = check.rule.replace("-", " ").capitalize()
        labelled[label + " " * sum(key.strip() == label for key in labelled)] = check
    return labelled


class Rows(NamedTuple):
    """lower[r] ≤ Σ coefficient·x[position, shift] ≤ upper[r], with one entry for each term."""

    row: NDArray[np.int64]
    position: NDArray[np.int64]
    shift: NDArray[np.int64]
    coefficient: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    def subset(self, kept: NDArray[np.bool_]) -> "Rows":
        """Return the rows that are marked, numbered afresh."""
        terms = kept[self.row]
        columns = self.position[terms], self.shift[terms], self.coefficient[terms]
        row = (np.cumsum(kept) - 1)[self.row[terms]]
        return Rows(row, *columns, self.lower[kept], self.upper[kept])

    def slack(self) -> NDArray[np.float64]:
        """Return by row what rounding may add to its sum: almost 0 if its terms are whole."""
        count, sizes = len(self.lower), np.abs(self.coefficient)
        total = np.bincount(self.row, sizes, count)
        is_whole = (np.bincount(self.row, sizes % 1, count) == 0) & (total < 2**53)
        return np.where(is_whole, 1e-9, 1e-13 * total)


class Load(NamedTuple):
    """In every period, the weights of the items that arrive add up to at most `limit`."""

    weights: Sequence[Exact]
    limit: Exact
    is_stock: bool = False
    """Whether an order counts until it is used up, and not only as it arrives."""


class Tie(NamedTuple):
    """shift[first] ≡ shift[second] + offset, modulo a common divisor of their intervals."""

    first: int
    second: int
    modulus: int
    offset: int = 0


def tie_rows(ties: Sequence[Tie], intervals: Sequence[int]) -> Rows:
    """Return one or more ties as rows: at each residue, the x of both items add up alike."""
    parts, count = [], 0
    for tie in ties:
        for i, offset, sign in ((tie.first, 0, 1.0), (tie.second, tie.offset, -1.0)):
            shift = np.arange(intervals[i])
            row = count + (shift + offset) % tie.modulus
            parts.append((row, np.full(len(shift), i), shift, np.full(len(shift), sign)))
        count += tie.modulus
    row, position, shift, coefficient = map(np.concatenate, zip(*parts, strict=True))
    return Rows(row, position, shift, coefficient, np.zeros(count), np.zeros(count))


class Compiled(NamedTuple):
    """A rule as the search and the models take it. Items are numbered by position."""

    rows: Rows | None = None
    load: Load | None = None
    ties: Sequence[Tie] = ()
    prices: NDArray[np.float64] | None = None
    """For each alternative interval, what the search is to count it as costing, in stock."""


class Rule(ABC):
    """A condition on whole shifts. It only removes plans, so a bound without it holds with it."""

    name: ClassVar[str]

    def resolved(self, instance: "Instance", start: "Plan | None") -> Self:
        """Return the rule with all that it takes from the table or today's plan filled in."""
        return self

    @abstractmethod
    def check(self, plan: "Plan", horizon: int | None) -> RuleCheck:
        """Return whether the plan is proven to keep the rule, with the figures."""

    @abstractmethod
    def compile(self, instance: "Instance") -> Compiled:
        """Return the same condition as rows, a load or ties.

        Where intervals are chosen, an item has an entry for each, all of one name. One is used.
        """

    def why_impossible(self, instance: "Instance", horizon: int | None) -> str | None:
        """Return a quick proof, in words, that no plan keeps the rule. None proves nothing."""
        return None

    def why_no_interval_helps(self, choice: "IntervalChoice", horizon: int | None) -> str | None:
        """Return a quick proof that no plan keeps the rule at any allowed intervals, or None."""
        return None

    def to_record(self) -> dict[str, Any]:
        """Return the arguments that make the rule again, as JSON holds them."""
        return dict(vars(self))
