"""Intervals that are not whole periods: their common step, and the report of their rounding."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, to_text
from stagger_pyomo.io.formats.table import text_of
from stagger_pyomo.io.meaning.cells import ColumnParser
from stagger_pyomo.support.wording import counted, quoted
from stagger_pyomo.values import validation

MOST_STEPS = 20
"""Decimal intervals are solved exactly if a period need be cut into no more steps than this."""


def in_steps(
    cells: ColumnParser, intervals: list[Exact], scale: Exact, unit: str | None
) -> tuple[list[int], int]:
    """Return the intervals times `scale` in their longest common step, and the steps a period."""
    lengths = {interval: interval * scale for interval in set(intervals)}
    steps = 1
    if "steps_per_period" in cells.at and scale == 1:
        given = cells.values(
            "steps_per_period", lambda c: validation.interval(cells.amount(c or "1"))
        )
        cells.check()
        steps = math.lcm(*set(given))
    known = steps
    for interval in sorted(lengths, key=lambda interval: -lengths[interval].denominator):
        steps = math.lcm(steps, lengths[interval].denominator)
        if steps > max(MOST_STEPS, known):
            raise cells.table.error(
                intervals.index(interval),
                cells.at.get("interval", cells.at.get("quantity", 0)),
                f"with {approximately(lengths[interval])}, the intervals have no common "
                f"step of 1/{MOST_STEPS} of a {unit or 'period'} or more; "
                "--round-intervals makes them whole, at the same demand",
            )
    if steps > known:
        cells.warnings.append(
            f"the intervals are solved on their common step, {to_text(Fraction(1, steps))} "
            f"of a {unit or 'period'}; any limit on arrivals holds for each step"
        )
    whole = {interval: int(length * steps) for interval, length in lengths.items()}
    return list(map(whole.__getitem__, intervals)), steps


def warn_of_rounding(
    cells: ColumnParser, old: Mapping[int, Exact], new: Sequence[Exact], unit: str | None
) -> None:
    """Warn of how many intervals were rounded, given by position, and of the largest change."""
    i = max(old, key=lambda i: abs(Fraction(new[i], old[i]) - 1))
    table, at = cells.table, cells.at
    name = f" ({quoted(text_of(table.columns[at['item']][i]))})" if "item" in at else ""
    cells.warnings.append(
        f"rounded {counted(len(old), 'interval')} to whole {unit or 'period'}s, each at the same "
        f"demand; the largest change is {float(min(new[i] / old[i] - 1, 10**9)):+.1%}, in "
        f"{table.place(i)}{name}: {approximately(old[i])} becomes {approximately(new[i])}"
    )


def without_noise(number: Exact) -> Exact:
    """Return 114 for 113.99999999999999959: drop the error of a cell that was a binary float."""
    if number.denominator < 10**9:
        return number
    short = round(Fraction(number), 6)
    return short if abs(number - short) * 10**14 < number else number


def approximately(number: Exact) -> str:
    """Return a number as text with at most six decimals."""
    return to_text(round(Fraction(number), 6) or number)
