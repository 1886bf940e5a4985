"""What work is estimated to take, and the time that is left for it.

Costs are estimates, never measurements, so that a plan gets the same answer on every machine.
"""

from dataclasses import dataclass

SECONDS_PER_CELL = 2e-9
SECONDS_PER_GIVEN_CELL = 2e-8
SECONDS_PER_TABLE = 2e-5
SECONDS_PER_ORDER = 1.5e-6


def table_seconds(cells: int, given_cells: int, tables: int) -> float:
    """The cost of making `tables` of `given_cells` in all, and then taking steps of `cells`."""
    return (
        cells * SECONDS_PER_CELL + given_cells * SECONDS_PER_GIVEN_CELL + tables * SECONDS_PER_TABLE
    )


@dataclass
class Budget:
    """Estimated seconds. What is spent of a share is spent of the whole too."""

    left: float
    whole: "Budget | None" = None

    def spend(self, seconds: float) -> None:
        self.left -= seconds
        if self.whole is not None:
            self.whole.spend(seconds)

    def share(self, part: float) -> "Budget":
        """A budget for this part of what is left."""
        return Budget(max(self.left, 0.0) * part, self)
