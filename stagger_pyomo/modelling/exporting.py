"""Writes a model for another program, with a map from its names back to the items."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from stagger_pyomo import io
from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.formulations import Named
from stagger_pyomo.formulations.ceilings import ceilings_lifted
from stagger_pyomo.modelling.catalogue import Origin, build_model, chosen, origin_of
from stagger_pyomo.rules import listed
from stagger_pyomo.solvers import ranges
from stagger_pyomo.solvers.model_file import FORMATS, write_model
from stagger_pyomo.support.errors import InputError

_MAP_VERSION = 1


def export(
    source: Instance | Plan | Any,
    path: str | PathLike[str],
    *,
    model: Named | None = None,
    **options: Any,
) -> list[Path]:
    """Write a model as .lp or .mps, in the user's units. Its optimum needs no offset.

    Args:
        source: The items, a plan for `peak-ip`, or a Pyomo model such as `build_model` gives.
        path: The file. The map of names goes to the same name plus `.map.json`.
        model: As in `build_model`. By default, `staggering`.
        **options: Those of `build_model`. Without rules, `reduce` is on unless it is turned off.

    Returns:
        The files written. There is no map for a model that `build_model` did not make.

    Raises:
        InputError: The file cannot be written, or a reader would not take the model as it is meant.
    """
    io.check_writable(path, FORMATS)
    target = Path(path)
    beside = target.with_name(f"{target.name}.map.json")
    io.check_writable(beside, None)
    if isinstance(source, Instance | Plan):
        model = "staggering" if model is None else model
        defaults = {"reduce": True} if is_reduced(model, options) else {}
        source = build_model(source, model, **(defaults | options))
        options, model = {}, None
    origin = origin_of(source)
    if model or options:
        raise InputError("a model that is already built takes no options")
    with io.replacing(target) as draft, ceilings_lifted(source):
        with _restated(source, _decisions(source, origin).values() if origin else ()):
            names = _write(source, draft)
        if origin is None:
            return [target]
        with io.replacing(beside) as map_draft:
            map_draft.write_text(_map(source, origin, names), encoding="utf-8")
    return [target, beside]


def is_reduced(model: Named, options: dict[str, Any]) -> bool:
    """Whether an export with these options has the reductions without asking for them."""
    formulation, _ = chosen(model, options.get("objective"), options.get("interval_tolerance", 0))
    is_barred = "reduce" in options or options.get("mutable") or listed(options.get("rules"))
    return "reduce" in formulation.options and not is_barred


def _decisions(model: Any, origin: Origin) -> Any:
    """Return the model's variable that holds the plan: `shift` or `x`."""
    return model.shift if origin.is_continuous else model.x


@contextmanager
def _restated(model: Any, decisions: Iterable[Any]) -> Iterator[None]:
    """For the time of writing, put the model in a form that every reader takes as it is meant."""
    goal = ranges.objective_of(model)
    kept = {id(variable) for variable in decisions}
    with PauseGC(), ExitStack() as undo:
        for variable in model.component_data_objects(pyo.Var):
            limits = _writable(variable, ranges.column_limits(variable))
            if variable.fixed and id(variable) not in kept:
                continue
            if variable.fixed or limits != variable.bounds:
                undo.callback(setattr, variable, "bounds", (variable._lb, variable._ub))
                variable.bounds = limits
            if variable.fixed:  # Else the file, and its solution, would leave it out.
                undo.callback(variable.fix, skip_validation=True)
                variable.unfix()
        for row in model.component_data_objects(pyo.Constraint, active=True):
            terms = ranges.terms_of(row)
            scale = ranges.row_scale(row, terms)
            lower, upper = _writable(row, ranges.row_limits(row, terms.constant, scale))
            if scale != 1:
                undo.callback(row.set_value, row.expr)
                pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
                body = pyo.quicksum(a * scale * variable for a, variable in pairs)
                row.set_value(body == lower if row.equality else (lower, body, upper))
        if goal is not None and ranges.objective_scale(goal, ranges.terms_of(goal)) != 1:
            raise InputError(
                f"the coefficients of {goal.name} are outside the range in which a solver's "
                "tolerances mean something; multiply it so that the largest is near 1"
            )
        yield


def _writable(component: Any, limits: ranges.Limits) -> ranges.Limits:
    """Return the limits, or refuse those that a reader of the file would get wrong."""
    if ranges.is_infinite(limits):
        raise InputError(
            f"a reader would take the limit of {component.name} for infinity; "
            "if that is meant, use None"
        )
    if ranges.is_empty(limits) and component.ctype is pyo.Var:
        raise InputError(f"{component.name} has no value between its bounds")
    return limits


def _write(model: Any, path: Path) -> dict[int, str]:
    """Write the model and return its names by `id`. What Pyomo refuses is an InputError."""
    try:
        return write_model(model, path)
    except (ValueError, RuntimeError) as error:  # How Pyomo refuses what a format cannot hold.
        cause = " ".join(str(error).split())
        raise InputError(f"the model cannot be written as {path.suffix}: {cause}") from None


def _map(model: Any, origin: Origin, names: dict[int, str]) -> str:
    """Return the JSON that maps each variable's written name to its item and shift."""

    def in_periods(steps: int) -> int | str:
        time = origin.instance.clock.in_periods(steps)
        return int(time) if time.denominator == 1 and time < 2**53 else to_text(time)

    def meaning(index: Any) -> dict[str, Any]:
        if origin.name == "intervals":
            item = {"item": origin.instance.items[index[0]]}
            return item | {"interval": in_periods(index[1]), "shift": in_periods(index[2])}
        position, choice = index if isinstance(index, tuple) else (index, None)
        item = {"item": origin.instance.items[position]}
        if choice is None:
            return item
        if not origin.chooses_shifts:
            return item | {"machine": choice}
        return item | {"shift": in_periods(origin.shift(position, choice))}

    rows = ",\n".join(
        f"    {json.dumps(names[id(x)])}: {json.dumps(meaning(index))}"
        for index, x in _decisions(model, origin).items()
        if id(x) in names
    )
    return (
        f'{{\n  "format_version": {_MAP_VERSION},\n  "model": {json.dumps(origin.name)},\n'
        f'  "items": {json.dumps(origin.instance.items)},\n  "variables": {{\n{rows}\n  }}\n}}\n'
    )
