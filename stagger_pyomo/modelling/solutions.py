"""Reads a solution of an exported `staggering` or `time-indexed` model back as a plan."""

import re
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.io.files import read_bytes
from stagger_pyomo.support.errors import InputError

_TOLERANCE = 1e-4
_NAME = r"x[(\[](\d{1,99})[_,] ?(\d{1,99})[)\]]"
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_ENTRY = re.compile(
    rf"""(?<![\w(]){_NAME}
    (?: "[^<>\n]{{0,99}}?\ value="      # CPLEX's XML
      | "\s*,\s*"X"\s*:\s*"?            # Gurobi's JSON
      | \s+\*\s+                       # GLPK's report, which marks integers
      | "?[\ \t,;:=]+                  # HiGHS, SCIP, Gurobi, CBC, CSV and JSON
    ){_NUMBER}""",
    re.VERBOSE,
)
_PRETTY_HEAD = re.compile(r"^ +Index +Status +Lower +Upper +Primal ", re.MULTILINE)
_PRETTY_ENTRY = re.compile(
    rf"^ *\d+ +(?:[A-Z]{{2}} +)?\S+ +\S+ +{_NUMBER} [^\n]{{0,99}}(?<= ){_NAME}\s*$", re.MULTILINE
)
"""In HiGHS's "pretty" layout the value comes before the name."""
_OF_ANOTHER_MODEL = re.compile(
    r"(?<![\w(/.-])(slot_load|makespan|x[(\[]\d+(?:[_,] ?\d+){2}[)\]])(?![\w/.-])"
)
"""Variables of the models that have no x(i_j) to say that item i takes shift j."""
_AFTER_THE_VALUES = re.compile(r"^# (?:Dual solution|Basis)", re.MULTILINE)  # In HiGHS's files.

Share = tuple[int, int, float]
"""An item's position, a shift, and the value of x."""


def read_solution(instance: Instance, solution: str | PathLike[str] | Mapping[str, float]) -> Plan:
    """Return the plan that a solution stands for, from its variables `x(position_shift)`.

    Args:
        instance: The items that the model was exported from, in the same order.
        solution: Values by variable name, or a solver's solution file. Zeros may be left out.

    Returns:
        The plan.

    Raises:
        InputError: An item has no shift, two shifts, or a fraction of one.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected Instance, not {type(instance).__name__}; use read(path)")
    if isinstance(solution, Mapping):
        _require_own(" ".join(map(str, solution)))
        return plan_of(instance, _named(solution))
    if not isinstance(solution, str | PathLike):
        raise InputError(f"expected a path or a mapping, not {type(solution).__name__}")
    text = read_bytes(solution).decode(errors="replace")
    try:
        _require_own(text)
        if _PRETTY_HEAD.search(text):
            entries = [(i, s, x) for x, i, s in _PRETTY_ENTRY.findall(text)]
        else:
            entries = _ENTRY.findall(_AFTER_THE_VALUES.split(text, maxsplit=1)[0])
        return plan_of(instance, ((int(i), int(s), float(x)) for i, s, x in entries))
    except InputError as error:
        raise InputError(f"{solution}: {error}") from None


def plan_of(instance: Instance, shares: Iterable[Share]) -> Plan:
    """Return the plan in which each item takes the one shift whose x is 1."""
    chosen: dict[int, int] = {}
    for position, shift, share in shares:
        if position >= len(instance):
            raise InputError(f"x({position}_{shift}) is beyond the {len(instance):,} items")
        if abs(share) <= _TOLERANCE:
            continue
        item = instance.items[position]
        if not abs(share - 1) <= _TOLERANCE:
            raise InputError(f"item {item!r} has {share:g} of shift {shift}, which is not 0 or 1")
        if chosen.setdefault(position, shift) != shift:
            raise InputError(f"item {item!r} has two shifts, {chosen[position]} and {shift}")
    if not chosen:
        raise InputError("no variable such as x(0_3) has the value 1")
    for position, item in enumerate(instance.items):
        if position not in chosen:
            raise InputError(f"item {item!r} has no shift: no x({position}_…) has the value 1")
    return Plan(instance, [chosen[position] for position in range(len(instance))])


def _require_own(text: str) -> None:
    """Refuse a solution that has a variable of a model other than these two."""
    if match := _OF_ANOTHER_MODEL.search(text):
        raise InputError(
            f"the variable {match[1]} is not of a staggering or time-indexed model; "
            "read this solution with the map that was written beside its model"
        )


def _named(values: Mapping[str, float]) -> Iterator[Share]:
    """Yield (position, shift, value) for each name of the form x(i_s)."""
    for name, value in values.items():
        if match := re.fullmatch(_NAME, str(name)):
            try:
                yield int(match[1]), int(match[2]), float(value)
            except (TypeError, ValueError):
                raise InputError(f"the value of {name} is not a number: {value!r}") from None
