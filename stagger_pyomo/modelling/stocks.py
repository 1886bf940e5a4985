"""`add_stock`: a second stock on a model, such as the weight or one scenario's."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.arithmetic.exact import Exact, Number
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.terms import Layer
from stagger_pyomo.formulations.load_tree import LoadTree
from stagger_pyomo.formulations.spec import check_size
from stagger_pyomo.formulations.steps import ADVICE
from stagger_pyomo.modelling.catalogue import require_built
from stagger_pyomo.modelling.snapshot import MODELS, Stock, snapshot_of
from stagger_pyomo.support.errors import InputError, NotApplicableError
from stagger_pyomo.values import validation


def add_stock(model: Any, name: str, sizes: Iterable[Number] | Mapping[Any, Number]) -> Any:
    """Add a second stock to a model, with compact rows and a `peak` of its own.

    It follows the model's x, over the same cycle or horizon, and has no safety stock.

    Args:
        model: From `build_model`: `staggering`, `time-indexed` or `arrivals`.
        name: The name of the new block on the model.
        sizes: What one order of each item counts for, 0 or more. Either one for each item, or a
            mapping from positions or item names, in which an item that is left out counts 0.

    Returns:
        The block. Its variable `peak` is at least that stock at every time.

    Raises:
        InputError: The name is taken, or a size is wrong.
        NotApplicableError: The model is of another kind, or was built with `reduce`.
        TooLargeError: The rows would be too many.
    """
    require_built(model)
    if (snapshot := snapshot_of(model)) is None or snapshot.is_reduced:
        raise NotApplicableError(
            f"add_stock takes the models {', '.join(MODELS)}, from build_model without reduce"
        )
    if not (isinstance(name, str) and name) or hasattr(model, name):
        raise InputError(f"a stock needs a name that the model does not have yet, not {name!r}")
    instance, horizon = snapshot.problem.instance, snapshot.problem.horizon
    layer = Layer(_exact_sizes(instance, sizes), is_stock=True)
    held = {i: float(size) for i, size in enumerate(layer.sizes) if size}
    tree = LoadTree("", {i: instance.intervals[i] for i in held}, held, horizon, is_stock=True)
    check_size(name, tree.nonzeros, ADVICE)
    model.add_component(name, block := pyo.Block(doc="A second stock"))
    block.peak = pyo.Var(bounds=(0, tree.ceiling), doc="At least the highest stock")
    highest = tree.add_to(block, model.x)
    block.total = pyo.Constraint(expr=block.peak >= highest, doc="No time is above the peak")
    snapshot.stocks.append(Stock(block, layer, tree))
    return block


def _exact_sizes(
    instance: Instance, sizes: Iterable[Number] | Mapping[Any, Number]
) -> tuple[Exact, ...]:
    """Return a size for each item, as exact numbers."""
    if isinstance(sizes, Mapping):
        places: dict[Any, int] = {k: i for i, n in enumerate(instance.items) for k in (i, n)}
        if unknown := [key for key in sizes if key not in places]:
            raise InputError(f"sizes: {unknown[0]!r} is neither an item's name nor its position")
        placed = {places[key]: size for key, size in sizes.items()}
        sizes = [placed.get(i, 0) for i in range(len(instance))]
    given = validation.one_each("sizes", sizes, len(instance))
    return validation.checked("size", validation.stock, given)
