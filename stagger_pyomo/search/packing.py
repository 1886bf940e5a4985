"""Plans for nested intervals of any size, by a beam search that packs orders into free room.

Every period, demand frees D of room below the peak, and an order takes the room that was freed
last. The peak is above the mean level by the mean of the room that is waiting to be taken. Once
the short intervals are placed, what is left is a few holes that repeat, and the next interval
sees several copies of them. So a partial plan is only its holes, however long the cycle is.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagger_pyomo.core.instance import Instance
from stagger_pyomo.search.primitives import Floats, Ints
from stagger_pyomo.support.deadline import Deadline


@dataclass(frozen=True)
class PackingParams:
    """The settings of the beam search, and of a series of ever wider ones."""

    most_copies: int = 24
    usual_holes: int = 8
    cautions: tuple[float, ...] = 0.02, 0.05, 0.125
    """Room in many small holes is hard to use. Part of the beam marks it down by each of these."""
    large_hole: float = 2.5  # In mean quantities. A larger hole is no harder to use.
    first_width: int = 60
    growth: int = 8
    holes: tuple[int, ...] = 4, 4, 4, 5, 3, 6
    most_steps: int = 5_000_000  # The width times the items, which a search has to remember.


BEAM = PackingParams()


class _Beam(NamedTuple):
    """Partial plans, a row each. The holes are in the order of their times."""

    times: NDArray[Any]
    room: Floats
    waste: Floats  # The mean waiting room that the orders so far have caused.


def pack(instance: Instance, width: int, holes: int, deadline: Deadline) -> list[int] | None:
    """Return shifts for nested intervals by a beam search, or None if time runs out.

    Items are placed shortest interval and largest order first, and none may be restricted. The beam
    keeps `width` partial plans, and each hands `holes` holes on to the next interval.
    """
    sizes = np.array([float(quantity) for quantity in instance.quantities])
    sizes /= sizes.mean()
    longest = max(instance.by_interval)
    rate = sum(sizes[list(p)].sum() * (1 / t) for t, p in instance.by_interval.items())
    origin = np.zeros((1, 1), np.int64 if longest < 2**62 else object)
    beam, period = _Beam(origin, np.full((1, 1), rate), np.zeros(1)), 1
    steps: list[tuple[int, Ints, NDArray[Any]]] = []
    for interval, positions in instance.by_interval.items():
        beam, period = _repeated(_merged(beam, period, holes), period, interval), interval
        fading = min(1.0, 0.4 * (min(longest // interval, 4) - 1))
        kept = max(1, width * BEAM.usual_holes**2 // max(beam.room.shape[1], BEAM.usual_holes) ** 2)
        for i in sorted(positions, key=lambda i: -sizes[i]):
            if deadline.expired:
                return None
            beam, parents, times = _placed(beam, period, sizes[i], kept, fading)
            steps.append((i, parents, times))
    shifts, row = [0] * len(instance), beam.waste.argmin()
    for i, parents, times in reversed(steps):
        shifts[i], row = int(times[row]), parents[row]
    return shifts


def _placed(
    beam: _Beam, period: int, size: float, width: int, fading: float
) -> tuple[_Beam, Ints, NDArray[Any]]:
    """Try an order at every hole of every plan. Returns the best, their parents and its times."""
    rows, count = (min(len(beam.waste), width), beam.room.shape[1])
    earlier = (np.arange(count)[:, None] - np.arange(count)) % count
    room = beam.room[:rows, earlier]
    taken = np.clip(size - (room.cumsum(axis=2) - room), 0, room)
    phases = (beam.times[:rows] / period).astype(float)
    waits = phases[:, :, None] - phases[:, earlier] + (earlier > np.arange(count)[:, None])
    waste = beam.waste[:rows, None] + np.einsum("phk,phk->ph", taken, waits)
    left = room - taken
    scatter = fading * np.sqrt(np.minimum(left, BEAM.large_hole)).sum(axis=2).ravel()
    open_ = np.flatnonzero(beam.room[:rows].ravel() > 0)
    open_ = open_ if len(open_) else np.arange(rows * count)  # The rest is lost in rounding.
    scores = [waste.ravel()[open_] + caution * scatter[open_] for caution in BEAM.cautions]
    _, distinct = np.unique(scores[1].round(9), return_index=True)
    share = min(width // 2, len(distinct) - 1)
    chosen = [np.argpartition(score[distinct], share)[: share + 1] for score in scores]
    best = open_[distinct[np.unique(np.concatenate(chosen))[:width]]]
    parents, holes = np.divmod(best, count)
    after = np.take_along_axis(left[parents, holes], earlier[holes], axis=1)
    children = _Beam(beam.times[parents], after, waste[parents, holes])
    return children, parents, beam.times[parents, holes]


def _merged(beam: _Beam, period: int, holes: int) -> _Beam:
    """Merge each plan's holes down to `holes`. Room that is cheap to keep joins the next hole."""
    times, room, waste = beam
    rows = np.arange(len(waste))
    while (count := room.shape[1]) > holes:
        phases = (times / period).astype(float)
        costs = room * np.diff(phases, append=phases[:, :1] + 1)
        cheapest = costs.argmin(axis=1)
        waste = waste + costs[rows, cheapest]
        room[rows, (cheapest + 1) % count] += room[rows, cheapest]
        others = np.arange(count) != cheapest[:, None]
        times, room = (array[others].reshape(-1, count - 1) for array in (times, room))
    return _Beam(times, room, waste)


def _repeated(beam: _Beam, period: int, interval: int) -> _Beam:
    """Repeat the holes over a longer interval. Of very many copies, a few stand for all."""
    ratio = interval // period
    copies = min(ratio, BEAM.most_copies)
    starts = (((k + 1) * ratio // copies - 1) * period for k in range(copies))
    times = np.hstack([beam.times + start for start in starts])
    return _Beam(times, np.tile(beam.room, copies) * (ratio / copies), beam.waste)
