"""The tuned values of the evaluator."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CostParams:
    """Seconds for a unit of each kind of work. As estimates, they are the same on every machine."""

    cell: float = 2e-9
    given_cell: float = 2e-8
    table: float = 2e-5
    order: float = 1.5e-6
    item: float = 5e-7
    product: float = 2.5e-7
    open_node: float = 1e-8
    lookup: float = 1e-8
    lane: float = 5e-10
    searched_curve: float = 1e-3


@dataclass(frozen=True)
class RouteParams:
    """The sizes up to which each route to a peak is taken."""

    quick_seconds: float = 0.02  # A route that is sure to end this soon is not worth beating.
    max_cells: int = 20_000_000
    max_stored_cells: int = 80_000_000
    max_load_cells: int = 60_000_000
    max_orders: int = 4_000_000
    max_clique_orders: int = 100
    max_tied_terms: int = 500_000  # Exact additions on near ties. Then the peak is a narrow range.
    max_branching_modulus: int = 100_000
    max_lattice_curves: int = 40
    max_eager_curves: int = 12  # Up to this many, the lattice is tried first.
    max_paired_curves: int = 48  # Choosing pairs takes cubic time.
    max_order_choices: int = 1000  # With more, the peak IP is checked by another route.
    max_reduction_seconds: float = 30
    reduction_share: float = 0.1
    solver_share: float = 0.6
    short_bits: int = 2_000
    max_bits: int = 1_000_000
    block: int = 1 << 15  # Cells added at a time: few enough to stay in the cache.


@dataclass(frozen=True)
class BranchingParams:
    """The settings of the branch and bound over the digits of the time."""

    min_tables: int = 50
    uses_of_a_table: int = 16
    max_aligned: int = 2_000
    tolerance: float = 2e-8  # Where the peak cannot become exact, in the units of the tables.
    max_phases_tried: int = 20_000
    largest_step: int = 1 << 20
    first_branches: int = 1000
    first_cells: int = 1 << 24
    first_dive: int = 64
    max_width: int = 1 << 16
    max_open_nodes: int = 40_000_000
    dive_share: float = 0.3
    setup_share: float = 0.6
    max_kept_power: int = 32
    folded_cells: int = 1 << 17
    lookup_cells: int = 1 << 15
    batch_nodes: int = 1 << 13
    batch_cells: int = 1 << 17


COSTS, ROUTES, BRANCHING = CostParams(), RouteParams(), BranchingParams()
