"""What is compared: each method, formulation, solver and ε, and the variants with their labels."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any

from stagger_pyomo.engine.options import Options
from stagger_pyomo.experiments.trial import Row
from stagger_pyomo.formulations import find_formulation
from stagger_pyomo.methods import BUILT_IN, SCHEMES, find_method
from stagger_pyomo.solvers import get_solver
from stagger_pyomo.support import plugins
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import InputError

Variants = Mapping[str, Mapping[str, Any]]
Arguments = dict[str, Any]

_AXES = ("method", "formulation", "solver", "epsilon")
_OTHERS = ("gap", "literal", "evaluator", "pure")


def setups(variants: Variants | None, pure: bool, **axes: Any) -> Iterator[tuple[Row, Arguments]]:
    """Yield the labels of each setting that is compared, and its arguments of `solve`.

    A variant fixes the arguments that it names, and is run with every value of the other axes.
    `pure` is for the paper's schemes, so that other methods can be run beside them.
    """
    if variants is not None and not (isinstance(variants, Mapping) and variants):
        raise InputError("the variants must map each label to arguments of solve")
    named: Mapping[Any, Any] = {None: {}} if variants is None else variants
    has_scheme = False
    for label, fixed in named.items():
        if variants is not None:
            _check_variant(label, fixed)
        own = {axis: [fixed[axis]] if axis in fixed else as_list(axes[axis]) for axis in _AXES}
        others = {name: fixed[name] for name in _OTHERS if name in fixed}
        solvers = distinct("solver", [(s.name, s) for s in map(get_solver, own["solver"])])
        for epsilon in own["epsilon"]:
            Options(epsilon=epsilon, **others)
        epsilons = distinct("ε", [(epsilon and float(epsilon), None) for epsilon in own["epsilon"]])
        is_shared = "method" in fixed and "formulation" not in fixed
        pairs = _methods(own["method"], own["formulation"], is_shared)
        for (labels, arguments), solver, epsilon in product(pairs, solvers.values(), epsilons):
            mode = {"pure": True} if pure and labels["method"] in SCHEMES else {}
            has_scheme |= bool(mode)
            yield (
                {"variant": label, **labels, "solver": solver.name, "epsilon": epsilon},
                {**arguments, "solver": solver, "epsilon": epsilon, **mode, **others},
            )
    if pure and not has_scheme:
        raise InputError(f"none of the methods has a pure mode; {', '.join(SCHEMES)} have one")


def described(arguments: Arguments) -> list[str]:
    """Return in words those arguments of a run that its labels do not show."""
    parts = [f"{name}={arguments[name]!r}" for name in _OTHERS if name in arguments]
    for function in (arguments["method"], getattr(arguments.get("formulation"), "function", None)):
        if isinstance(function, partial):
            parts += map(_argument_text, [*function.args, *sorted(function.keywords.items())])
    return parts


def as_list(values: Any) -> list[Any]:
    """Return one value or several as a list. Text and a DataFrame are each one."""
    alone = isinstance(values, str) or hasattr(values, "columns")
    return [values] if alone or not isinstance(values, Iterable) else list(values)


def distinct(what: str, pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """Return the pairs as a dict. Raise InputError if there are none, or a name comes twice."""
    if not pairs:
        raise InputError(f"there is no {what} to run")
    name, count = Counter(name for name, _ in pairs).most_common(1)[0]
    if count > 1:
        advice = "; give each a label, as variants" if what in _AXES else ""
        raise InputError(f"the {what} {name!r} is given twice{advice}")
    return dict(pairs)


def _check_variant(label: object, fixed: object) -> None:
    """Raise `InputError` unless the label is printable and `fixed` maps known arguments."""
    if not (isinstance(label, str) and label.strip() and label.isprintable()):
        raise InputError(f"{label!r} cannot label a variant")
    if not isinstance(fixed, Mapping):
        raise InputError(f"the variant {label!r} must be a mapping, such as {{'method': 'milp'}}")
    for name in fixed:
        require_choice("argument of a variant", name, (*_AXES, *_OTHERS))


def _methods(
    methods: list[Any], formulations: list[Any], may_ignore: bool
) -> list[tuple[Row, Arguments]]:
    """Return the labels and arguments of each method, and of `milp` for each formulation."""
    found = [None if each is None else find_formulation(each) for each in formulations]
    by_name = distinct("formulation", [(each and each.name, each) for each in found])
    if any(found) and methods == ["auto"] and not may_ignore:
        methods = ["milp"]
    functions = distinct("method", [_method(method) for method in methods])
    if any(found) and "milp" not in functions and not may_ignore:
        raise InputError("a formulation is for the method milp; add that to the methods")
    return [
        (
            {"method": name, "formulation": label},
            {"method": method} | ({"formulation": formulation} if formulation else {}),
        )
        for name, method in functions.items()
        for label, formulation in (by_name if name == "milp" else {None: None}).items()
    ]


def _method(method: Any) -> tuple[str, Any]:
    """Return a method's name, and what to send a worker, which knows only built-in names."""
    name, function = find_method(method)
    is_built_in = method == name and BUILT_IN.get(name) == _import_path(function)
    return name, name if is_built_in else function


def _import_path(function: Any) -> str:
    """Return "module:name" for a function."""
    return f"{getattr(function, '__module__', '')}:{getattr(function, '__name__', '')}"


def _argument_text(value: Any) -> str:
    """Return an argument as text: a plain value's repr, or a function's or a type's name."""
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_argument_text, value))})"
    if callable(value):
        return plugins.name_of(value)
    return repr(value) if isinstance(value, int | float | str | None) else type(value).__name__
