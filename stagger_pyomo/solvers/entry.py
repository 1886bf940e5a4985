"""One entry of the registry."""

import os
import shutil
import sys
import sysconfig
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from stagger_pyomo.support.checks import require_choice, require_number, shown
from stagger_pyomo.support.errors import InputError

Option = bool | int | float | str

SETTINGS = ("time_limit", "gap", "threads", "seed")
CAPABILITIES = ("warm_start", "dual_bound", "whole_seconds")


@dataclass(frozen=True)
class Solver:
    """A back end, or a tuned preset of one.

    Args:
        name: What `--solver` calls it.
        interface: Its name in Pyomo's `SolverFactory`.
        names: Its own names for `time_limit`, `gap`, `threads` and `seed`.
        options: Native options. They override the gap, threads and seed of a run.
        capabilities: `warm_start` if the interface takes a start; `dual_bound` if the bound that
            it reports can be relied on; `whole_seconds` if the time limit must be an integer.
        module: The Python module that it needs, if any.
        executable: The program that it needs, if any: a name on the PATH, or a path.
        install: How to get it.
        max_threads: The most threads that it takes. A run with more gives it this many.

    Raises:
        InputError: An argument is of the wrong kind.
    """

    name: str
    interface: str
    _: KW_ONLY
    names: Mapping[str, str] = field(default_factory=dict)
    options: Mapping[str, Option] = field(default_factory=dict)
    capabilities: Collection[str] = ()
    module: str | None = None
    executable: str | None = None
    install: str | None = None
    max_threads: int | None = None

    def __post_init__(self) -> None:
        """Check every field, raising `InputError` for a bad one, and copy the mappings."""
        for key in ("name", "interface", "module", "executable", "install"):
            text = getattr(self, key)
            if not (_is_text(text) or (text is None and key not in ("name", "interface"))):
                raise InputError(f"{key} must be text, not {shown(text)}")
        for key in ("names", "options"):
            if not isinstance(getattr(self, key), Mapping):
                raise InputError(f"{key} must be a mapping, not {shown(getattr(self, key))}")
            object.__setattr__(self, key, dict(getattr(self, key)))
        for setting, native in self.names.items():
            require_choice("setting", setting, SETTINGS)
            if not _is_text(native):
                raise InputError(f"the name of {setting} must be text, not {shown(native)}")
        if self.max_threads is not None:
            require_number("value of max_threads", self.max_threads, at_least=1, whole=True)
        object.__setattr__(self, "options", {k: _plain(v) for k, v in self.options.items()})
        for option, value in self.options.items():
            if not (_is_text(option) and isinstance(value, Option)):
                raise InputError(f"the option {option!r} must be a number, text, true or false")
        if not isinstance(self.capabilities, list | tuple | set | frozenset):
            raise InputError(f"capabilities must be a list, not {shown(self.capabilities)}")
        for capability in self.capabilities:
            require_choice("capability", capability, CAPABILITIES)
        object.__setattr__(self, "capabilities", tuple(sorted(set(self.capabilities))))

    def __hash__(self) -> int:
        return hash((self.name, self.interface))


def refusal(solver: Solver, key: str, value: Option) -> InputError:
    """Return the error for a native option that a back end does not accept."""
    return InputError(f"{solver.name} does not accept the option {key}={value!r}")


def import_path() -> list[str]:
    """Return a worker's module path: that of this process, without the working directory."""
    here = Path.cwd()
    return [entry for entry in sys.path if Path(entry).is_absolute() and Path(entry) != here]


def find_executable(name: str) -> str | None:
    """Return a program's path, from the PATH or from pip's folder of scripts, or None."""
    folders = [*os.get_exec_path(), sysconfig.get_path("scripts")]
    path = os.pathsep.join(folder for folder in folders if Path(folder).is_absolute())
    found = shutil.which(name, path=path)
    return found and str(Path(found).absolute())


def what_is_missing(solver: Solver) -> str | None:
    """Return which module or program a back end lacks, without importing or starting it."""
    if solver.module and not PathFinder.find_spec(solver.module.partition(".")[0], import_path()):
        return f"the Python module {solver.module} is not installed"
    if solver.executable and not find_executable(solver.executable):
        return f"the program {solver.executable} was not found"
    return None


def _plain(value: Any) -> Any:
    """Convert a NumPy scalar to Python's own, which is all that some back ends take."""
    return value.item() if getattr(value, "shape", None) == () else value


def _is_text(value: object) -> bool:
    """Return whether a value is a printable string that is not blank."""
    return isinstance(value, str) and bool(value.strip()) and value.isprintable()
