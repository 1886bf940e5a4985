"""Every back end of the registry, for tests that skip those that are not installed."""

from dataclasses import replace

import pytest

from stagger_pyomo.solvers import registry
from stagger_pyomo.solvers.entry import what_is_missing

every_solver = pytest.mark.parametrize("name", list(registry._shipped()))


def installed(name, **options):
    """The entry, with native options. PuLP's CBC stands in where there is no other."""
    entry = registry._shipped()[name]
    if name == "cbc" and what_is_missing(entry):
        entry = replace(entry, executable=pytest.importorskip("pulp.apis.coin_api").pulp_cbc_path)
    if missing := what_is_missing(entry):
        pytest.skip(missing)
    return replace(entry, options={**entry.options, **options})
