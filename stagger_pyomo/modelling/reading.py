"""Reads what a user has changed in a model into allowed shifts, a rule and terms."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from stagger_pyomo.arithmetic.exact import Exact
from stagger_pyomo.core.columns import Flags, Floats, Ints, scaled
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.problem import ARRIVALS, Problem
from stagger_pyomo.core.result import Stage
from stagger_pyomo.core.terms import Layer, Shape, Terms
from stagger_pyomo.engine.problem_setup import floor_of
from stagger_pyomo.modelling.definitions import Inequalities, Pieces, settle
from stagger_pyomo.modelling.layers import LayerFinder
from stagger_pyomo.modelling.shift_rows import ShiftRows
from stagger_pyomo.modelling.snapshot import Snapshot
from stagger_pyomo.modelling.standard_form import StandardForm
from stagger_pyomo.modelling.substitution import Substitution
from stagger_pyomo.modelling.term_builder import Link, TermBuilder, Variables
from stagger_pyomo.planning import safety_stock

BACK_END = "back end"
_SHAPES = {
    Shape.LINEAR: "linear",
    Shape.EXCESS: "excess",
    Shape.STEPS: "rounded excess",
    Shape.IN_USE: "in use",
    Shape.MAXIMUM: "maximum",
    Shape.CONSTANT: "constant",
}


class Reading:
    """A changed model as the engine takes it. If anything is left over, it is a relaxation.

    Args:
        model: The model.
        snapshot: How it was built.
        instance: Its items, with the quantities that it has now.

    Raises:
        InfeasibleError: An item has no shift left, or a row cannot hold for any plan.
        NotApplicableError: x is not binary, or a component has yet to be turned into rows.
        InputError: A row cannot be evaluated, or has a variable of another model.
        TooLargeError: The rows have too many terms to be written out over x.
    """

    def __init__(self, model: Any, snapshot: Snapshot, instance: Instance) -> None:
        """Read what the user added to the model, sorting out what only the back end can handle."""
        self._model, self._snapshot, self._given = model, snapshot, instance
        stocks = snapshot.intact_stocks(model)
        self._form = form = StandardForm(model, [snapshot, *stocks])
        self._handled: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._count = count = len(form.columns)
        peaks = np.array([form.column[id(part.peak)] for part in (snapshot, *stocks)])
        self._names = names = Substitution(form, peaks)
        self.leftovers: list[Any] = list(
            model.component_data_objects(pyo.SOSConstraint, active=True)
        )
        """The components that only the back end can deal with."""
        self._note("constraint", self.leftovers, BACK_END)
        self._note_rows(names.naming_rows, "names a variable")
        self._note_variables(np.setdiff1d(names.named, names.may_be_fractions), "substituted")
        self._note_variables(np.flatnonzero(names.is_fixed), "constant")
        self._leave(names.may_be_fractions)

        cost = names.on_variables[[0]].toarray()[0]
        rows, variables, constant = self._settled(cost, peaks - count)
        has_variables = np.diff(rows.on_variables.indptr) > 0
        shifts = ShiftRows(rows.subset(~has_variables), form.columns, instance, self._name_of_row)
        self.instance, self.rules = shifts.instance, shifts.rules
        """The items with the shifts that the model leaves them, and its other rows over x."""
        for way, sources in shifts.handled.items():
            self._note_rows(sources, way)
        is_bounded = (form.lowest[:count] != 0) | (form.highest[:count] != 1)
        self._note("constraint", self._entries(np.flatnonzero(is_bounded)), "allowed shifts")

        problem, rows = snapshot.problem, rows.subset(has_variables)
        self._floor = float(floor_of(instance, problem.objective))
        layers = [Layer(instance.quantities, is_stock=problem.objective != ARRIVALS)]
        links = [Link(int(peaks[0]) - count, 0, 1.0, self._floor)]
        for stock, peak in zip(stocks, peaks[1:].tolist(), strict=True):
            links.append(Link(peak - count, len(layers), float(any(stock.layer.sizes)), 0.0))
            layers.append(stock.layer if any(stock.layer.sizes) else layers[0])
        objective = Pieces(
            np.zeros(1, np.int64),
            names.on_x[[0]],
            sparse.csr_array(cost[None]),
            np.array([constant - names.upper[0]]),
        )
        finder = LayerFinder(form.columns, instance.intervals, problem.horizon, layers)
        links = [link for link in links if variables.direction[link.term]]
        builder = TermBuilder(rows, variables, objective, links, finder)
        self._direction, self._limit_sources = variables.direction, rows.source[builder.limit_rows]
        self._numbers, self._is_free = builder.numbers, builder.is_free
        self.terms: Terms = builder.terms(shifts.columns, self._name_of_term, form.sign)
        self._note_rows(np.setdiff1d(rows.source, self._limit_sources), "defines a variable")
        self._note_rows(self._limit_sources, "search")
        self._note_terms(peaks)

    @property
    def is_plain(self) -> bool:
        """Whether the objective is the plan's peak, and no term has a limit."""
        terms = self.terms
        goal = terms.on_values[[-1]]
        if terms.sign < 0 or np.isfinite(terms.limit).any() or goal.data.tolist() != [1]:
            return False
        term = goal.indices[0] - len(terms.layers)
        pieces = [*range(terms.first[term], terms.first[term + 1]), -1]
        own = terms.on_values[pieces[:-1]]
        is_peak = (own.indices.tolist(), own.data.tolist()) == ([0], [1]) and not terms.whole[term]
        is_bare = terms.constant[pieces].tolist() == [self._floor, 0] and not terms.on_x[pieces].nnz
        return bool(is_peak and is_bare)

    def problem(self, *, with_terms: bool = True) -> Problem:
        """Return what was read as a problem, whose items have no safety stock."""
        built = self._snapshot.problem
        return replace(
            built,
            instance=safety_stock.without(self.instance),
            rules=(*built.rules, *self.rules),
            terms=self.terms if with_terms else None,
        )

    def settled_values(self, values: Floats) -> Iterator[tuple[Any, int, float]]:
        """Yield each settled variable, its direction, and its value among those of the terms."""
        own = values[len(self.terms.layers) :].tolist()
        for number, value in zip(self._numbers.tolist(), own, strict=True):
            if number < self._form.variables - self._count and not self._is_free[number]:
                direction = int(self._direction[number])
                yield self._form.entries[self._count + number], direction, direction * value

    def assign(self, shifts: Sequence[Exact], values: Floats) -> str | None:
        """Give every variable its value for a plan. Return the name of a row that is then broken.

        `values` are those of the terms. Nothing must be left over.
        """
        form, numbers = self._form, self._numbers[self._numbers < len(self._direction)]
        self._snapshot.assign(self._model, self._given, shifts)
        point = np.zeros(len(form.entries))
        point[: self._count] = form.columns.taken_by(shifts)
        own = values[len(self.terms.layers) :][self._numbers < len(self._direction)]
        point[self._count + numbers] = self._direction[numbers] * own
        point = self._names.complete(point)
        point[form.is_whole] = point[form.is_whole].round()
        constants = np.flatnonzero(self._names.is_fixed)
        changed = np.concatenate([self._count + numbers, self._names.named, constants])
        changed = changed[changed < form.variables]
        for variable, value in zip(self._entries(changed), point[changed].tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value + 0.0, skip_validation=True)
        held = [variable.value or 0.0 for variable in form.entries[: form.variables]]
        point[: form.variables] = held
        return form.first_violation(point)

    def trace(self, everything: str | None = None) -> list[Stage]:
        """Return an entry for each component and each way in which its parts were handled."""
        unit = {"constraint": "rows", "variable": "variables"}
        return [
            Stage(kind, None, 0.0, {"name": name, "handled": everything or way, unit[kind]: count})
            for (kind, name), ways in self._handled.items()
            for way, count in ways.items()
        ]

    def _settled(self, cost: Floats, peaks: Ints) -> tuple[Inequalities, Variables, float]:
        """Return the rows that matter, how their variables are settled, and the leftovers' cost.

        The cost of those that are left is at its least, and is taken out of `cost`.
        """
        form, names, count = self._form, self._names, self._count
        rows = self._inequalities()
        is_idle = rows.redundant(form.columns)
        self._note_rows(np.setdiff1d(rows.source[is_idle], rows.source[~is_idle]), "always holds")
        rows = rows.subset(~is_idle) if is_idle.any() else rows
        wanted, left = ~names.is_fixed, np.zeros(len(form.entries), bool)
        wanted[names.named] = False
        left[: form.variables] = form.is_inner & wanted[: form.variables]
        left[form.not_linear] = True
        wanted &= ~left
        left[: form.variables] &= form.is_touched | np.isin(
            np.arange(form.variables), count + rows.on_variables.indices
        )
        wanted, left = (
            wanted[count:],
            left[count:] | (wanted & (form.lowest > form.highest))[count:],
        )
        self.bounds_objective, constant = True, 0.0
        """Whether the terms' objective is a lower bound on the model's."""
        while True:
            if left.any():
                self._leave(count + np.flatnonzero(left))
                sources = rows.source
                rows, had_one = rows.relaxed(left)
                self._note_rows(sources[had_one], BACK_END)
                priced = left & (cost != 0)
                least = cost[priced] * np.where(cost > 0, rows.lowest, rows.highest)[priced]
                self.bounds_objective &= bool(np.isfinite(least).all())
                constant += float(least[np.isfinite(least)].sum())
                cost[left], wanted = 0.0, wanted & ~left
            direction, depth = settle(rows, cost, wanted, peaks)
            if not (left := wanted & (direction == 0)).any():
                return rows, Variables(direction, depth, form.is_whole[count:]), constant

    def _inequalities(self) -> Inequalities:
        """Return each side of each row, after the substitutions, as an inequality of its own."""
        names, form, count = self._names, self._form, self._count
        above, below = (np.flatnonzero(np.isfinite(e[1:])) + 1 for e in (names.upper, names.lower))
        order = np.argsort(np.concatenate([above, below]), kind="stable")
        rows = np.concatenate([above, below])[order]
        sign = np.repeat([1.0, -1.0], [len(above), len(below)])[order]
        side = np.where(sign > 0, names.upper[rows], -names.lower[rows])
        on_x, on_variables = (scaled(part[rows], sign) for part in (names.on_x, names.on_variables))
        bounds = form.lowest[count:], form.highest[count:]
        return Inequalities(on_x, on_variables, side, names.source[rows], *bounds)

    def _entries(self, columns: Ints) -> list[Any]:
        """Return the variables or `Expression`s of these columns."""
        return [self._form.entries[k] for k in columns.tolist()]

    def _name_of_row(self, source: int) -> str:
        """Return the name of a row, or say whose bounds it is."""
        owners, entries = self._form.owners, self._form.entries
        if source < len(owners):
            return str(owners[source].name)
        return f"the bounds of {entries[source - len(owners)].name}"

    def _name_of_term(self, number: int) -> str:
        """Return the name of the bound or the row that gives a term its limit."""
        if number < len(self._direction):
            return self._name_of_row(len(self._form.owners) + self._count + number)
        return self._name_of_row(int(self._limit_sources[number - len(self._direction)]))

    def _leave(self, columns: Ints) -> None:
        """Record that these columns are left to the back end."""
        self.leftovers += self._entries(columns)
        self._note_variables(columns, BACK_END)

    def _note_terms(self, peaks: Ints) -> None:
        """Record the shape of each of the user's settled variables."""
        terms, count = self.terms, len(self.terms.layers)
        is_variable = self._numbers < len(self._direction)
        columns = self._count + self._numbers[is_variable]
        ways = np.array([_SHAPES[shape] for shape in Shape], object)[terms.shapes][is_variable]
        has_layer: Flags = np.diff(terms.on_values[:, :count].indptr[terms.first]) > 0
        ways[(ways == "maximum") & (self._direction[self._numbers[is_variable]] < 0)] = "minimum"
        ways[has_layer[is_variable] & (np.diff(terms.first) == 1)[is_variable]] = "peak of a layer"
        for way in dict.fromkeys(ways.tolist()):
            self._note_variables(np.setdiff1d(columns[ways == way], peaks), way)

    def _note_variables(self, columns: Ints, way: str) -> None:
        """Record how these of the user's variables were handled."""
        columns = columns[columns < self._form.variables]
        is_users = ~self._form.is_inner[columns] | (way == BACK_END)
        self._note("variable", self._entries(columns[is_users]), way)

    def _note_rows(self, sources: Ints, way: str) -> None:
        """Record how these of the user's constraints were handled."""
        rows = (
            self._form.owners[k] for k in np.unique(sources[sources < self._form.users]).tolist()
        )
        self._note("constraint", (row for row in rows if row.ctype is pyo.Constraint), way)

    def _note(self, kind: str, parts: Iterable[Any], way: str) -> None:
        """Count, by component, the rows or variables that were handled in this way."""
        groups = [part.parent_component() for part in parts]
        counts = Counter(map(id, groups))
        for key, group in {id(group): group for group in groups}.items():
            self._handled[kind, group.name][way] += counts[key]
