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
from stagger_pyomo.arithmetic.exact import to_text
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import Plan
from stagger_pyomo.core.problem import ARRIVALS
from stagger_pyomo.core.rule import Rule
from stagger_pyomo.engine.options import Options
from stagger_pyomo.experiments.trial import Row, Settings, Trial
from stagger_pyomo.experiments.variants import Arguments, as_list, described, distinct
from stagger_pyomo.io.files import PathLike
from stagger_pyomo.rules import listed, resolved
from stagger_pyomo.solvers import Solver
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import InputError
from stagger_pyomo.values import validation

Source = Instance | PathLike
Sources = Source | Iterable[Source] | Mapping[str, Source]

DIGEST_CHARACTERS = 16


def trials_of(
    instances: Sources,
    setups: Iterable[tuple[Row, Arguments]],
    seeds: Iterable[int] | int,
    settings: Settings,
    rules: Iterable[Rule] | Rule | None,
    start: Plan | Mapping[str, Plan] | None,
) -> list[Trial]:
    """Return a trial for each instance, setting and seed, with the seed varying fastest."""
    draws = list(distinct("seed", [(int(Options(seed=s).seed), None) for s in as_list(seeds)]))
    setups, rules, trials = list(setups), listed(rules), []
    sources = name_sources(instances)
    for name in start if isinstance(start, Mapping) else ():
        require_choice("instance", name, sources)
    for name, source in sources.items():
        instance = source if isinstance(source, Instance) else io.read(source)
        plan = start.get(name) if isinstance(start, Mapping) else start
        try:
            begin = io.starting_point(instance, plan)
            kept = resolved(rules, instance, begin and begin.today)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        asked = [json.dumps([rule.name, rule.to_record()], default=str) for rule in kept]
        asked += [] if plan is None or begin is None else map(to_text, begin.shifts)
        known = {
            "instance": name,
            "instance_digest": _instance_digest(instance),
            "rules": " ".join(rule.name for rule in kept) or None,
        }
        for (labels, arguments), seed in product(setups, draws):
            digests = {
                "solver_digest": _solver_digest(arguments["solver"]),
                "arguments_digest": digest([*asked, *described(arguments)]),
            }
            given = arguments | {"seed": seed, "rules": kept, "start": plan}
            trials.append(
                Trial(instance, given, settings, known | labels | digests | {"seed": seed})
            )
    return trials


def checked_settings(
    *, continuous: bool, horizon: int | None, objective: str, **values: Any
) -> Settings:
    """Return the settings that all runs share, or raise InputError."""
    options = Options(**values)
    require_choice("objective", objective, ("stock", ARRIVALS))
    return Settings(
        time_limit=float(options.time_limit),
        iterations=options.iterations,
        threads=options.cores,
        continuous=bool(continuous),
        horizon=validation.horizon(horizon),
        objective=objective,
    )


def name_sources(instances: Sources) -> dict[str, Any]:
    """Return the instances by name: a file's stem, its path if two share one, or a number."""
    if isinstance(instances, Mapping):
        named = [(str(name), source) for name, source in instances.items()]
    else:
        sources = as_list(instances)
        paths = {k: Path(s) for k, s in enumerate(sources) if isinstance(s, str | os.PathLike)}
        stems = Counter(path.stem for path in paths.values())
        names = {k: p.stem if stems[p.stem] == 1 else p.as_posix() for k, p in paths.items()}
        named = [(names.get(k, f"instance-{k + 1}"), source) for k, source in enumerate(sources)]
    for name, _ in named:
        if not name or not name.isprintable():
            raise InputError(f"{name!r} cannot name an instance")
    return distinct("instance", named)


def _solver_digest(solver: Solver) -> str:
    """Return a fingerprint of a solver's interface and options."""
    return digest([solver.interface, json.dumps(solver.options, sort_keys=True)])


def _instance_digest(instance: Instance) -> str:
    """Return a fingerprint of what a result depends on, which leaves out names and columns."""
    restricted = instance.restrictions
    rows = enumerate(zip(instance.intervals, instance.quantities, strict=True))
    lines = [f"{to_text(t)} {to_text(h)} {restricted.get(i, '')}" for i, (t, h) in rows]
    today = instance.last_deliveries and (instance.last_deliveries, instance.start_date)
    if instance.total_safety_stock or instance.clock.steps != 1 or today:
        lines.append(f"{instance.total_safety_stock} {instance.clock.steps} {today}")
    return digest(lines)


def digest(lines: Iterable[str]) -> str:
    """Return a short hash of the lines. It starts with a letter, so no spreadsheet alters it."""
    return "h" + hashlib.sha256("\n".join(lines).encode()).hexdigest()[: DIGEST_CHARACTERS - 1]
