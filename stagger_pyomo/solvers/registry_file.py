"""Reads a registry file. It is data only: no tag makes an object, and every key is checked."""

import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import yaml

from stagger_pyomo.solvers.entry import Solver
from stagger_pyomo.support.checks import require_choice
from stagger_pyomo.support.errors import InputError

FORMAT_VERSION = 1
_MAX_BYTES = 1_000_000
_KEYS = ("extends", *(field.name for field in fields(Solver) if field.name != "name"))


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, and reads `1e-6` as a number and `off` as text, as YAML 1.2 does."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Return a YAML mapping as a dict. Refuse a key that is repeated or not a plain name."""
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value == "<<":
                raise InputError(f"line {key.start_mark.line + 1}: a key must be a plain name")
            if key.value in seen:
                raise InputError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice")
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def _truth_or_text(self, node: yaml.ScalarNode) -> bool | str:
        """Read true and false as booleans, and words such as `off` as text."""
        return {"true": True, "false": False}.get(node.value.lower(), str(node.value))


_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader._truth_or_text)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def read_registry(path: Path, known: Mapping[str, Solver]) -> dict[str, Solver]:
    """Return the entries of a file. They may extend those in `known`, or earlier ones."""
    entries: dict[str, Solver] = {}
    place = str(path)
    try:
        for name, keys in _listed(_load(path)).items():
            place = f"{path}, solver {name!r}"
            entries[name] = _entry(name, keys, {**known, **entries}, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return entries


def _load(path: Path) -> object:
    """Parse a YAML file. Any fault is an InputError of one line."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"it is larger than {_MAX_BYTES:,} bytes")
    try:
        return yaml.load(content, _Loader)
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}{error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(str(error).splitlines()[0]) from None


def _listed(document: object) -> dict[Any, Any]:
    """Return the `solvers` mapping of a parsed file, after checking its keys and version."""
    if not (isinstance(document, dict) and isinstance(document.get("solvers"), dict)):
        raise InputError("it needs a key `solvers`, with an entry under each name")
    for key in document:
        require_choice("key", key, ("version", "solvers"))
    if document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"this release reads only `version: {FORMAT_VERSION}` of the format")
    return dict(document["solvers"])


def _entry(name: str, keys: object, known: Mapping[str, Solver], folder: Path) -> Solver:
    """Make a back end from its keys in a file, on top of the entry that it extends."""
    if not (isinstance(keys, dict) and keys.keys() & {"interface", "extends"}):
        raise InputError("it needs `interface` or `extends`")
    for key in keys:
        require_choice("key", key, _KEYS)
    merged: dict[str, Any] = dict(keys)
    program = merged.get("executable")
    if isinstance(program, str) and Path(program).name != program:
        merged["executable"] = str(folder / program)
    if "extends" in merged:
        require_choice("solver", merged["extends"], known)
        base = asdict(known[merged.pop("extends")])
        for key in ("names", "options"):
            if isinstance(merged.get(key), dict):
                merged[key] = base[key] | merged[key]
        merged = base | merged
    merged["name"] = name
    return Solver(**merged)
