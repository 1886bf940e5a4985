"""The columns that hold shifts, from the table's periods to the instance's steps."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from stagger_pyomo.arithmetic.exact import Exact, to_exact
from stagger_pyomo.io.formats.table import Cell, text_of
from stagger_pyomo.io.meaning import numerals
from stagger_pyomo.io.meaning.cells import ColumnParser
from stagger_pyomo.io.meaning.timing import Timing
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.support.wording import quoted
from stagger_pyomo.values import validation
from stagger_pyomo.values.shifts import ShiftSet, whole_steps

_GROUPED = re.compile(r"(?<!\d)[1-9]\d{0,2}[.,]\d{3}(?!\d)|\d[ \xa0\u202f]0\d\d")


class ShiftColumns:
    """The reader of the columns `shift`, `fixed_shift` and `allowed_shifts`.

    `moved` is the time, in steps, from which the table's shifts count.
    """

    def __init__(self, cells: ColumnParser, timing: Timing, moved: Exact) -> None:
        self._cells, self._timing, self._moved = cells, timing, moved

    def read(self) -> dict[str, list[Any]]:
        """Return the shift columns that are there, in steps, by the names of their arguments."""
        at, columns = self._cells.at, {}
        if "shift" in at:
            columns["shifts"] = self._shifts("shift", optional=False)
        if "fixed_shift" in at:
            columns["fixed_shifts"] = self._shifts("fixed_shift", optional=True)
        if "allowed_shifts" in at:
            scale = self._timing.steps_in_a_shift("allowed_shifts")
            texts = self._cells.values("allowed_shifts", _shift_list_text, optional=True)
            columns["allowed_shifts"] = self._convert_rows(
                "allowed_shifts", self._allowed, texts, scale
            )
        return columns

    def _shifts(self, name: str, *, optional: bool) -> list[Any]:
        """Return a column of shifts, in steps and from the start date."""
        mark, scale = self._cells.mark, self._timing.steps_in_a_shift(name)
        numbers = self._cells.values(
            name, lambda cell: numerals.parse(cell, mark, whole=True), optional=optional
        )
        if scale == 1 and not self._moved:
            return numbers

        def in_steps(number: Exact, interval: int, scale: Exact) -> Exact:
            validation.shift(number, to_exact(Fraction(interval) / scale))
            if optional:
                return (whole_steps(number, scale) + self._whole_move()) % interval
            return to_exact((number * scale + self._moved) % interval)

        return self._convert_rows(name, in_steps, numbers, scale)

    def _allowed(self, text: str, interval: int, scale: Exact) -> ShiftSet:
        """Return a cell's allowed shifts in steps. Refuse a comma or a point that is in doubt."""
        comma = r"\d+,0+" if self._timing.steps == 1 else r".*\d,\d.*"
        grouped = interval > 1000 * scale and _GROUPED.search(text)
        if grouped or (self._cells.mark == "," and re.fullmatch(comma, text)):
            raise InputError(
                f"{quoted(text)} could be one shift or several; put spaces between "
                "shifts, and no separator but a decimal point within one"
            )
        allowed = ShiftSet.of(text, scale)
        validation.shift(Fraction(allowed.last) / scale, to_exact(Fraction(interval) / scale))
        return allowed.moved(self._whole_move(), interval) if self._moved else allowed

    def _whole_move(self) -> int:
        """Return the steps by which a new start date moves the shifts, if they are whole."""
        if not isinstance(self._moved, int):
            raise InputError("it counts from a date that is no whole step from --start-date")
        return self._moved

    def _convert_rows(
        self, name: str, convert: Callable[..., Any], values: list[Any], scale: Exact
    ) -> list[Any]:
        """Return `convert` of each value and its row's interval, and note the bad rows."""

        def one(value: Any, interval: int) -> Any:
            return None if value is None else convert(value, interval, scale)

        try:
            return list(validation.checked(name, one, values, self._timing.intervals))
        except validation.ItemError as error:
            self._cells.refuse(name, error.causes)
            return []


def _shift_list_text(cell: Cell) -> str:
    """Return a cell's list of shifts as text. Refuse a date or an uncalculated formula."""
    text = text_of(cell)
    numerals.check_calculated(text)
    numerals.check_digits(max(re.split(r"\D+", text), key=len))
    numerals.check_not_date(text)
    return text
