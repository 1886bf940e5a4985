"""The best distinct plans of a search, and mixtures of them to anneal from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stagger_pyomo.search.primitives import Floats, Ints


@dataclass(frozen=True)
class PopulationParams:
    """How many plans are kept, and how two are mixed. Shares are of the items."""

    size: int = 16
    least_distance: float = 0.03
    """Of two plans that differ in a smaller share, only the better is kept."""
    mixed: tuple[float, float] = (0.05, 0.5)
    """The range of the share that takes the second plan's shift."""


_PARAMS = PopulationParams()


class Member(NamedTuple):
    """A plan, with its score and the settings of the run that found it."""

    score: float
    cells: Ints
    settings: Floats


class Population:
    """The best plans so far, no two of them alike. The best comes first in `members`."""

    def __init__(self) -> None:
        self.members: list[Member] = []
        self._offered = 0

    @property
    def can_mix(self) -> bool:
        """Whether it has been offered enough plans to fill it, and has two."""
        return self._offered >= _PARAMS.size and len(self.members) > 1

    def offer(self, new: Member) -> None:
        """Add a plan in place of those like it, unless one of them is as good."""
        self._offered += 1
        kept = [new]
        for member in self.members:
            if np.mean(member.cells != new.cells) >= _PARAMS.least_distance:
                kept.append(member)
            elif member.score <= new.score:
                return
        self.members = sorted(kept, key=lambda each: each.score)[: _PARAMS.size]

    def mixture(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return a random member's cells, some taken from another's, and its settings."""
        first, second = (self.members[k] for k in rng.permutation(len(self.members))[:2])
        is_taken = rng.uniform(size=len(first.cells)) < rng.uniform(*_PARAMS.mixed)
        return np.where(is_taken, second.cells, first.cells), first.settings
