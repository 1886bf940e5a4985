"""The tuned values of the lower bounds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FormulaParams:
    """How much work the formulas may take."""

    own_order_terms: int = 400_000
    own_order_candidates: int = 2_000
    interval_cells: int = 3_000_000
    clique_intervals: int = 400
    clique_starts: int = 20


@dataclass(frozen=True)
class PieceParams:
    """How an instance is cut into pieces, and a piece is cut down for the branch and bound."""

    new_primes: int = 8
    fewest_own_times: int = 7  # An interval's own digits are a piece if they have as many values.
    window_levels: int = 12
    window_times: int = 4_096
    window_widths: tuple[int, ...] = (3, 5, 8)
    cells: tuple[int, ...] = (2_500, 16_000, 120_000)  # Of each relaxation in turn.
    seconds_per_cell: float = 6e-6  # A larger relaxation is not worth starting in less time.
    longest_table: int = 4_000
    projected_intervals: int = 30  # A projection keeps the digits of at most this many,
    light_share: float = 0.03  # and none for an item below this share of the heaviest.
    work_over_horizon: tuple[int, ...] = (2_000_000, 40_000_000)
    cells_over_horizon: int = 2_000_000
    few_items: int = 22
    efforts: tuple[tuple[float, int], ...] = ((0.12, 24), (0.04, 48), (0.0, 48))
    """For each proof in turn: the likeness of near twins, and how many items it branches on."""


@dataclass(frozen=True)
class TermDualParams:
    """The size of the LP of a user's objective, and the steps that approach its dual."""

    table_entries: int = 400_000  # The times that get rows, times the distinct intervals.
    fewest_times: int = 400
    most_times: int = 6_000
    probes: int = 8  # Random changes of x, which show the scale of each row.
    cell_step: float = 0.2  # A layer's rows move much alike, so their steps are shorter.
    power_steps: int = 20
    step: float = 0.9  # The share of the longest step that is sure to converge.
    newton_steps: int = 4
    steps_per_round: int = 20
    sufficient_decay: float = 0.2  # It restarts once the steps have shrunk to this share,
    stalled_decay: float = 0.8  # or to this one if they grow again,
    longest_share: float = 0.36  # or after this share of all the steps so far.
    most_change: float = 1e6  # Of the primal weight in all, so that nothing overflows.
    tolerance: float = 1e-6  # By this share a bound must pass every plan to prove that none fits.


FORMULAS, PIECES = FormulaParams(), PieceParams()
DUAL = TermDualParams()
