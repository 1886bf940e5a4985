"""The performance profile of an experiment."""

from itertools import cycle
from typing import TYPE_CHECKING, Literal

import numpy as np

from stagger_pyomo.plotting import style
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_SETTING = ["method", "solver", "epsilon"]
_LABELS = ["variant", "formulation"]
"""Parts of a setting that a table need not have."""
_CASE = ["instance", "seed"]
_CLOCK_RESOLUTION = 1e-3


def plot_profile(
    runs: "pd.DataFrame", ax: "Axes | None" = None, *, measure: Literal["peak", "seconds"] = "peak"
) -> "Axes":
    """Draw, for each setting, the share of cases in which it is within a factor of the best.

    A case is an instance and a seed. A run that gave no plan is never within any factor, and for
    "seconds" nor is one that did not prove its plan optimal or its guarantee.

    Args:
        runs: What `compare` returns.
        ax: Where to draw. By default, on a new figure.
        measure: What is compared.

    Returns:
        The axis.

    Raises:
        InputError: The table is not one of runs.
    """
    ratios = _ratios(runs, measure)
    what = "peak" if measure == "peak" else "time to a proof"
    title = f"Performance profile: {what}, {len(ratios):,} cases"
    ax = style.prepared(ax, title, f"Factor above the best {what}", "Share of cases")
    worst = np.nanmax(ratios.to_numpy(), initial=1.0)
    right = worst**1.08 if worst > 1 + 1e-6 else 2.0
    for (name, column), dashes in zip(ratios.items(), cycle(("-", "--", "-.", ":")), strict=False):
        factors = np.concatenate([[1.0], np.sort(column.dropna()), [right]])
        shares = np.searchsorted(factors[1:-1], factors, side="right") / len(ratios)
        ax.step(factors, shares, where="post", ls=dashes, lw=1.8, label=name, clip_on=False)
    if ratios.isna().all(axis=None):
        note = f"No run gave a {'plan' if measure == 'peak' else 'proof'}"
        ax.text(0.5, 0.5, note, ha="center", transform=ax.transAxes)
    if right > 10:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter("")
    ax.set(xlim=(1, right), ylim=(0, 1.03))
    ax.xaxis.set_major_formatter(style.tick)
    ax.yaxis.set_major_formatter(lambda share, _: f"{share:.0%}")
    ax.grid(alpha=0.25)
    style.legend_below(ax)
    return ax


def _ratios(runs: "pd.DataFrame", measure: str) -> "pd.DataFrame":
    """Return, by case and setting, the measure over the best setting's, or NaN."""
    if measure not in ("peak", "seconds"):
        raise InputError(f"the measure must be peak or seconds, not {measure!r}")
    needed = {*_SETTING, *_CASE, measure, "status", "guarantee"}
    if not needed <= set(getattr(runs, "columns", ())) or runs.empty:
        raise InputError("this picture needs the table of runs that compare returns")
    runs = runs.reindex(columns=[*{*runs.columns, *_LABELS}])
    if runs.duplicated(_SETTING + _LABELS + _CASE).any():
        raise InputError("the table has two runs of one setting on one instance and seed")
    values = runs[measure].astype(float)
    if measure == "seconds":
        proven = (runs["status"] == "optimal") | runs["guarantee"].notna()
        values = values.clip(lower=_CLOCK_RESOLUTION).where(proven)
    names = _names(runs)
    table = runs.assign(setting=names, value=values)
    table = table.pivot(index=_CASE, columns="setting", values="value")[names.unique()]
    return table.div(table.min(axis=1), axis=0)


def _names(runs: "pd.DataFrame") -> "pd.Series":
    """Return each run's label: its variant or method, and what differs among its namesakes."""
    is_labelled = runs["variant"].notna()
    names = runs["variant"].astype(object).where(is_labelled, runs["method"]).astype(str)
    groups = runs.groupby(runs["variant"].astype(object).where(is_labelled, ""))
    forms = {"method": ", {}", "formulation": ", {}", "solver": ", {}", "epsilon": ", ε = {:g}"}
    for column, form in forms.items():
        differs = groups[column].transform("nunique", dropna=False) > 1
        texts = runs[column].astype(object).map(form.format, na_action="ignore")
        shown = differs & texts.notna() & (is_labelled | (column != "method"))
        names += texts.where(shown, "").astype(str)
    return names
