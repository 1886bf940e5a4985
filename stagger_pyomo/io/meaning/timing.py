"""Intervals and quantities, from any two of interval, quantity and demand, in any units of time."""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact, to_exact, to_text
from stagger_pyomo.io.formats.table import Cell, text_of
from stagger_pyomo.io.meaning.cells import ColumnParser
from stagger_pyomo.io.meaning.headers import SIZES, ItemColumns
from stagger_pyomo.io.meaning.options import ReadOptions
from stagger_pyomo.io.meaning.steps import approximately, in_steps, warn_of_rounding, without_noise
from stagger_pyomo.io.meaning.units import (
    MEAN_MONTH,
    PER,
    Duration,
    interval_in,
    is_mean_over,
    periods_in,
    rate_in,
    unit_named,
)
from stagger_pyomo.io.meaning.vocabulary import meaning
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import counted, quoted
from stagger_pyomo.values import validation
from stagger_pyomo.values.clock import DAYS, MONTHS

_IN_MONTHS = ("month", "quarter")
_NOTHING = re.compile(r"-?|0*[.,]?0+")
_ASK_FOR_UNIT = "say which with --time-unit day, --time-unit week or --time-unit month"


class Timing:
    """A table's intervals in whole steps, its quantities, and the unit of time that they count."""

    def __init__(self, cells: ColumnParser, options: ReadOptions, finder: ItemColumns) -> None:
        """Read the intervals, quantities and rates, choose the period, and convert to it."""
        asked = finder.mapping
        self._cells, self._options, self._finder, self._asked = cells, options, finder, asked
        self.unsized: dict[int, str] = {}
        """By position, "0" for an item with no demand, or "nan" for one that states none.

        Only a plan on dates takes them. Their quantity is a stand-in.
        """
        dated = (name for name in ("weekdays", "last_delivery") if asked.get(name))
        self._by_day = options.weekdays is not None or any(dated)
        self._assumes_days = self._by_day or options.start is not None
        self.rounded: dict[int, tuple[Exact, Fraction]] = {}
        """By position, the interval in periods and the quantity before they were rounded."""
        lengths, quantities, rates = self._read_columns()
        cells.check()
        stated = set(lengths) - {None}
        self._is_worded = not stated or any(length.unit for length in stated)
        self._bare = self._unit_of_bare_intervals(stated, rates)
        named = {length.unit or self._bare for length in stated}
        period = self._period(named, rates)
        self._shift_unit = next(iter(named)) if len(named) == 1 else period
        in_periods = {
            length: length.number * self._periods_in(length.unit or self._bare, period)
            for length in stated
        }
        intervals: list[Any] = list(map(in_periods.get, lengths))
        if rates or options.round_intervals:
            quantities = list(quantities)
            self._complete(intervals, quantities, self._demand_per_period(rates, period), period)
        self.quantities: Sequence[Fraction] = quantities
        self.unit = "day" if self._by_day and period != "hour" else period
        self.intervals, self.steps = in_steps(
            cells, intervals, self._periods_in(period, self.unit), self.unit
        )
        self.counts_months = self._shift_unit in _IN_MONTHS
        """Whether the table's own period is a number of calendar months."""
        is_converted = options.month and self.unit not in _IN_MONTHS
        self.in_months = [
            s and (s.unit or self._bare) in _IN_MONTHS for s in lengths if is_converted
        ]
        """With a length for the month: by row, whether the interval was stated in months."""
        if len(named) == 1 and self._shift_unit not in (None, self.unit):
            cells.warnings.append(f"the plan and any horizon count {self.unit}s")

    def steps_in_a_shift(self, name: str) -> Exact:
        """Return the steps that 1 stands for in a column of shifts."""
        own = self._cells.unit_of(name)
        unit = self._shift_unit
        if own and own.name and unit and own.name != unit:
            if self._is_worded:
                unit = own.name
            else:
                header = self._cells.header(name)
                self._cells.warnings.append(f"{header!r} is read in {unit}s, as the intervals are")
        return to_exact(self._periods_in(unit, self.unit) * self.steps)

    def _read_columns(self) -> tuple[list[Any], Sequence[Any], list[Any]]:
        """Return the rows' intervals, quantities and demands. None marks one that is unused."""
        cells = self._cells
        present = [name for name in SIZES if name in cells.at]
        gaps, count = len(present) == len(SIZES), len(cells.table.rows)
        default = self._options.default_interval
        lengths: list[Any] = [None] * count
        quantities: Sequence[Any] = lengths.copy()
        rates: list[Any] = []
        if "interval" in present:
            lengths = cells.values(
                "interval", self._stated_interval, optional=gaps or bool(default)
            )
        lacking = [i for i, length in enumerate(lengths) if length is None] if default else []
        if default:
            lengths = [length or default for length in lengths]
            if not lacking:
                cells.warnings.append("--interval is not used, since every item has an interval")
        if "time_unit" in cells.at:
            units = cells.values("time_unit", _unit_in, optional=True)
            lengths = [
                Duration(length.number, unit) if length and unit and not length.unit else length
                for length, unit in zip(lengths, units, strict=True)
            ]
        if "quantity" in present:
            is_optional = "demand" in present and (gaps or bool(default))
            quantities = self._quantities(lengths, is_optional=is_optional)
        if "demand" in present:
            demands = cells.table.columns[cells.at["demand"]]
            if resized := {i for i in lacking if quantities[i] and demands[i] != ""}:
                quantities = [None if i in resized else h for i, h in enumerate(quantities)]
                cells.warnings.append(
                    f"{cells.header('quantity')!r} is not used for "
                    f"{counted(len(resized), 'item')}: an order is the demand during --interval"
                )
            rates, rate, quantities = [None] * count, cache(self._stated_demand), list(quantities)
            for i, cell in enumerate(demands):
                if lengths[i] and quantities[i] is None and self._is_unsized(i, cell):
                    quantities[i] = Fraction(1)
                elif lengths[i] is None or quantities[i] is None:
                    empty = "interval" if lengths[i] is None else "quantity"
                    try:
                        if gaps and (cell == "" or lengths[i] is quantities[i]):
                            cells.refuse(empty, {i: "the cell is empty"})
                        rates[i] = rate(cell)
                    except InputError as error:
                        cells.refuse("demand", {i: str(error)})
        return lengths, quantities, rates

    def _quantities(self, lengths: list[Any], *, is_optional: bool) -> Sequence[Any]:
        """Return the column of quantities. None marks one that the demand is to give."""
        cells = self._cells
        column = cells.table.columns[cells.at["quantity"]]
        if not (self._finder.is_dated and any(map(is_nothing, set(column)))):
            return cells.amounts("quantity", optional=is_optional)
        quantities = cells.values("quantity", lambda c: None if is_nothing(c) else cells.amount(c))
        for i, cell in enumerate(column):
            if is_nothing(cell) and not is_optional:
                if lengths[i] and self._is_unsized(i, cell):
                    quantities[i] = Fraction(1)
                elif cell == "":
                    cells.refuse("quantity", {i: "the cell is empty"})
                elif "demand" in cells.at:
                    cells.refuse("quantity", {i: "0 gives no interval; state one"})
        return quantities

    def _is_unsized(self, position: int, cell: Cell) -> bool:
        """Return whether a row with this last word on its size can do without one, and note it."""
        if not (self._finder.is_dated and is_nothing(cell)):
            return False
        cells = self._cells
        stated = {name: cells.table.columns[i][position] for name, i in cells.at.items()}
        if any(stated.get(name, "") != "" for name in ("quantity", "demand")):
            self.unsized[position] = "0"
        elif self._finder.has_forecast and stated.get("interval", "") != "":
            self.unsized[position] = "nan"
        return position in self.unsized

    def _stated_interval(self, cell: Cell) -> Duration:
        """Return the positive length of time in a cell of the interval column."""
        length = interval_in(cell, self._cells.mark)
        if length.number <= 0:
            raise InputError(f"{to_text(length.number)} is not positive")
        if length.unit and re.fullmatch("(?i)bi.?weekly", text_of(cell)):
            self._cells.warnings.append(f"{cell!r} is read as every 2 weeks")
        return length

    def _stated_demand(self, cell: Cell) -> tuple[Fraction, Duration | None]:
        """Return the amount in a cell of the demand column, and the time that it covers."""
        amount, per = rate_in(cell, self._cells.mark)
        return validation.quantity(amount), per or self._unit_of_demand

    @cached_property
    def _unit_of_demand(self) -> Duration | None:
        """The time that the demand's header names. "Demand (52 wk avg)" names none."""
        header, length = self._cells.header("demand"), self._cells.unit_of("demand")
        if length is None or not is_mean_over(header, length):
            return length
        self._cells.warnings.append(
            f"{header!r} is taken as a mean over {length.number} {length.unit}s, and so as naming "
            "no unit; --time-unit, or a header such as 'Daily demand', gives it one"
        )
        return None

    def _unit_of_bare_intervals(self, stated: set[Duration], rates: list[Any]) -> str | None:
        """Return the unit of the intervals that are plain numbers, or refuse a doubt."""
        cells, options = self._cells, self._options
        if all(length.unit for length in stated):
            return None
        header = cells.header("interval") if "interval" in cells.at else "--interval"
        own = cells.unit_of("interval")
        is_count = PER.search(header) and own
        is_vague = re.search("(?i)freq", header) and not own and not options.unit
        if is_vague and "interval" not in self._asked:
            raise cells.error(
                "interval",
                "a bare number could be the time between two orders, or the orders in some time; "
                f"if it is the time, pass --column {f'interval={header}'!r}",
            )
        if is_count:
            cells.warnings.append(
                f"{header!r} is taken as the time between two orders, not a count"
            )
        elif own and own.name:
            return own.name
        if options.unit:
            return options.unit
        others = {length.unit for length in stated} - {None}
        if others - {"day"}:
            bare = to_text(next(length.number for length in stated if not length.unit))
            raise self._error(f"{bare} has no unit, unlike others; {_ASK_FOR_UNIT}")
        pers: set[Duration] = {rate[1] for rate in set(rates) if rate and rate[1]}
        if others or self._by_day or options.start or pers == {Duration(1, "day")}:
            if (pers and not others) or (others and options.default_interval):
                cells.warnings.append(f"{header!r} has no unit, and is read in days (--time-unit)")
            return "day"
        if not pers:
            return None
        demand = cells.header("demand")
        if "demand" not in self._asked or pers != {cells.unit_of("demand")}:
            raise self._error(
                f"it has no unit of time, which {demand!r} needs as there is no quantity column; "
                + _ASK_FOR_UNIT,
            )
        cells.warnings.append(
            f"{header!r} has no unit, so one period is taken to be that of {demand!r}; "
            f"if it is not, {_ASK_FOR_UNIT}"
        )
        return pers.pop().name

    def _period(self, named: set[str | None], rates: list[Any]) -> str | None:
        """Return the unit in which intervals are made whole: the only one used, or a day."""
        options = self._options
        if not named:  # Every interval is derived.
            has_unit = any(rate and rate[1] for rate in rates)
            if options.unit in MONTHS and (
                self._by_day or (options.unit == "year" and not has_unit)
            ):
                return "day"
            named = {options.unit or ("day" if has_unit else None)}
        if len(named) > 1:
            return "month" if named <= MONTHS.keys() and not options.month else "day"
        (unit,) = named
        is_coarse = unit == "year" and options.round_intervals
        return (
            "day" if is_coarse or (options.month and unit in MONTHS.keys() - DAYS.keys()) else unit
        )

    def _periods_in(
        self, unit: str | None, period: str | None, month: Exact | None = None
    ) -> Exact:
        """Return how many periods make one `unit`. It is 1 if either is unnamed."""
        if unit is None or period is None:
            return 1
        try:
            return periods_in(unit, period, self._options.month or month)
        except InputError as error:
            raise self._error(str(error)) from None

    def _error(self, cause: str) -> InputError:
        """Return an error about the intervals, placed where they come from."""
        cells = self._cells
        if "interval" not in cells.at and self._options.default_interval:
            return InputError(f"{cells.table.source}, --interval: {cause}")
        return cells.error("interval" if "interval" in cells.at else "demand", cause)

    def _demand_per_period(self, rates: list[Any], period: str | None) -> Callable[[int], Fraction]:
        """Return a function from a row's position to its demand in one period."""
        cells = self._cells

        @cache
        def periods(per: Duration | None) -> Exact:
            if per is None:
                unit = self._options.unit or self._bare
                if unit is None and period is not None:
                    raise cells.error("demand", f"it has no unit of time; {_ASK_FOR_UNIT}")
                self._state_demand_period(unit)
                if unit not in MONTHS or unit in DAYS or period in MONTHS:
                    return self._periods_in(unit, period)
                per = Duration(MONTHS[unit], "month")
            if period is None:
                return 1
            if per == Duration(1, "day") and period == "working day":
                cells.warnings.append(f"{cells.header('demand')!r} is read for each working day")
                return 1
            if per.name != period and "demand" in self._asked:
                cells.warnings.append(f"{cells.header('demand')!r} is converted to {period}s")
            if per.unit == "month" and period not in MONTHS and not self._options.month:
                cells.warnings.append(
                    "a month's demand is spread over 365/12 days (--days-per-month)"
                )
                return per.number * self._periods_in(per.unit, period, MEAN_MONTH)
            return per.number * self._periods_in(per.unit, period)

        rate = cache(lambda amount, per: amount / periods(per))
        return lambda position: rate(*rates[position])

    def _state_demand_period(self, unit: str | None) -> None:
        """Warn of the time that a demand with no unit is taken to cover, unless that is evident."""
        header = self._cells.header("demand")
        is_guess = self._assumes_days if unit is None else meaning(header) != "demand"
        if is_guess and not self._options.unit and (unit is None or "demand" not in self._asked):
            self._cells.warnings.append(
                f"{header!r} names no period, and is read as that of one {unit or 'day'}; "
                f"if it is not, {_ASK_FOR_UNIT}"
            )

    def _complete(
        self,
        intervals: list[Any],
        quantities: list[Any],
        demand: Callable[[int], Fraction],
        period: str | None,
    ) -> None:
        """Fill in what each row lacks, and round to whole periods at the same demand."""
        for i, (interval, quantity) in enumerate(zip(intervals, quantities, strict=True)):
            if quantity is None:
                quantity = quantities[i] = without_noise(demand(i) * interval)
            is_derived = interval is None
            if is_derived:
                interval = intervals[i] = without_noise(quantity / demand(i))
                if interval < 1 and period is None and self._assumes_days:
                    raise self._cells.table.error(
                        i,
                        self._cells.at["demand"],
                        f"if this is one day's demand, an order of {approximately(quantity)} "
                        "lasts less than a day; what period does it cover? Say so with "
                        "--time-unit day, week, month or year, or in the header: 'Monthly sales'",
                    )
            elif self._options.round_intervals:
                interval = intervals[i] = without_noise(interval)
            if interval.denominator > 1 and (is_derived or self._options.round_intervals):
                self.rounded[i] = interval, quantity
                intervals[i] = max(1, (2 * interval + 1) // 2)
                quantities[i] = quantity * intervals[i] / interval
        if self.rounded:
            before = {i: interval for i, (interval, _) in self.rounded.items()}
            warn_of_rounding(self._cells, before, intervals, period)


def is_nothing(cell: Cell) -> bool:
    """Return whether a cell is empty, a dash or a zero."""
    return bool(_NOTHING.fullmatch(text_of(cell)))


def _unit_in(cell: Cell) -> str:
    """Return the unit of time that a cell names."""
    length = unit_named(text_of(cell))
    if length is None or length.name is None:
        raise InputError(f"{quoted(text_of(cell))} is not a unit of time")
    return length.name
