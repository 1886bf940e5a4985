"""The dual simplex method in whole numbers, for fixing the coordinates of a lattice in turn."""

from dataclasses import dataclass


@dataclass
class Tableau:
    """A linear program at a basis that is dual feasible. No rounding ever takes place.

    A row [b, a₁, a₂, …] stands for (b + Σ aⱼ·vⱼ)/`denominator`, where the vⱼ ≥ 0 are the variables
    outside the basis. Every entry is a minor of the first system, which is why the divisions in a
    pivot leave no remainder (Bareiss).
    """

    cost: list[int]  # To be minimised.
    free: list[list[int]]  # The coordinates that are yet to be fixed. The last is next.
    basic: dict[int, list[int]]
    """By number, the variables in the basis. These must end up at 0 or above."""
    columns: list[int]  # The numbers of the vⱼ.
    denominator: int
    products: int = 0  # How many entries its pivots have worked out.

    def costs_at_most(self, most: int) -> bool:
        """Return whether the objective at this basis is at most `most`."""
        return self.cost[0] <= most * self.denominator

    def fixed(self, value: int, most: int) -> tuple["Tableau | None", int]:
        """Solve with the next coordinate at `value`, and return the optimum and the work done.

        The optimum is None if no solution costs at most `most`. The work counts `products`.
        """
        *free, row = self.free
        row = [row[0] - value * self.denominator, *row[1:]]
        if row[0] > 0 or (row[0] == 0 and max(row[1:]) <= 0):
            row = [-entry for entry in row]
        child = Tableau(self.cost, free, self.basic, self.columns, self.denominator)
        if not child._pivot(row, None, most):
            return None, child.products
        pivots = 0
        while short := [number for number, row in child.basic.items() if row[0] < 0]:
            pivots += 1
            if pivots <= len(child.columns):
                number = min(short, key=child._steepness)
            else:
                number = min(short)  # Bland's rule, which cannot cycle.
            if not child._pivot(child.basic.pop(number), number, most):
                return None, child.products
        return child, child.products

    def _steepness(self, number: int) -> int:
        """Rank an infeasible basic variable for leaving the basis: the lowest goes first."""
        row = self.basic[number]
        return max(row).bit_length() - row[0].bit_length()

    def _pivot(self, row: list[int], number: int | None, most: int) -> bool:
        """Pivot `row` to 0, as variable `number` or for good. False if the cost passes `most`."""
        cost, old, best = self.cost, self.denominator, 0
        self.products += len(row)
        for j in range(1, len(row)):
            if row[j] > 0:
                lead = cost[best] * row[j] - cost[j] * row[best] if best else 1
                if lead > 0 or (lead == 0 and self.columns[j - 1] < self.columns[best - 1]):
                    best = j
        pivot = row[best]
        if not best or cost[0] * pivot - cost[best] * row[0] > most * old * pivot:
            return False

        def replaced(entries: list[int], entry: int) -> list[int]:
            entries[best : best + 1] = [] if number is None else [entry]
            return entries

        def updated(other: list[int]) -> list[int]:
            factor = other[best]
            pairs = zip(other, row, strict=True)
            return replaced([(a * pivot - factor * b) // old for a, b in pairs], factor)

        self.cost, self.free = updated(cost), [updated(other) for other in self.free]
        self.basic = {key: updated(other) for key, other in self.basic.items()}
        self.basic[self.columns[best - 1]] = replaced([-entry for entry in row], old)
        self.columns = replaced([0, *self.columns], number or 0)[1:]
        self.denominator = pivot
        self.products += len(row) * (len(self.free) + len(self.basic))
        return True
