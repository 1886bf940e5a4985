"""The back ends by name: the shipped file, then the user's files, then those added from Python."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path

from stagger_pyomo.solvers.entry import Option, Solver, what_is_missing
from stagger_pyomo.solvers.probe import probe
from stagger_pyomo.solvers.registry_file import read_registry
from stagger_pyomo.support.errors import InputError, StaggerError
from stagger_pyomo.support.registry import Registry
from stagger_pyomo.support.shipped import shipped

ENVIRONMENT_VARIABLE = "STAGGER_SOLVERS"
_DEPENDENCIES = ("highs", "scip")
"""These are installed with the package, so they need no trial run before each use."""

_registered = Registry[Solver]("solver")


@dataclass(frozen=True)
class SolverStatus:
    """Whether a back end works here."""

    name: str
    interface: str
    installed: bool
    usable: bool
    """It solved a tiny model. A licence may still limit the size of models."""
    version: str | None
    problem: str | None
    install: str | None


def get_solver(
    solver: str | Solver = "highs",
    *,
    file: str | PathLike[str] | None = None,
    options: Mapping[str, Option] | None = None,
) -> Solver:
    """Return a back end, after checking that it runs here and accepts its options.

    Args:
        solver: A name in the registry, or an entry.
        file: A YAML file with more entries, read after those named in `STAGGER_SOLVERS`.
        options: Native options, on top of the entry's own.
    """
    if not isinstance(solver, Solver):
        entries = _entries(file)
        if not isinstance(solver, str) or solver not in entries:
            raise InputError(f"there is no solver {solver!r}; {_choices(file)}")
        solver = entries[solver]
    if options:
        solver = replace(solver, options={**solver.options, **options})
    problem = what_is_missing(solver)
    if problem is None and not any(solver == _shipped()[name] for name in _DEPENDENCIES):
        problem = probe(solver).problem
    if problem is not None:
        advice = f" (to get it: {solver.install})" if solver.install else ""
        raise InputError(f"{solver.name} cannot be used: {problem}{advice}; {_choices(file)}")
    return solver


def register_solver(solver: Solver) -> None:
    """Make an entry known by its name, in this process. It replaces one of the same name."""
    if not isinstance(solver, Solver):
        raise InputError(f"expected Solver, not {type(solver).__name__}")
    _registered.register(solver.name, solver)


def list_solvers(*, file: str | PathLike[str] | None = None) -> list[SolverStatus]:
    """Return the status of every entry of the registry, after trying it on a tiny model."""
    return [_status(solver) for solver in _entries(file).values()]


def _status(solver: Solver) -> SolverStatus:
    """Try one back end, and return whether it is installed and usable."""
    version, problem = None, what_is_missing(solver)
    installed = problem is None
    if installed:
        try:
            version, problem = probe(solver)
        except StaggerError as error:
            problem = str(error)
    return SolverStatus(
        solver.name, solver.interface, installed, problem is None, version, problem, solver.install
    )


def _choices(file: str | PathLike[str] | None) -> str:
    """Return the end of an error message, which lists the usable back ends."""
    usable = [status.name for status in list_solvers(file=file) if status.usable]
    return f"the usable ones are: {', '.join(usable) or 'none'}"


def _entries(file: str | PathLike[str] | None) -> dict[str, Solver]:
    """Return all back ends by name: the shipped ones, the user's files, and those registered."""
    entries = dict(_shipped())
    for path in (*os.environ.get(ENVIRONMENT_VARIABLE, "").split(os.pathsep), file):
        if path:
            entries |= read_registry(Path(path), entries)
    return entries | dict(_registered)


@cache
def _shipped() -> Mapping[str, Solver]:
    """Return the back ends of the package's own solvers.yaml, by name."""
    return read_registry(shipped("solvers.yaml"), {})
