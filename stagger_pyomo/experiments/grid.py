"""The runs that an experiment asks for, checked before any of them starts."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from stagger_pyomo import io
from stagger_pyomo.core import validation
from stagger_pyomo.core.errors import InputError
from stagger_pyomo.core.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.engine.options import Options
from stagger_pyomo.experiments.trial import Settings, Trial
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.methods import Method, find_method
from stagger_pyomo.solvers import Solver, get_solver

Source = Instance | PathLike
Sources = Source | Iterable[Source] | Mapping[str, Source]

DIGEST_CHARACTERS = 16


def trials_of(
    instances: Sources,
    methods: Iterable[str | Method] | Method,
    solvers: Iterable[str | Solver] | Solver,
    epsilons: Iterable[float | None] | float | None,
    seeds: Iterable[int] | int,
    settings: Settings,
) -> list[Trial]:
    """Every combination, with the seed varying fastest."""
    pairs = list(product(_listed(epsilons), _listed(seeds)))
    for epsilon, seed in pairs:
        Options(epsilon=epsilon, seed=seed)
    draws = _distinct("ε and seed", [((e and float(e), int(s)), None) for e, s in pairs])
    by_method = _distinct("method", [(find_method(m)[0], m) for m in _listed(methods)])
    by_solver = _distinct("solver", [(s.name, s) for s in map(get_solver, _listed(solvers))])
    trials = []
    for name, source in name_sources(instances).items():
        instance = source if isinstance(source, Instance) else io.read(source)
        known = {"instance": name, "instance_digest": _instance_digest(instance)}
        for method, solver, (epsilon, seed) in product(by_method, by_solver.values(), draws):
            labels = known | {
                "method": method,
                "solver": solver.name,
                "epsilon": epsilon,
                "seed": seed,
                "solver_digest": _solver_digest(solver),
            }
            trials.append(Trial(instance, by_method[method], solver, settings, labels))
    return trials


def checked_settings(*, continuous: bool, horizon: int | None, **values: Any) -> Settings:
    options = Options(**values)
    return Settings(
        time_limit=float(options.time_limit),
        iterations=options.iterations and int(options.iterations),
        threads=int(options.cores),
        continuous=bool(continuous),
        horizon=validation.horizon(horizon),
    )


def name_sources(instances: Sources) -> dict[str, Any]:
    """A file goes by its stem, or by its path where two share a stem; an Instance by its number."""
    if isinstance(instances, Mapping):
        named = [(str(name), source) for name, source in instances.items()]
    else:
        sources = _listed(instances)
        paths = {k: Path(s) for k, s in enumerate(sources) if isinstance(s, str | os.PathLike)}
        stems = Counter(path.stem for path in paths.values())
        names = {k: p.stem if stems[p.stem] == 1 else p.as_posix() for k, p in paths.items()}
        named = [(names.get(k, f"instance-{k + 1}"), source) for k, source in enumerate(sources)]
    for name, _ in named:
        if not name or not name.isprintable():
            raise InputError(f"{name!r} cannot name an instance")
    return _distinct("instance", named)


def _listed(values: Any) -> list[Any]:
    alone = isinstance(values, str) or hasattr(values, "columns")
    return [values] if alone or not isinstance(values, Iterable) else list(values)


def _distinct(what: str, pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    if not pairs:
        raise InputError(f"there is no {what} to run")
    name, count = Counter(name for name, _ in pairs).most_common(1)[0]
    if count > 1:
        raise InputError(f"the {what} {name!r} is given twice")
    return dict(pairs)


def _solver_digest(solver: Solver) -> str:
    return _digest([solver.interface, json.dumps(solver.options, sort_keys=True)])


def _instance_digest(instance: Instance) -> str:
    """Covers what a result depends on, and so not the names or the user's other columns."""
    restricted = instance.restrictions
    rows = enumerate(zip(instance.intervals, instance.quantities, strict=True))
    return _digest(f"{to_text(t)} {to_text(h)} {restricted.get(i, '')}" for i, (t, h) in rows)


def _digest(lines: Iterable[str]) -> str:
    """Starts with a letter, so that a spreadsheet never takes it for a number."""
    return "h" + hashlib.sha256("\n".join(lines).encode()).hexdigest()[: DIGEST_CHARACTERS - 1]
