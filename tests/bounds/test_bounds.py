import itertools
import math
from fractions import Fraction

import pytest

import stagger_pyomo as sp
from stagger_pyomo.bounds import averaging, formulas
from stagger_pyomo.bounds.averaging import Piece, Splits
from stagger_pyomo.core.problem import Problem
from stagger_pyomo.search.branching import movers
from tests import oracle
from tests.bounds.soundness import bounds_and_optima, finished


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_no_bound_exceeds_the_optimum(first):
    for seed in range(first, first + 30):
        for name, bound, optimum in bounds_and_optima(seed):
            assert bound <= optimum, (seed, name)


def test_no_solver_bound_exceeds_the_optimum(solver):
    for seed in range(8):
        for name, bound, optimum in bounds_and_optima(seed, solver):
            assert bound <= optimum, (seed, name)


def test_formulas_on_instances_where_they_are_tight():
    assert formulas.average_bound(sp.Instance([2, 2], [2, 2])) == 3
    assert formulas.jump_bound(sp.Instance([4, 4], [1, 3])) == Fraction(13, 4)
    assert formulas.own_order_bound(sp.Instance([2, 2], [10, 2])) == 11
    assert formulas.horizon_bound(sp.Instance([10], [10]), 1) == 1


@pytest.mark.parametrize("seed", range(40))
def test_with_nothing_averaged_the_proof_finds_the_optimum(seed):
    instance = oracle.small_instance(seed, most=6, restricted=seed % 2 == 1)
    pieces = [finished(piece) for piece in Splits(Problem(instance)).pieces(1)]
    optimum = float(oracle.optimum(instance))
    assert float(sum(piece.bound for piece in pieces)) == pytest.approx(optimum, rel=5e-7)


def mean_of_maxima(instance, averaged):
    cycle = math.lcm(averaged, *instance.intervals)
    return min(
        sum(
            max(oracle.level(instance, shifts, t) for t in range(residue, cycle, averaged))
            for residue in range(averaged)
        )
        / averaged
        for shifts in itertools.product(*map(range, instance.intervals))
    )


def test_a_piece_is_the_least_mean_of_maxima():
    instance = sp.Instance([5, 10, 15], [40, 33, 21])
    piece = finished(Piece(instance, (5, 10, 15), 6))
    assert float(piece.bound) == pytest.approx(float(mean_of_maxima(instance, 6)), rel=5e-7)
    assert piece.bound > formulas.average_bound(instance)


@pytest.mark.parametrize("seed", range(12))
def test_weakened_proofs_stay_valid(seed, monkeypatch):
    """Light items left fractional, near twins merged, and averaged digits projected away."""
    monkeypatch.setattr(movers, "_MAX_WHOLE", 2 + seed % 3)
    monkeypatch.setattr(averaging, "_FEW_ITEMS", 0)
    monkeypatch.setattr(averaging, "_LIKENESS", (0.5,))
    monkeypatch.setattr(averaging, "_MAX_CELLS", 25)
    instance = oracle.small_instance(seed, intervals=(5, 5, 10, 15), most=6)
    for averaged in (1, 2, 6):
        bound = sum(finished(piece).bound for piece in Splits(Problem(instance)).pieces(averaged))
        assert formulas.average_bound(instance) <= bound <= oracle.optimum(instance)


@pytest.mark.parametrize("seed", range(60))
def test_pooled_restrictions_and_clipped_intervals_stay_valid(seed, monkeypatch):
    monkeypatch.setattr(movers, "_MAX_WHOLE", seed % 3)
    monkeypatch.setattr(movers, "_MAX_POOLS", 1)
    monkeypatch.setattr(averaging, "_LONGEST_CLIPPED", 1)
    instance = oracle.small_instance(seed, intervals=(4, 6, 12), most=6, restricted=True)
    for horizon in (None, 1 + seed % 5):
        bound = sum(finished(piece).bound for piece in Splits(Problem(instance, horizon)).pieces(1))
        assert bound <= oracle.optimum(instance, horizon)


def test_light_items_keep_their_restrictions():
    instance = sp.Instance([4] * 100, [4] * 100, allowed_shifts=[[0, 2]] * 100)
    (piece,) = map(finished, Splits(Problem(instance)).pieces(1))
    assert float(piece.bound) == pytest.approx(50 * 4 + 50 * 2, rel=1e-4)


@pytest.mark.parametrize("quantities", [[1e-90, 2e-90, 3e-90], [1e90, 3e89, 1], [1, 1e-12, 1e12]])
def test_extreme_quantities(quantities):
    instance = sp.Instance([4, 6, 12], quantities)
    (piece,) = map(finished, Splits(Problem(instance)).pieces(1))
    assert 1 - 1e-6 < piece.bound / oracle.optimum(instance) <= 1
