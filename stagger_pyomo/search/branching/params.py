"""The tuned values of the branch and bound."""

from typing import NamedTuple


class BranchAndBoundParams(NamedTuple):
    """A tuple, so that the kernels can read it. A round is one multiplication of μ."""

    max_rounds: int = 60
    patience: float = 15.0  # Branch once this many rounds like the last would not prune the node.
    memory: float = 0.98  # Of the pseudocosts.
    lp_rounds: int = 200  # At the root, where the best μ is far from uniform.
    few_rounds: int = 20
    growth: float = 3.0  # Of the rounds, from one walk to the next.
    overdue: int = 5  # A walk this many times as long as the last lowers its threshold.
    cells_per_call: int = 150_000
    max_stack_cells: int = 3_000_000
    fewest_pools: int = 6
    pool_cells: int = 1_000_000  # Restricted items with no room for their pools count as free.
    largest_exponent: float = 30.0
    pool_exponent: float = 2.0
    betas: tuple[float, float] = 1.0, 3.0
    beta_times_items: int = 90  # A long step prunes sooner among few items, but swings among many.


PARAMS = BranchAndBoundParams()
