"""Flags that several commands share, and what they turn into."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import stagger_pyomo as sp
from stagger_pyomo.support.errors import InputError

if TYPE_CHECKING:
    from stagger_pyomo.core.plan import Plan
    from stagger_pyomo.core.rule import Rule
    from stagger_pyomo.solvers import Solver

READING = "Reading the table"
_TIME = "Units and dates"
_BACK_END = "Back end"
_RULES = "Rules"


def flag(help: str, panel: str | None = None, *names: str, metavar: str | None = None) -> Any:
    """Return a command-line option, with its help and the panel that shows it."""
    return typer.Option(*names, help=help, rich_help_panel=panel, metavar=metavar)


def share_flag(help: str, panel: str | None = None) -> Any:
    """Return an option that takes a share, as 0.1 or as 10%."""

    def parse(text: str) -> float:
        from stagger_pyomo.values.validation import share

        try:
            return share(text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(help=help, rich_help_panel=panel, metavar="SHARE", parser=parse)


SolverFile = Annotated[Path | None, flag("A YAML file with more back ends.", _BACK_END)]
Horizon = Annotated[int | None, flag("Count only the times 0 <= t < N.", metavar="N")]
IntervalTolerance = Annotated[
    float, share_flag("Let each interval change by this share: 0.1 or 10%.", _RULES)
]
OrderBudget = Annotated[
    float, flag("With that, ordering may cost this times today's.", _RULES, metavar="FACTOR")
]
Plot = Annotated[Path | None, flag("Draw the result: .png, .svg or .pdf.", metavar="FILE")]
By = Annotated[str | None, flag("Treat each site in this column apart.", metavar="COLUMN")]
AsJson = Annotated[bool, flag("Print one JSON object.", None, "--json")]


@dataclass(frozen=True)
class FileFlags:
    """How to read any table. The fields are keyword arguments of `read`."""

    columns: Annotated[
        list[str] | None,
        flag(
            "Which header is which column: interval=Days. Also turns on safety_stock, weekdays, "
            "last_delivery, order_cost and locked.",
            READING,
            "--column",
            metavar="NAME=HEADER",
        ),
    ] = None
    decimal: Annotated[str | None, flag("The decimal mark: . or ,", READING)] = None
    delimiter: Annotated[str | None, flag("What separates the cells of a text file.", READING)] = (
        None
    )
    encoding: Annotated[
        str | None, flag("The encoding of a text file, such as cp1252.", READING)
    ] = None
    sheet: Annotated[str | None, flag("The sheet of a workbook.", READING)] = None
    skip_bad_rows: Annotated[
        bool, flag("Go on without the bad rows, naming each.", READING, "--skip-bad-rows")
    ] = False
    date_order: Annotated[
        str | None, flag("For dates such as 02/03/2026: dmy or mdy.", READING, metavar="ORDER")
    ] = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The flags as keyword arguments of `read`."""
        return vars(self) | {"columns": parse_pairs("--column", self.columns) or None}


@dataclass(frozen=True)
class UnitFlags(FileFlags):
    """How to read a table of items, and its lengths of time."""

    interval: Annotated[
        str | None,
        flag("The interval of every item that lacks one: '2 weeks'.", _TIME, metavar="LENGTH"),
    ] = None
    time_unit: Annotated[
        str | None,
        flag("The unit of numbers that name none: day, week, month.", _TIME, metavar="UNIT"),
    ] = None
    days_per_month: Annotated[
        float | None, flag("The length of a month among days: 30.", _TIME, metavar="DAYS")
    ] = None
    round_intervals: Annotated[
        bool,
        flag("Round intervals to whole periods, at the same demand.", _TIME, "--round-intervals"),
    ] = False


@dataclass(frozen=True)
class TableFlags(UnitFlags):
    """How to read the items of a steady plan: all the keyword arguments of `read`."""

    start_date: Annotated[
        str | None, flag("The date of time 0, which is otherwise a Monday.", _TIME, metavar="DATE")
    ] = None
    weekdays: Annotated[
        str | None, flag("The days of delivery: Mon-Fri, or 'Mon Thu'.", _TIME, metavar="DAYS")
    ] = None


@dataclass(frozen=True)
class BackEndFlags:
    """Which back end to use."""

    solver: Annotated[str, flag("The MILP back end. See `stagger solvers`.", _BACK_END)] = "highs"
    solver_file: SolverFile = None
    solver_option: Annotated[
        list[str] | None, flag("A native option of the back end.", _BACK_END, metavar="KEY=VALUE")
    ] = None

    def entry(self) -> "Solver":
        """Return the chosen back end, with the native options that were given."""
        from stagger_pyomo.solvers import get_solver

        pairs = parse_pairs("--solver-option", self.solver_option)
        native = {key: typed(value) for key, value in pairs.items()}
        return get_solver(self.solver, file=self.solver_file, options=native)


@dataclass(frozen=True)
class RuleFlags:
    """What a plan must keep, and what it is to make low."""

    max_deliveries: Annotated[
        int | None, flag("At most N items arrive in one period.", _RULES, metavar="N")
    ] = None
    max_arrival: Annotated[
        str | None, flag("At most Q arrives in one period.", _RULES, metavar="Q")
    ] = None
    max_stock: Annotated[
        list[str] | None,
        flag(
            "Limit the stock in another measure, from a column with that of one unit: kg=5000.",
            _RULES,
            metavar="COLUMN=LIMIT",
        ),
    ] = None
    together: Annotated[
        list[str] | None,
        flag("Items with the same value share deliveries.", _RULES, metavar="COLUMN"),
    ] = None
    apart: Annotated[
        list[str] | None,
        flag("Items with the same value never arrive together.", _RULES, metavar="COLUMN"),
    ] = None
    max_moves: Annotated[
        int | None, flag("At most N items leave today's plan.", _RULES, metavar="N")
    ] = None
    objective: Annotated[
        str, flag("The peak of the stock, or of the arrivals.", _RULES, metavar="stock|arrivals")
    ] = "stock"

    def keywords(self, today: "Plan | None" = None) -> dict[str, Any]:
        """Return the arguments `rules` and `objective` of `solve`."""
        from stagger_pyomo.rules import Apart, MaxArrival, MaxDeliveries, MaxMoves, Together

        rules: list[Rule] = [*map(Together, self.together or ()), *map(Apart, self.apart or ())]
        if self.max_deliveries is not None:
            rules.append(MaxDeliveries(self.max_deliveries))
        if self.max_arrival is not None:
            rules.append(MaxArrival(self.max_arrival))
        for text in self.max_stock or ():
            column, _, limit = text.rpartition("=")
            if not column.strip():
                raise InputError(f"--max-stock takes COLUMN=LIMIT, not {text!r}")
            rules.append(sp.MaxStock(column.strip(), limit.strip()))
        if self.max_moves is not None:
            rules.append(MaxMoves(self.max_moves, today))
        return {"rules": rules, "objective": self.objective}


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of flags, such as `TableFlags`, as one argument."""
    own = inspect.signature(command).parameters
    groups: dict[str, Mapping[str, inspect.Parameter]] = {
        name: inspect.signature(p.annotation).parameters
        for name, p in own.items()
        if is_dataclass(p.annotation) and callable(p.annotation)
    }

    @wraps(command)
    def grouped(**values: Any) -> None:
        for name, flags in groups.items():
            values[name] = own[name].annotation(**{key: values.pop(key) for key in flags})
        command(**values)

    flat = [p for name in own for p in (groups.get(name) or {name: own[name]}).values()]
    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    grouped.__dict__["__signature__"] = signature
    grouped.__annotations__ = {p.name: p.annotation for p in flat}
    return grouped


def check_plot(path: Path | None) -> None:
    """Refuse a picture's path that cannot be written, before any work is done."""
    if path is not None:
        from stagger_pyomo.plotting.report import check_plot_path

        check_plot_path(path)


def parse_pairs(name: str, texts: list[str] | None) -> dict[str, str]:
    """Return the values of a repeated KEY=VALUE flag as a dictionary."""
    pairs = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not (key and equals):
            raise InputError(f"{name} takes KEY=VALUE, not {text!r}")
        pairs[key.strip()] = value.strip()
    return pairs


def typed(text: str) -> bool | int | float | str:
    """Return a text as the boolean or the number that it spells, or else as it is."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def read_plans(path: Path, by: str | None, reading: dict[str, Any]) -> Any:
    """Read a plan or, with --by, one for each zone."""
    if by is None:
        return sp.read_plan(path, **reading)
    return sp.read_zones(path, by, plans=True, **reading)


def read_start(start: Path, items: Path, reading: dict[str, Any], by: str | None = None) -> Any:
    """Read the plan of --start, with the item table's flags only if it cannot do without.

    Today's deliveries need not fall on the weekdays that are asked of the new plan.
    """
    if reading["weekdays"] or (reading["columns"] or {}).get("weekdays"):
        columns = (reading["columns"] or {}) | {"weekdays": ""}
        reading = reading | {"weekdays": "Mon-Sun", "columns": columns}
    if start == items or not any(reading.values()):
        return read_plans(start, by, reading)
    try:
        return read_plans(start, by, {})
    except InputError as plain:
        try:
            return read_plans(start, by, reading)
        except InputError as flagged:
            if str(plain) == str(flagged):
                raise
            raise InputError(f"{flagged}\nwithout the flags for reading: {plain}") from None
