"""The search for a user's terms: its population, and its ejection chains."""

import random

import numpy as np
import pytest

import stagger_pyomo as sp
from stagger_pyomo.modelling.reading import Reading
from stagger_pyomo.search.rules.layout import RuleLayout
from stagger_pyomo.search.rules.population import Member, Population
from stagger_pyomo.search.rules.term_annealer import TermAnnealer
from stagger_pyomo.support.deadline import Deadline
from tests import oracle


def member(score, cells):
    return Member(score, np.array(cells), np.zeros(6))


def test_of_two_plans_that_are_alike_the_better_stays():
    population = Population()
    for score, cells in [(5, [0] * 100), (4, [1] + [0] * 99), (6, [2] + [0] * 99), (9, [3] * 100)]:
        population.offer(member(score, cells))
    assert [each.score for each in population.members] == [4, 9]


def test_a_mixture_takes_each_shift_from_one_of_two_members():
    population, rng = Population(), np.random.default_rng(0)
    for k in range(40):
        population.offer(member(40 - k, [k] * 200))
    assert population.can_mix
    for _ in range(20):
        parents = set(population.mixture(rng)[0].tolist())
        assert len(parents) == 2 and min(parents) >= 40 - len(population.members)


@pytest.mark.parametrize("horizon", [None, 17])
def test_every_kind_of_run_scores_its_plan_truly_and_keeps_the_rows(horizon):
    rng, price = random.Random(1), 9
    items = sp.Instance([4, 6, 12] * 6, [rng.randrange(20, 200) for _ in range(18)])
    today = [rng.randrange(interval) for interval in items.intervals]
    model = sp.build_model(items, horizon=horizon)
    moves = sum(1 - model.x[i, shift] for i, shift in enumerate(today))
    model.objective.expr = model.peak + price * moves
    model.Constraint(range(4))(lambda m, s: m.x[0, s] + m.x[3, s] + m.x[6, s] <= 1)
    model.x[1, today[1]].fix(0)
    problem = Reading(model, model._snapshot, items).problem()
    layout, least = RuleLayout(problem, 10_000), problem.terms.value_range[0][-1]
    annealer, kinds = TermAnnealer(layout, seed=0), set()
    for _ in range(60):
        chain = annealer.next_chain(400)
        chain.advance(Deadline())
        annealer.absorb(chain)
        kinds.add(chain.sweeps)
        shifts = layout.shifts(chain.best_cells)
        moved = sum(new != old for new, old in zip(shifts, today, strict=True))
        value = oracle.peak(items, shifts, horizon) + price * moved
        assert chain.best_peaks[0] * layout.scale + least == pytest.approx(float(value))
        assert len({shifts[0], shifts[3], shifts[6]}) == 3 and shifts[1] != today[1]
    assert {100, 200, 400} <= kinds
