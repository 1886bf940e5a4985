"""The table that papers print: solved counts and shifted geometric means."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from stagger_pyomo.experiments.trial import SETTING
from stagger_pyomo.support.checks import require_number
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_NEEDED = {"instance", "method", "solver", "peak", "gap", "status", "seconds", "time_limit"}
_NODE_SHIFT = 100.0
_FORMATS = {
    "epsilon": "{:g}",
    "sgm_seconds": "{:.2f}",
    "sgm_nodes": "{:.0f}",
    "seconds": "{:.2f}",
    "gap": "{:.3%}",
    "above_best": "{:.3%}",
}
_HEADINGS = {
    "epsilon": r"$\varepsilon$",
    "sgm_seconds": "Time (SGM)",
    "sgm_nodes": "Nodes (SGM)",
    "seconds": "Time (mean)",
}
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "ε": r"$\varepsilon$",
}


def summarise(runs: "pd.DataFrame", *, shift: float = 1.0) -> "pd.DataFrame":
    """Return a row for each setting, over all its instances and seeds.

    Args:
        runs: What `compare` returns, or its file as pandas reads it.
        shift: In seconds. The shifted geometric mean is exp(mean(ln(t + shift))) − shift.

    Returns:
        The columns that name the setting, and then: `runs`; `plans`, those that gave one; `solved`,
        those that proved their plan optimal or reached their ε or gap; `sgm_seconds`, in which
        any other run counts as the time limit; `sgm_nodes`, with a shift of 100, over the runs
        that tell their nodes; and the means, over the runs with a plan, of `seconds`, `gap` and
        `above_best`, the share by which the peak is above the instance's lowest.

    Raises:
        InputError: The table is not one of runs.
    """
    require_number("shift", shift, above=0)
    if not _NEEDED.issubset(getattr(runs, "columns", ())) or runs.empty:
        raise InputError("a summary needs the table of runs that compare returns")
    runs = runs.reindex(columns=[*{*runs.columns, *SETTING, "nodes", "guarantee", "stop_reason"}])
    planned = runs["peak"].notna()
    solved = (
        (runs["status"] == "optimal") | runs["guarantee"].notna() | (runs["stop_reason"] == "gap")
    )
    limit = runs["time_limit"].where(np.isfinite(runs["time_limit"]), runs["seconds"])
    figures = runs.assign(
        plans=planned,
        solved=solved,
        sgm_seconds=np.log(runs["seconds"].where(solved, limit).astype(float) + shift),
        sgm_nodes=np.log(runs["nodes"].astype(float) + _NODE_SHIFT),
        seconds=runs["seconds"].where(planned),
        above_best=runs["peak"] / runs.groupby("instance")["peak"].transform("min") - 1,
    )
    setting = [column for column in SETTING if runs[column].notna().any()]
    means = ("sgm_seconds", "sgm_nodes", "seconds", "gap", "above_best")
    table = figures.groupby(setting, sort=False, dropna=False, as_index=False).agg(
        runs=("status", "size"),
        plans=("plans", "sum"),
        solved=("solved", "sum"),
        **{column: (column, "mean") for column in means},
    )
    return table.assign(
        sgm_seconds=(np.exp(table["sgm_seconds"]) - shift).clip(lower=0),
        sgm_nodes=(np.exp(table["sgm_nodes"]) - _NODE_SHIFT).clip(lower=0),
    )


def to_latex(summary: "pd.DataFrame") -> str:
    """Return a summary as a LaTeX `tabular`, for the package booktabs.

    Args:
        summary: What `summarise` returns, or some of its rows and columns.

    Raises:
        InputError: It is not a table.
    """
    if not hasattr(summary, "columns"):
        raise InputError(f"expected the table of summarise, not {type(summary).__name__}")
    cells = as_text(summary, missing="--")
    sides = "".join("l" if column in SETTING else "r" for column in cells)
    headings = [
        _HEADINGS.get(c) or _escape_latex(str(c).replace("_", " ").capitalize()) for c in cells
    ]
    rows = [" & ".join(map(_escape_latex, row)) + r" \\" for row in cells.itertuples(index=False)]
    head = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", " & ".join(headings) + r" \\"]
    return "\n".join([*head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""])


def as_text(summary: "pd.DataFrame", missing: str = "-") -> "pd.DataFrame":
    """Return the same table, with each figure as it is printed."""

    def shown(column: Any) -> Any:
        form = _FORMATS.get(column.name, "{}")
        texts = column.astype(object).map(form.format, na_action="ignore")
        return texts.astype(object).fillna(missing)

    return summary.apply(shown)


def _escape_latex(text: str) -> str:
    """Return the text with the characters that are special in LaTeX escaped."""
    return re.sub(r"[\\~^<>|\[*ε&%$#_{}]", lambda c: _ESCAPES.get(c[0], "\\" + c[0]), text)
