"""The names of a table's columns, and tables as DataFrames."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

from stagger_pyomo.arithmetic.exact import to_exact

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("item", "interval", "quantity", "unit_size", "fixed_shift", "allowed_shifts", "shift")
"""The columns that take effect by their name, in the order in which they are written."""

COLUMN_OF = {
    "unit_sizes": "unit_size",
    "fixed_shifts": "fixed_shift",
    "allowed_shifts": "allowed_shifts",
    "safety_stocks": "safety_stock",
    "weekdays": "weekdays",
    "last_deliveries": "last_delivery",
    "last_quantities": "last_quantity",
    "order_costs": "order_cost",
    "locked": "locked",
}
"""The column that holds each optional attribute of an instance."""

MARK = "stagger:"
MARKED = (
    *(name for name in COLUMN_OF.values() if name not in COLUMNS),
    *("time_unit", "steps_per_period", "start_date"),
)
"""The columns that take effect only when asked for. `MARK` before the header is such a request."""
RESERVED = frozenset((*COLUMNS, *(MARK + name for name in MARKED)))


def stacked(tables: Mapping[str, Mapping[str, Sequence[Any]]]) -> dict[str, Sequence[Any]]:
    """Return the tables of several zones as one, with a column `zone` unless one names them."""
    headers = list(dict.fromkeys(header for table in tables.values() for header in table))
    counts = {zone: len(table["item"]) for zone, table in tables.items()}
    columns: dict[str, Sequence[Any]] = {
        header: [v for z, table in tables.items() for v in table.get(header, [None] * counts[z])]
        for header in headers
    }
    zones = [zone for zone, rows in counts.items() for _ in range(rows)]
    if zones in columns.values():
        return columns
    return columns | {next(h for k in count() if (h := "zone" + "_" * k) not in columns): zones}


def frame_of(columns: Mapping[str, Sequence[Any]]) -> "pd.DataFrame":
    """Return the columns as a DataFrame, with floats only where they print as the exact values."""
    import pandas as pd

    def series(values: Sequence[Any]) -> "pd.Series":
        if not values or not all(hasattr(value, "denominator") for value in values):
            return pd.Series(values, dtype=object)
        if all(value.denominator == 1 for value in values):
            whole = [value.numerator for value in values]
            return pd.Series(whole, dtype="int64" if max(whole) < 2**63 else object)
        if all(value < 2**53 and to_exact(float(value)) == value for value in set(values)):
            return pd.Series([float(value) for value in values])
        return pd.Series(values, dtype=object)

    return pd.DataFrame({name: series(values) for name, values in columns.items()})
