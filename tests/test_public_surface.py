"""Holds what docs/api.md calls public against public_surface.txt.

Each line there names a thing and its parts: arguments in order with their defaults, attributes,
flags or keys. A part that has gone is a broken promise. A new one has to be added on purpose.
"""

import inspect
import json
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import typer

import stagger_pyomo as sp
from stagger_pyomo import io
from stagger_pyomo.cli.app import app
from stagger_pyomo.experiments.trial import COLUMNS
from stagger_pyomo.formulations import FORMULATIONS, find_formulation
from stagger_pyomo.io.planner_results import schedule_json
from stagger_pyomo.methods import METHODS, Run

PINNED = Path(__file__).with_name("public_surface.txt")
FACTORIES = [
    "arrivals", "intervals", "reduced_peak_ip",
    "configuration_lp", "continuous", "loads", "makespan", "peak_ip", "polish", "staggering",
    "time_indexed",
]  # fmt: skip
MODULES = [
    "",
    ".instances.constructions",
    ".methods.paper",
    ".modelling",
    ".plotting",
    *(f".formulations.{name}" for name in FACTORIES),
]


@pytest.fixture
def patience():
    """The defaults are pinned here, so they stay as they are."""


def arguments(function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        place = f"{position}:" if argument.kind is argument.POSITIONAL_OR_KEYWORD else ""
        is_plain = isinstance(argument.default, str | int | float | None)
        if not argument.name.startswith("_"):
            yield place + argument.name + (f"={argument.default!r}" if is_plain else "")


def python_surface():
    for path in MODULES:
        module = import_module(f"stagger_pyomo{path}")
        for name in module.__all__:
            thing, label = getattr(module, name), f"sp{path}.{name}"
            if path and getattr(sp, name, None) is thing:
                continue
            if not (
                is_dataclass(thing) or (inspect.isclass(thing) and issubclass(thing, Exception))
            ):
                yield label, arguments(thing)
            elif issubclass(thing, Exception):
                yield label, [base.__name__ for base in thing.__bases__]
            else:
                names = [f".{field.name}" for field in fields(thing) if field.name[0] != "_"]
                yield label, [*arguments(thing), *names]
    for name in ("propose", "prove", "stage", "refuse_restrictions"):
        yield f"Run.{name}", arguments(getattr(Run, name))


def command_surface():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"stagger {name}", [o for p in command.params for o in p.opts + p.secondary_opts]
    yield "methods", METHODS
    for model in FORMULATIONS:
        yield f"model {model}", sorted(find_formulation(model).options)


def stored_surface():
    result = sp.solve(sp.Instance([4, 6], [10, 12]))
    solved = json.loads(io.to_json(result))
    yield "evaluate keys", json.loads(io.to_json(sp.evaluate(result.plan)))
    yield "solve keys", solved
    yield "plan keys", solved["plan"][0]
    yield "history keys", solved["history"][0]
    yield "trace keys", [key for key in solved["trace"][0] if key in ("stage", "model", "seconds")]
    yield "compare columns", COLUMNS


def dated_surface():
    items = pd.DataFrame({"item": ["a"], "interval": 4, "quantity": 8, "on_hand": 0, "site": "N"})
    items["lead_time"], dates = 1, ("2027-03-01", "2027-03-09")
    inputs = {"by": "site", "capacity": 9}
    schedule = sp.schedule(items, *dates, rules=sp.MaxDeliveries(1), iterations=1, **inputs)
    replay, site = sp.replay(items, schedule, **inputs), schedule.zones["N"]
    for name, keys in (
        ("schedule", json.loads(schedule_json(schedule))),
        ("replay", replay.figures()),
    ):
        yield f"{name} keys", keys
        for key in "rules", "shortages", "items", "capacity":
            if isinstance(own := keys.get(key), list | dict):
                yield f"{name} {key} keys", own[0] if isinstance(own, list) else own
    yield "calendar keys", schedule.today.figures()
    yield "calendar breaches keys", schedule.today.figures()["breaches"][0]
    yield "calendar columns", site.to_frame().drop(columns="site")
    yield "Schedule.stock columns", site.stock()
    yield "Replay.stock columns", replay.stock()


def surface():
    found = (*python_surface(), *command_surface(), *stored_surface(), *dated_surface())
    return [f"{label} | {' '.join(parts)}".strip() for label, parts in found]


def facts(lines):
    split = (line.split(" |") for line in lines)
    return {(label, part) for label, parts in split for part in ["", *parts.split()]}


def test_nothing_public_has_gone_and_nothing_became_public_by_accident():
    pinned, now = facts(PINNED.read_text(encoding="utf-8").splitlines()), facts(surface())
    assert not pinned - now, "a released program may use these"
    assert not now - pinned, "if these are meant to be public, add them to public_surface.txt"


def test_the_members_that_the_manual_lists_are_there():
    result = sp.solve(sp.Instance([4, 6], [10, 12]))
    members = {
        result.plan.instance: "cycle total_quantity subset to_frame",
        result.plan: "is_whole level stocks to_frame",
        result.history[0]: "gap",
        sp.Schedule: "gap status today bridges changes stock to_frame",
        sp.Replay: "draws stock",
    }
    for thing, names in members.items():
        assert set(names.split()) <= set(dir(thing))
    keys = json.loads(io.to_json(result)).keys() - {"format_version"}
    assert keys | {"to_frame"} <= set(dir(result))


def test_a_type_checker_sees_the_same_names_and_so_a_misspelt_one():
    stub = Path(sp.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    assert set(re.findall(r" as (\w+)", stub)) == set(sp.__all__) >= {"Outcome"}
    assert "__getattr__" not in stub
