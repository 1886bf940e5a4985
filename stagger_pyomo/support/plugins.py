"""A user's own functions: named as MODULE:FUNCTION, and sent to workers that lack the module."""

import inspect
import pickle
import sys
import sysconfig
import threading
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from stagger_pyomo.support.errors import InputError

_lock = threading.Lock()


def is_reference(name: object) -> bool:
    """Whether a name has the form "module:function"."""
    return isinstance(name, str) and ":" in name


def import_function(reference: str) -> Callable[..., Any]:
    """Return the function that "module:function" names. The working directory comes last."""
    module, _, name = reference.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, f"{module}.{name}".split("."))):
        raise InputError(
            f"{reference!r} is not MODULE:FUNCTION; for the function run in mine.py, in the "
            "working directory, write mine:run"
        )
    try:
        if module.partition(".")[0] not in sys.modules and not find_spec(module.partition(".")[0]):
            sys.path.append(str(Path.cwd()))
        function: Callable[..., Any] = resolve_name(reference)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise InputError(f"{reference} cannot be loaded: {error}") from None
    if not callable(function):
        raise InputError(f"{reference} is a {type(function).__name__}, not a function")
    return function


def checked_entry(kind: str, name: object, function: object) -> Callable[..., Any]:
    """Return the function of a new entry in a registry, after checking it and its name."""
    if not (isinstance(name, str) and name.strip() and name.isprintable()) or ":" in name:
        raise InputError(f"{name!r} cannot name a {kind}; use text without a colon")
    if isinstance(function, str):
        return import_function(function)
    if not callable(function):
        raise InputError(f"a {kind} must be a function, not a {type(function).__name__}")
    return function


def name_of(function: Callable[..., Any]) -> str:
    """Return a function's name as the command line would have it."""
    return getattr(_bare(function), "__name__", "custom").replace("_", "-")


def is_ours(function: Callable[..., Any]) -> bool:
    """Whether a function, or a partial of one, belongs to this package."""
    return getattr(_bare(function), "__module__", "").startswith("stagger_pyomo.")


class Parcel:
    """Pickles as its content, with the code of the user's modules that `functions` come from."""

    def __init__(self, content: object, functions: list[Callable[..., Any]]) -> None:
        """Keep the content, and note which of the functions' modules are not installed."""
        self._content = content
        self._modules = {module for f in functions if (module := _uninstalled_module(f))}

    def __reduce__(self) -> tuple[Callable[[bytes], Any], tuple[bytes]]:
        """Pickle the content with cloudpickle, with uninstalled modules by value if possible."""
        import cloudpickle  # type: ignore[import-untyped]

        with _lock:
            known = cloudpickle.list_registry_pickle_by_value()
            modules = [module for module in self._modules if module.__name__ not in known]
            try:
                for module in modules:
                    cloudpickle.register_pickle_by_value(module)
                return pickle.loads, (cloudpickle.dumps(self._content),)
            except (pickle.PicklingError, TypeError):
                pass  # The module holds an open file, say. Workers may still be able to import it.
            finally:
                for module in modules:
                    cloudpickle.unregister_pickle_by_value(module)
            return pickle.loads, (cloudpickle.dumps(self._content),)


def _bare(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function inside any partials."""
    return _bare(function.func) if isinstance(function, partial) else function


def _uninstalled_module(function: Callable[..., Any]) -> ModuleType | None:
    """Return a function's module if it is a user's own file, which workers may lack."""
    module = inspect.getmodule(_bare(function))
    file = getattr(module, "__file__", None)
    if file is None or is_ours(function):
        return None
    homes = map(sysconfig.get_path, ("purelib", "platlib", "stdlib"))
    return None if any(map(Path(file).is_relative_to, homes)) else module
