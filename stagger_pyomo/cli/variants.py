"""`--variant 'LABEL: KEY=VALUE ...'`, as the `variants` of `compare`."""

import inspect
import shlex
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from stagger_pyomo.cli import common
from stagger_pyomo.support.errors import InputError

_FORM = "--variant takes 'LABEL: KEY=VALUE ...', such as 'lean: method=milp solver.presolve=off'"
_NAMED = ("method", "formulation", "solver")


def read_variants(
    texts: list[str], solvers: list[str], solver_file: Path | None
) -> dict[str, dict[str, Any]]:
    """Return the variants by label. `solver.NAME` and its like set an option or an argument."""
    variants: dict[str, dict[str, Any]] = {}
    for text in texts:
        label, colon, rest = (part.strip() for part in text.partition(":"))
        if not (label and colon) or "=" in label:
            raise InputError(f"{_FORM}, not {text!r}")
        if label in variants:
            raise InputError(f"the variant {label!r} is given twice")
        try:
            words = shlex.split(rest.replace("\\", "\\\\"))
            variants[label] = _variant(common.parse_pairs("--variant", words), solvers, solver_file)
        except ValueError as error:
            raise InputError(f"the variant {label!r}: {error}") from None
    return variants


def _variant(pairs: dict[str, str], solvers: list[str], solver_file: Path | None) -> dict[str, Any]:
    """Return one variant's arguments of `solve`, from its KEY=VALUE pairs."""
    from stagger_pyomo.formulations import Formulation, find_formulation
    from stagger_pyomo.methods import find_method
    from stagger_pyomo.solvers import get_solver

    variant: dict[str, Any] = {}
    own: dict[str, dict[str, Any]] = {name: {} for name in _NAMED}
    for key, value in pairs.items():
        owner, dot, name = key.partition(".")
        if dot and owner in own:
            own[owner][name] = common.typed(value)
        else:
            variant[key] = value if key in _NAMED else common.typed(value)
    if own["solver"] and len(solvers) == 1:
        variant.setdefault("solver", solvers[0])
    for owner, arguments in own.items():
        if arguments and owner not in variant:
            raise InputError(f"it has arguments for a {owner}, so it needs {owner}=NAME")
    if "solver" in variant:
        variant["solver"] = get_solver(variant["solver"], file=solver_file, options=own["solver"])
    if own["method"]:
        variant["method"] = _with_arguments(*find_method(variant["method"]), own["method"])
    if own["formulation"]:
        found = find_formulation(variant["formulation"])
        function = _with_arguments(found.name, found.function, own["formulation"])
        variant["formulation"] = Formulation(found.name, function)
    return variant


def _with_arguments(name: str, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """Return the function with these arguments bound. Raise InputError if it takes no such."""
    try:
        inspect.signature(function).bind_partial(**arguments)
    except TypeError as error:
        raise InputError(f"{name} {error}") from None
    return partial(function, **arguments)
