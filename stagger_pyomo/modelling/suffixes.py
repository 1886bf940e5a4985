"""Loads an outcome into the model that it is of: the values, and the suffixes."""

from typing import Any

import pyomo.environ as pyo

from stagger_pyomo.solvers import Outcome

_SUFFIXES = {"dual": "duals", "rc": "reduced_costs"}


def load(model: Any, outcome: Outcome) -> Outcome:
    """Load it. A suffix that gets nothing is emptied, and the outcome that is returned says why."""
    groups = {group.name: group for group in model.component_objects((pyo.Var, pyo.Constraint))}
    for name, values in (outcome.values or {}).items():
        for index, value in values.items():
            entry = groups[name][index]
            if not entry.fixed:
                entry.set_value(round(value) if entry.is_integer() else value, skip_validation=True)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and suffix.name in _SUFFIXES:
            suffix.clear()
            for name, figures in (getattr(outcome, _SUFFIXES[suffix.name]) or {}).items():
                suffix.update((groups[name][index], figure) for index, figure in figures.items())
        elif suffix.import_enabled() or suffix.export_enabled():
            outcome = outcome.noting(f"the suffix {suffix.name} is not used; only dual and rc are")
    return outcome
