"""Random objectives, each written as a modeller might and, apart from that, as a plain function."""

import math
import random
from typing import Any, NamedTuple

import pyomo.environ as pyo

import stagger_pyomo as sp
from tests import oracle
from tests.rules import brute


class Cost(NamedTuple):
    """An expression that the model can bring down to `of(shifts)`, and no further."""

    expression: Any
    of: Any


class Modeller:
    """Builds one random model. A *row* is a dict from (item, shift), or None, to a coefficient."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.instance, asked = brute.small_problem(seed)
        if rng.random() < 0.2:
            items = self.instance
            self.instance = sp.Instance(
                items.intervals, items.quantities, safety_stocks=[7] * len(items)
            )
        self.horizon = asked["horizon"]
        rules = [rule for rule in asked["rules"] if rule.name not in ("max-stock", "max-moves")]
        self.rules = rules[: rng.choice([0, 0, 1])]
        kind = rng.choice(["staggering", "time-indexed"])
        self.model = sp.build_model(self.instance, kind, horizon=self.horizon, rules=self.rules)
        self.times = range(min(self.horizon or 10**9, self.instance.cycle))
        self.conditions, self.is_defined, self._names = [], True, 0
        self.model.mine = pyo.ConstraintList()

    def add(self, component):
        self._names += 1
        home = self.model
        if self.rng.random() < 0.2:
            home.add_component(f"block{self._names}", home := pyo.Block())
        home.add_component(f"part{self._names}", component)
        return component

    def at_most(self, left, right):
        scale, way = self.rng.choice([1, 1, 0.1, 7]), self.rng.randrange(4)
        if way == 0:
            self.model.mine.add(scale * left <= scale * right)
        elif way == 1:
            self.model.mine.add((right - left) / scale >= 0)
        elif way == 2:
            self.model.mine.add((None, -(right - left), 0))
        else:
            self.model.mine.add(right >= left)

    def named(self, expression):
        """The same expression, often through a chain of Expressions and equalities."""
        way = self.rng.randrange(5)
        if way == 0:
            return self.named(self.add(pyo.Expression(expr=expression)))
        if way == 1:
            variable = self.add(pyo.Var())
            self.model.mine.add(2 * variable == 2 * expression + 6)
            return self.named(variable - 3)
        return expression

    def written(self, row):
        terms = (c if key is None else c * self.model.x[key] for key, c in row.items())
        return self.named(sum(terms, 0 * next(iter(self.model.x.values()))))

    def sizes(self):
        return [self.rng.choice([0, 1, 2, 3.5, 10, 40]) for _ in range(len(self.instance) - 1)] + [
            5
        ]

    def stock(self, sizes, t):
        periods = self.instance.intervals
        return {
            (i, s): sizes[i] * ((s - t - 1) % periods[i] + 1) / periods[i] for i, s in self.model.x
        }

    def load(self, sizes, t):
        return {(i, s): sizes[i] for i, s in self.model.x if s == t % self.instance.intervals[i]}

    def cells(self):
        """The rows of a stock or a load, or ones that just miss being that."""
        rng, sizes = self.rng, self.rng.choice([self.sizes(), [1] * len(self.instance)])
        layer = rng.choice([self.stock, self.load])
        rows = [layer(sizes, t) | {None: 0} for t in self.times]
        row, miss = rng.choice(rows), rng.randrange(8)
        if miss == 0 and len(rows) > 1:
            rows.remove(row)
        elif miss == 1:
            row[rng.choice(list(self.model.x))] = rng.choice([-4, 0.01, 30])
        elif miss == 2:
            row[None] = rng.choice([-5, 0.01, 5])
        elif miss == 3:
            rows += [self.stock(self.sizes(), t) | {None: 2} for t in self.times]
        rng.shuffle(rows)
        return rows

    def variable(self, whole, least=None):
        return self.add(pyo.Var(within=pyo.Integers if whole else pyo.Reals, bounds=(least, None)))

    def peak(self):
        floor = float(self.instance.total_safety_stock)
        items = sp.Instance(self.instance.intervals, self.instance.quantities)
        return Cost(self.model.peak, lambda s: float(oracle.peak(items, s, self.horizon)) + floor)

    def added_stock(self):
        sizes, self._names = self.sizes(), self._names + 1
        rows = [self.stock(sizes, t) for t in self.times]
        block = sp.add_stock(self.model, f"stock{self._names}", sizes)
        return Cost(block.peak, lambda s: max(total(row, s) for row in rows))

    def maximum(self):
        rows, whole = self.cells(), self.rng.random() < 0.4
        top = self.variable(whole)
        for row in rows:
            self.at_most(self.written(row), top)
        return Cost(top, lambda s: rounded(max(total(row, s) for row in rows), whole))

    def minimum(self):
        rows, whole = self.cells(), self.rng.random() < 0.4
        bottom = self.variable(whole)
        for row in rows:
            self.at_most(bottom, self.written(row))
        return Cost(-bottom, lambda s: rounded(max(-total(row, s) for row in rows), whole))

    def excess(self):
        rows, whole, parts = self.cells()[:5], self.rng.random() < 0.4, []
        limit, step = total(rows[0], self.some_plan()), self.rng.choice([1, 1, 4])
        for row in rows:
            parts.append(over := self.variable(whole, 0))
            if not whole and self.rng.random() < 0.3:
                under = self.variable(whole, 0)
                self.model.mine.add(self.written(row) - limit == step * over - under)
            else:
                self.at_most(self.written(row) - limit, step * over)
        return Cost(
            sum(parts),
            lambda s: sum(rounded(max(total(row, s) - limit, 0) / step, whole) for row in rows),
        )

    def in_use(self):
        sizes, way, parts = self.sizes(), self.rng.randrange(4), []
        rows = [{k: c for k, c in self.load(sizes, t).items() if c} for t in self.times]
        for row in rows:
            switch = self.add(pyo.Var(within=pyo.UnitInterval if way == 3 else pyo.Binary))
            parts.append(is_open := 1 - switch if way == 2 else switch)
            if way == 0:
                self.at_most(self.written(row), self.rng.choice([200, 1e4]) * is_open)
            for key in row if way else ():
                self.at_most(self.model.x[key], is_open)
        return Cost(sum(parts), lambda s: sum(total(row, s) > 0 for row in rows))

    def prices(self):
        row = {key: self.rng.choice([0, 0, -3, 1, 2.5]) for key in self.model.x}
        return Cost(self.written(row), lambda s: total(row, s))

    def stacked(self):
        parts, whole = [self.cost(), self.cost()], self.rng.random() < 0.3
        top, lift = self.variable(whole), self.rng.choice([0, 60])
        self.at_most(parts[0].expression, top)
        self.at_most(3 * parts[1].expression + lift, top)
        return Cost(top, lambda s: rounded(max(parts[0].of(s), 3 * parts[1].of(s) + lift), whole))

    def shared_limit(self):
        """Overtime above a number of docks that is chosen too, which x does not define."""
        self.is_defined = False
        rows = [self.load([1] * len(self.instance), t) for t in self.times]
        docks = self.add(pyo.Var(within=pyo.Integers, bounds=(0, 4)))
        over = [self.variable(False, 0) for _ in rows]
        for row, own in zip(rows, over, strict=True):
            self.at_most(self.written(row), docks + own)
        return Cost(
            2.5 * docks + sum(over),
            lambda s: min(2.5 * d + sum(max(total(r, s) - d, 0) for r in rows) for d in range(5)),
        )

    def even_count(self):
        """An integer that an equality names, but does not keep whole."""
        self.is_defined = False
        row, pairs = self.load([1] * len(self.instance), 0), self.variable(True)
        self.model.mine.add(2 * pairs == self.written(row))
        self.conditions.append(lambda s: total(row, s) % 2 == 0)
        return Cost(pairs, lambda s: total(row, s) / 2)

    def rewarded_maximum(self):
        """A variable above a load that the objective wants high, so that it goes to its bound."""
        top = self.add(pyo.Var(bounds=(0, 2)))
        rows = [self.load([1] * len(self.instance), t) for t in self.times]
        for row in rows:
            self.at_most(self.written(row), top)
        self.conditions.append(lambda s: all(total(row, s) <= 2 for row in rows))
        return Cost(-top, lambda s: -2)

    def cost(self):
        usual = self.peak, self.added_stock, self.maximum, self.minimum, self.excess, self.in_use
        forms = [*usual * 3, *(self.prices, self.stacked) * 2]
        forms += [self.shared_limit, self.even_count, self.rewarded_maximum]
        expression, of = self.rng.choice(forms)()
        return Cost(self.named(expression), of)

    def some_plan(self):
        return self.rng.choice(list(brute.plans(self.instance)))

    def finish(self):
        """Add an objective and perhaps limits, and return the value of each feasible plan."""
        rng, model = self.rng, self.model
        parts = [(rng.choice([0.2, 1, 9]), self.cost()) for _ in range(rng.randint(1, 2))]
        parts += [(1, self.peak())] * (rng.random() < 0.7)
        self.sign = rng.choice([1, 1, -1])
        model.objective.expr = self.sign * self.named(sum(w * c.expression for w, c in parts) - 50)
        model.objective.sense = pyo.minimize if self.sign > 0 else pyo.maximize
        if rng.random() < 0.4:
            limited = rng.choice([parts[0][1], self.cost()])
            limit = limited.of(self.some_plan()) - rng.choice([0, 0, 0.5])
            self.at_most(limited.expression, limit)
            self.conditions.append(lambda s: limited.of(s) <= limit + 1e-7)
        if rng.random() < 0.15:
            model.x[key := rng.choice(list(model.x))].fix(0)
            self.conditions.append(lambda s: s[key[0]] != key[1])
        return {
            shifts: sum(weight * cost.of(shifts) for weight, cost in parts) - 50
            for shifts in brute.plans(self.instance)
            if all(brute.keeps(rule, self.instance, shifts, self.horizon) for rule in self.rules)
            and all(holds(shifts) for holds in self.conditions)
        }


def total(row, shifts):
    return row.get(None, 0) + sum(row.get(choice, 0) for choice in enumerate(shifts))


def rounded(value, whole):
    return math.ceil(value - 1e-7) if whole else value
