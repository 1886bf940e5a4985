"""What is asked, and how a reduction, a bound, a model or a method says what it can handle."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast

from stagger_pyomo.arithmetic.number_theory import lcm_up_to
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.core.terms import Terms
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import NotApplicableError
from stagger_pyomo.values import validation

_F = TypeVar("_F", bound=Callable[..., Any])

RESTRICTIONS, HORIZON, CONTINUOUS = "restrictions", "horizon", "continuous"
RULES, ARRIVALS, INTERVALS, TERMS = "rules", "arrivals", "interval_choice", "terms"
_IN_WORDS = {
    RESTRICTIONS: "fixed or allowed shifts",
    HORIZON: "a horizon",
    CONTINUOUS: "real shifts",
    INTERVALS: "an interval tolerance",
    ARRIVALS: "the objective arrivals",
    TERMS: "a model's own objective or limits",
}


@dataclass(frozen=True)
class Problem:
    """The items, the clock, the rules and the objective. How hard to try is in `Options`.

    Args:
        instance: The items.
        horizon: Count only the times below it. One that covers the whole cycle becomes None.
        continuous: Allow real shifts.
        rules: What every plan must keep, each already resolved against the items.
        objective: The peak of the "stock", or of the "arrivals" in one period.
        interval_choice: The intervals that the items may take instead of their own.
        terms: What is minimised instead of the peak, and the limits on its parts.
    """

    instance: Instance
    horizon: int | None = None
    continuous: bool = False
    rules: tuple[Rule, ...] = ()
    objective: str = "stock"
    interval_choice: IntervalChoice | None = None
    terms: Terms | None = None

    def __post_init__(self) -> None:
        """Check the options, and drop a horizon that covers a whole cycle of fixed intervals."""
        horizon = validation.horizon(self.horizon)
        is_settled = horizon is not None and self.interval_choice is None
        if is_settled and lcm_up_to(self.instance.by_interval, horizon or 0) is not None:
            horizon = None
        require_choice("objective", self.objective, ("stock", ARRIVALS))
        if self.continuous and (self.rules or self.objective == ARRIVALS):
            raise NotApplicableError(
                "rules, arrivals and a choice of intervals need whole shifts; "
                "leave out --continuous"
            )
        self.__dict__.update(horizon=horizon, continuous=bool(self.continuous))

    @functools.cached_property
    def features(self) -> tuple[str, ...]:
        """The ways in which it differs from the plain problem: each field off its default."""
        changed = [f.name for f in fields(self)[1:] if getattr(self, f.name) != f.default]
        changed = [self.objective if name == "objective" else name for name in changed]
        columns = {
            RESTRICTIONS: self.instance.restrictions,
            "safety_stock": self.instance.total_safety_stock,
        }
        return (*changed, *(name for name, present in columns.items() if present))

    @property
    def without_rules(self) -> "Problem":
        """The problem with no rules. Its lower bounds hold for this one, but its plans need not."""
        return replace(self, rules=()) if self.rules else self

    def on(self, instance: Instance) -> "Problem":
        """Return the same problem for other items."""
        return self if instance is self.instance else replace(self, instance=instance)


class Scope:
    """The features that something is known to be right for. A problem with any other does not fit.

    As a decorator, it makes a function of a `Problem` or of a `Run` refuse one that does not fit.
    """

    def __init__(self, name: str, *features: str, advice: str = "use auto, search or milp") -> None:
        self.name, self.features, self._advice = name, frozenset(features), advice

    def fits(self, problem: Problem) -> bool:
        """Whether every feature of the problem is one of these."""
        return self.features.issuperset(problem.features)

    def require(self, problem: Problem) -> None:
        """Raise NotApplicableError, naming a feature that is not handled."""
        for feature in problem.features:
            if feature not in self.features:
                what = _IN_WORDS.get(feature, feature.replace("_", " "))
                raise NotApplicableError(f"{self.name} cannot honour {what}; {self._advice}")

    def __call__(self, function: _F) -> _F:
        """Wrap a function so that it first refuses a problem outside this scope."""

        @functools.wraps(function)
        def guarded(*arguments: Any, **keywords: Any) -> Any:
            subject = arguments[0] if arguments else keywords.get("run") or keywords["problem"]
            self.require(getattr(subject, "problem", subject))
            return function(*arguments, **keywords)

        guarded.__dict__["scope"] = self
        return cast(_F, guarded)


def scope_of(function: Callable[..., Any], name: str = "this method") -> Scope:
    """Return the scope that a function, or a partial of it, was decorated with.

    Without one, it is taken to deal with restrictions, a horizon and real shifts, and no more.
    """
    stated: Scope | None = getattr(getattr(function, "func", function), "scope", None)
    advice = "if it does, say so with a Scope"
    return stated or Scope(name, RESTRICTIONS, HORIZON, CONTINUOUS, advice=advice)


def fits(function: Callable[..., Any], problem: Problem) -> bool:
    """Whether the function handles every feature of the problem."""
    return scope_of(function).fits(problem)
