"""Limits on what arrives in one period."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from stagger_pyomo.arithmetic.exact import Exact, Number, to_exact, to_text
from stagger_pyomo.bounds.least_load import least_load, least_load_at_any_interval
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.interval_choice import IntervalChoice
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.rule import Compiled, Load, Rule, RuleCheck
from stagger_pyomo.peak.loads import peak_load
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation


class _LoadLimit(Rule):
    """A limit on the sum of the weights of the items that arrive in one period."""

    limit: Exact
    unit: ClassVar[str]

    @abstractmethod
    def weights(self, instance: Instance) -> Sequence[Exact]:
        """Return what one order of each item counts for."""

    def check(self, plan: Plan, horizon: int | None) -> RuleCheck:
        """Return whether the plan's busiest period is proven to be within the limit."""
        reached, most, time = peak_load(plan, self.weights(plan.instance), horizon)
        clock = plan.instance.clock
        note = f"at most {as_text(most)} {self.unit} in a {clock.step_name}"
        if reached > self.limit:
            when = f"period {to_text(clock.in_periods(time))}" if time < 10**15 else "one period"
            date = clock.date_of(time)
            note = f"{as_text(reached)} {self.unit} {f'on {date}' if date else f'in {when}'}"
        elif most > self.limit:
            note = f"not proven: {as_text(reached)} to {as_text(most)} {self.unit} in a period"
        note += f"; the limit is {as_text(self.limit)}"
        return RuleCheck(self.name, most <= self.limit, float(most), float(self.limit), note)

    def compile(self, instance: Instance) -> Compiled:
        """Return the rule as a limit on the sum of the weights that arrive together."""
        return Compiled(load=Load(self.weights(instance), self.limit))

    def why_impossible(self, instance: Instance, horizon: int | None) -> str | None:
        """Return a message if the limit is below a lower bound on the load, or else None."""
        return self._too_low(instance, *least_load(instance, self.weights(instance), horizon))

    def why_no_interval_helps(self, choice: IntervalChoice, horizon: int | None) -> str | None:
        """Return a message if the limit is provably too low at all allowed intervals, or None."""
        least = least_load_at_any_interval(choice, horizon, counts=isinstance(self, MaxDeliveries))
        reason = "more must arrive in some period at any allowed intervals"
        return self._too_low(choice.given, least, reason)

    def _too_low(self, instance: Instance, least: Exact, reason: str) -> str | None:
        """Return the message that the limit is below the proven `least`, or None if it is not."""
        if least <= self.limit:
            return None
        if flag := instance.clock.flag_for_days:
            span = instance.clock.duration(1).replace("1 ", "a whole ", instance.clock.steps == 1)
            reason = f"the limit is for {span} ({flag} makes it a day's)"
        return (
            f"a limit of {as_text(self.limit)} is too low, since {reason}; "
            f"the least that could work is {as_text(least)}"
        )


@dataclass(frozen=True)
class MaxDeliveries(_LoadLimit):
    """At most `limit` items arrive in any one period.

    Args:
        limit: A whole number of 0 or more.
    """

    limit: int
    name = "max-deliveries"
    unit = "deliveries"

    def __post_init__(self) -> None:
        """Check that the limit is a whole number of at least 0, and store it as an `int`."""
        require_number("limit on deliveries", self.limit, at_least=0, whole=True)
        self.__dict__["limit"] = int(self.limit)

    def weights(self, instance: Instance) -> Sequence[Exact]:
        """Return 1 for each item, so that the load counts deliveries."""
        return [1] * len(instance)


@dataclass(frozen=True, init=False)
class MaxArrival(_LoadLimit):
    """The quantities that arrive in any one period add up to at most `limit`.

    Args:
        limit: In the unit of the peak: space, if the items have unit sizes.
    """

    limit: Exact
    name = "max-arrival"
    unit = "arriving"

    def __init__(self, limit: Number) -> None:
        """Store the limit as an exact number, or raise `InputError` if it is not a quantity."""
        try:
            self.__dict__["limit"] = to_exact(validation.quantity(limit))
        except InputError as error:
            raise InputError(f"the limit on arrivals: {error}") from None

    def weights(self, instance: Instance) -> Sequence[Exact]:
        """Return each item's order quantity."""
        return instance.quantities

    def to_record(self) -> dict[str, Any]:
        """Return the limit for JSON: an integer as it is, and otherwise as exact text."""
        return {"limit": self.limit if isinstance(self.limit, int) else to_text(self.limit)}


def as_text(value: Exact) -> str:
    """Return a load as text for a message."""
    return f"{float(value):,.12g}"
