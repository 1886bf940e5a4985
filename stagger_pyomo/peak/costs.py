"""Estimates of work, and the budget that they are charged to."""

from dataclasses import dataclass

from stagger_pyomo.peak.params import COSTS


def table_seconds(cells: int, given_cells: int, tables: int) -> float:
    """Estimate the seconds to make `tables` of `given_cells` in all, and take steps of `cells`."""
    return cells * COSTS.cell + given_cells * COSTS.given_cell + tables * COSTS.table


@dataclass
class Budget:
    """Estimated seconds that are left. What is spent of a share is spent of the whole too."""

    left: float
    whole: "Budget | None" = None

    def spend(self, seconds: float) -> None:
        """Take seconds off this budget, and off the one that it is a share of."""
        self.left -= seconds
        if self.whole is not None:
            self.whole.spend(seconds)

    def share(self, part: float) -> "Budget":
        """Return a budget for this part of what is left."""
        return Budget(max(self.left, 0.0) * part, self)
