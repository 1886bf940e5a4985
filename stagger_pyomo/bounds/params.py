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


FORMULAS, PIECES = FormulaParams(), PieceParams()
