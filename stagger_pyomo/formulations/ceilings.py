"""Upper bounds that exist only for Pyomo's transformations, and that no solve of ours sees.

`gdp.bigm` and `Piecewise` refuse a variable that has no upper bound. But any bound could cut off
the optimum of a model whose user has added rows. So it is far above the stock, and is lifted
whenever we solve or export such a model.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.expr import NPV_ProductExpression

_HEADROOM = 100


class Ceiling(float):
    """An upper bound of this kind, which its type tells from a user's own."""

    @classmethod
    def above(cls, total: Any) -> Any:
        """Return the ceiling for a stock of at most `total`: a number, or a sum of parameters."""
        if pyo.is_constant(total):
            return cls(_HEADROOM * pyo.value(total))
        return NPV_ProductExpression((cls(_HEADROOM), total))


RegisterNumericType(Ceiling)


def is_ceiling(bound: Any) -> bool:
    """Whether a variable's bound was made by `Ceiling.above`."""
    return isinstance(bound.args[0] if type(bound) is NPV_ProductExpression else bound, Ceiling)


@contextmanager
def ceilings_lifted(model: Any) -> Iterator[None]:
    """Take every ceiling off a model's variables, during a `with` block."""
    variables = model.component_data_objects(pyo.Var)
    lifted = [(v, v._ub) for v in variables if is_ceiling(v._ub)]
    for variable, _ in lifted:
        variable.setub(None)
    try:
        yield
    finally:
        for variable, ceiling in lifted:
            variable.setub(ceiling)
