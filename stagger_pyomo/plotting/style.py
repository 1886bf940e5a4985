"""What the pictures share: colours, axes, and labels that are never read as markup."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.result import Evaluation, Result
from stagger_pyomo.peak import find_peak
from stagger_pyomo.planning import safety_stock
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_T = TypeVar("_T")

PLAN, BOUND, PEAK, BEFORE, PALE = "#0b63a8", "#00875f", "#d1500a", "#8d949c", "#d9e3ec"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_LABEL_CHARACTERS = 28


def prepared(ax: "Axes | None", title: str, xlabel: str, ylabel: str = "") -> "Axes":
    """Return `ax`, or the axis of a new pyplot figure, titled and without clutter."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    ax.set_title(title, loc="left", fontweight="bold", fontsize=11, **LITERAL)
    ax.set_xlabel(xlabel)
    ax.set_ylabel(ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def legend_below(ax: "Axes", columns: int = 3) -> None:
    """Put a legend under the axis, where it hides nothing."""
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.47, ax.figure.dpi_scale_trans)
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)


def finish(ax: "Axes", columns: int = 3) -> None:
    """Give an axis of levels its tick labels, its grid and its legend."""
    ax.yaxis.set_major_formatter(tick)
    ax.grid(axis="y", alpha=0.25)
    legend_below(ax, columns)


def day_numbers(dates: Any) -> Any:
    """Return the position of a date, or of each of several, on a date axis."""
    return import_module("matplotlib.dates").date2num(dates)


def date_axis(ax: "Axes", first: float, last: float) -> None:
    """Label the x axis with dates, between two day numbers."""
    dates = import_module("matplotlib.dates")
    ax.set_xlim(first, last)
    ax.xaxis_date()
    ax.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))
    evenly = dates.AutoDateLocator(minticks=3, maxticks=7, interval_multiples=False)
    ax.xaxis.set_major_locator(evenly)  # Else the 29th and the 1st both get a label, and overlap.


def label(name: str) -> str:
    """Return a user's text on one line, with the middle of a long one left out."""
    text = printable(name)
    half = _LABEL_CHARACTERS // 2
    return text if len(text) <= _LABEL_CHARACTERS else f"{text[:half]}…{text[1 - half :]}"


def tick(value: float, _position: object = None) -> str:
    """Return the label of a level on an axis, in full rather than against an offset."""
    return f"{value:,.10g}"


def expect(value: object, kind: type[_T], advice: str) -> _T:
    """Return `value`, or raise InputError with `advice` if it is not of this kind."""
    if not isinstance(value, kind):
        raise InputError(f"this picture needs {advice}, not {type(value).__name__}")
    return value


def of_stock(evaluation: Evaluation) -> Evaluation:
    """Return an evaluation of the plan's stock: this one, unless it is about arrivals."""
    if expect(evaluation, Evaluation, "what solve or evaluate returns").objective != ARRIVALS:
        return evaluation
    instance = evaluation.plan.instance
    found = find_peak(safety_stock.plan_without(evaluation.plan), evaluation.horizon)
    return safety_stock.restored(found, instance, instance.total_safety_stock)


def has_bound(result: Result, objective: str) -> bool:
    """Whether the result's lower bound is one on the peak of the "stock", or of the "arrivals"."""
    return result.objective == objective and result.objective_value is None
