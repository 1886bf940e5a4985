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

_HEADROOM = 100


class Ceiling(float):
    """An upper bound of this kind, which its type tells from a user's own."""

    @classmethod
    def above(cls, total: float) -> "Ceiling":
        """Return the ceiling for a stock that is never above `total`."""
        return cls(_HEADROOM * total)


RegisterNumericType(Ceiling)


@contextmanager
def ceilings_lifted(model: Any) -> Iterator[None]:
    """Take every ceiling off a model's variables, during a `with` block."""
    variables = model.component_data_objects(pyo.Var)
    lifted = [(v, v._ub) for v in variables if isinstance(v._ub, Ceiling)]
    for variable, _ in lifted:
        variable.setub(None)
    try:
        yield
    finally:
        for variable, ceiling in lifted:
            variable.setub(ceiling)
