"""Writes a model for another program, with a map from its names back to the items."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from stagger_pyomo import io
from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.modelling.catalogue import Origin, build_model, options_of, origin_of
from stagger_pyomo.solvers.model_file import FORMATS, write_model

_MAP_VERSION = 1


def export(
    source: Instance | Plan | Any,
    path: str | PathLike[str],
    *,
    model: str | None = None,
    **options: Any,
) -> list[Path]:
    """Write a model as .lp or .mps, in the user's units. Its optimum needs no offset.

    Args:
        source: The items, a plan for `peak-ip`, or a Pyomo model such as `build_model` gives.
        path: The file. The map of names goes to the same name plus `.map.json`.
        model: As in `build_model`. By default, `staggering`.
        options: Those of `build_model`, except that `reduce` is on unless it is turned off.

    Returns:
        The files written. There is no map for a model that `build_model` did not make.
    """
    io.check_writable(path, FORMATS)
    target = Path(path)
    beside = target.with_name(f"{target.name}.map.json")
    io.check_writable(beside, None)
    if isinstance(source, Instance | Plan):
        model = "staggering" if model is None else model
        defaults = {"reduce": True} if "reduce" in options_of(model) else {}
        source = build_model(source, model, **(defaults | options))
        options, model = {}, None
    origin = origin_of(source)
    if model or options:
        raise InputError("a model that is already built takes no options")
    with io.replacing(target) as draft:
        with _pinned(_decisions(source, origin).values() if origin else ()):
            names = _write(source, draft)
        if origin is None:
            return [target]
        with io.replacing(beside) as map_draft:
            map_draft.write_text(_map(source, origin, names), encoding="utf-8")
    return [target, beside]


def _decisions(model: Any, origin: Origin) -> Any:
    return model.shift if origin.is_continuous else model.x


@contextmanager
def _pinned(variables: Iterable[Any]) -> Iterator[None]:
    """Hold fixed variables by their bounds, or the file and its solution would leave them out."""
    fixed = [(v, v.lower, v.upper) for v in variables if v.fixed and v.value is not None]
    try:
        for variable, _, _ in fixed:
            variable.unfix()
            variable.bounds = (variable.value, variable.value)
        yield
    finally:
        for variable, lower, upper in fixed:
            variable.bounds = (lower, upper)
            variable.fix(skip_validation=True)


def _write(model: Any, path: Path) -> dict[int, str]:
    try:
        return write_model(model, path)
    except (ValueError, RuntimeError) as error:  # How Pyomo refuses what a format cannot hold.
        cause = " ".join(str(error).split())
        raise InputError(f"the model cannot be written as {path.suffix}: {cause}") from None


def _map(model: Any, origin: Origin, names: dict[int, str]) -> str:
    def meaning(index: Any) -> dict[str, Any]:
        position, choice = index if isinstance(index, tuple) else (index, None)
        item = {"item": origin.instance.items[position]}
        if choice is None:
            return item
        if not origin.chooses_shifts:
            return item | {"machine": choice}
        shift = origin.shift(position, choice)
        return item | {"shift": shift if shift < 2**53 else to_text(shift)}

    rows = ",\n".join(
        f"    {json.dumps(names[id(x)])}: {json.dumps(meaning(index))}"
        for index, x in _decisions(model, origin).items()
        if id(x) in names
    )
    return (
        f'{{\n  "format_version": {_MAP_VERSION},\n  "model": "{origin.name}",\n'
        f'  "items": {json.dumps(origin.instance.items)},\n  "variables": {{\n{rows}\n  }}\n}}\n'
    )
