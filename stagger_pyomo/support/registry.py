"""Things by name: the one form of the registries of methods, formulations and solvers."""

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TypeVar, cast

from stagger_pyomo.support.checks import require_choice

_T = TypeVar("_T")


class Registry(Mapping[str, _T]):
    """Entries by name. One that is given as "module:function" is imported when it is asked for."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._entries: dict[str, _T | str] = {}

    def register(self, name: str, entry: _T | str) -> None:
        """Add an entry, or replace the one of the same name."""
        self._entries[name] = entry

    def find(self, name: str) -> _T:
        """Return an entry. Raises InputError, with the names that there are, if there is none."""
        require_choice(self._kind, name, self._entries)
        return self[name]

    def __getitem__(self, name: str) -> _T:
        """Return the entry of this name, importing it if it is registered as a dotted path."""
        entry = self._entries[name]
        return cast(_T, resolve_name(entry)) if isinstance(entry, str) else entry

    def __iter__(self) -> Iterator[str]:
        """Iterate over the registered names."""
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
