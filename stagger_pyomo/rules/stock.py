"""A limit on the stock in a second measure, such as its weight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Self

from stagger_pyomo.arithmetic.exact import Exact, Number, exact_sum, to_exact, to_text
from stagger_pyomo.bounds.formulas import formula_bounds
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.core.rule import Compiled, Load, Rule, RuleCheck
from stagger_pyomo.peak.layers import peak_stock, with_sizes
from stagger_pyomo.rules.groups import cells_of
from stagger_pyomo.rules.loads import as_text
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation
from stagger_pyomo.values.figures import decimal_mark_of, number_in


@dataclass(frozen=True, init=False)
class MaxStock(Rule):
    """The stock, safety stock included, never weighs or fills more than `limit`.

    Args:
        column: A column of the table, with the weight or the volume of one unit of each item.
        limit: In the unit of that column.
        factors: What one unit of the peak weighs, by item name. By default, from the column.
        floor: What the safety stock weighs. By default, from the column.
    """

    column: str
    limit: Exact
    factors: Mapping[str, Exact] | None = field(repr=False, hash=False)
    floor: Exact = field(repr=False)
    name = "max-stock"

    def __init__(
        self,
        column: str,
        limit: Number,
        *,
        factors: Mapping[str, Number] | None = None,
        floor: Number = 0,
    ) -> None:
        """Check the column's header and the limit, and store all figures as exact numbers."""
        if not isinstance(column, str):
            raise InputError("MaxStock takes a column's header, and then a limit")
        try:
            most = to_exact(validation.quantity(limit))
        except InputError as error:
            raise InputError(f"the limit on {column}: {error}") from None
        known = None if factors is None else {k: to_exact(v) for k, v in factors.items()}
        self.__dict__.update(column=column, limit=most, factors=known, floor=to_exact(floor))

    def resolved(self, instance: Instance, start: Plan | None) -> Self:
        """Return the rule with each item's factor, and the safety stock so measured, filled in."""
        factors = self.factors
        if factors is None or not factors.keys() >= set(instance.items):
            factors = dict(zip(instance.items, self._read_factors(instance), strict=True))
        elif instance.safety_stocks is None:
            return self
        safety = zip(instance.items, instance.safety_stocks or (), strict=False)
        floor = exact_sum(factors[item] * stock for item, stock in safety)
        return type(self)(self.column, self.limit, factors=factors, floor=floor)

    def weights(self, instance: Instance) -> Sequence[Exact]:
        """Return what one order of each item weighs."""
        assert self.factors is not None
        orders = zip(instance.items, instance.quantities, strict=True)
        return [self.factors[item] * quantity for item, quantity in orders]

    def check(self, plan: Plan, horizon: int | None) -> RuleCheck:
        """Return whether the peak stock, in the column's measure, is proven within the limit."""
        low, high, _ = peak_stock(plan, self.weights(plan.instance), horizon)
        reached, most = low + self.floor, high + self.floor
        note = f"at most {as_text(most)} of {self.column} in stock"
        if reached > self.limit:
            note = f"{as_text(reached)} of {self.column} in stock at one time"
        elif most > self.limit:
            note = f"not proven: {as_text(reached)} to {as_text(most)} of {self.column} in stock"
        note += f"; the limit is {as_text(self.limit)}"
        return RuleCheck(self.name, most <= self.limit, float(most), float(self.limit), note)

    def compile(self, instance: Instance) -> Compiled:
        """Return the rule as a limit on the weighted stock above the safety stock."""
        return Compiled(load=Load(self.weights(instance), self.limit - self.floor, is_stock=True))

    def why_impossible(self, instance: Instance, horizon: int | None) -> str | None:
        """Return a message if the limit is below a formula's bound on the peak, or else None."""
        items, held = with_sizes(instance, self.weights(instance))
        bounds = formula_bounds(Problem(items, horizon)) if held else []
        least = self.floor + max((bound.value for bound in bounds), default=0)
        if least <= self.limit:
            return None
        return (
            f"a limit of {as_text(self.limit)} is too low, since every plan has at least "
            f"{as_text(least)} of {self.column} in stock at some time"
        )

    def to_record(self) -> dict[str, Any]:
        """Return the column, limit, floor and factors for JSON, with numbers as exact text."""
        factors = {item: to_text(f) for item, f in self.factors.items()} if self.factors else None
        figures = {"limit": to_text(self.limit), "floor": to_text(self.floor)}
        return {"column": self.column, **figures, "factors": factors}

    def _read_factors(self, instance: Instance) -> list[Fraction]:
        """Return the column's figures, each divided by the item's unit size if it has one."""
        if instance.unit_sizes and self.column == "unit_size":
            return [Fraction(1)] * len(instance)
        try:
            cells = cells_of(instance, self.column, self.name)
        except InputError as error:
            advice = "; the column of unit sizes is called unit_size here"
            raise InputError(f"{error}{advice if instance.unit_sizes else ''}") from None
        try:
            mark = decimal_mark_of(cells)
        except InputError as error:
            raise InputError(f"{self.name}: in {self.column}, {error}") from None
        factors = []
        for i, (item, cell) in enumerate(zip(instance.items, cells, strict=True)):
            try:
                number = number_in(cell, mark)
                figure = validation.stock(cell if number is None else number)
            except InputError as error:
                cause = error if cell else "the cell is empty"
                raise InputError(f"{self.name}: {self.column} of item {item!r}: {cause}") from None
            factors.append(figure / instance.unit_sizes[i] if instance.unit_sizes else figure)
        return factors
