import itertools
import math

import numba
import numpy as np
import pytest

import stagger_pyomo as sp
from stagger_pyomo.search import primitives
from stagger_pyomo.search.annealing import soft_peak
from stagger_pyomo.search.annealing.annealer import Annealer
from stagger_pyomo.search.annealing.layout import Layout
from stagger_pyomo.support.deadline import Deadline
from tests import oracle


def annealed(instance, horizon=None, cells=10**6, sweeps=300):
    annealer = Annealer(Layout(instance, horizon, cells), seed=0)
    for chain in annealer.equal_chains(sweeps):
        chain.advance(Deadline())
        annealer.absorb(chain)
    return annealer


def test_exp_and_log_match_the_library():
    both = numba.njit(lambda x: (primitives.exp(x), primitives.log(math.exp(x))))
    for x in np.linspace(-690, 690, 1001):
        assert both(x) == (pytest.approx(math.exp(x), rel=1e-10), pytest.approx(x, abs=1e-9))


def test_the_arc_formula_gives_the_change_in_the_soft_peak():
    rise = numba.njit(lambda weights, old, new: soft_peak.rise(weights, old, new, 2.5))
    weights = np.random.default_rng(0).dirichlet(np.ones(6))
    for old, new in itertools.permutations(range(6), 2):
        change = primitives.sawtooth(6, 2.5, new) - primitives.sawtooth(6, 2.5, old)
        assert rise(weights, old, new) == pytest.approx(math.log(weights @ np.exp(change)))


@pytest.mark.parametrize("seed", range(30))
def test_the_search_sees_the_true_peak(seed):
    instance = oracle.small_instance(seed, most=9, restricted=seed % 2 == 1)
    horizon = None if seed % 3 else 1 + seed // 3
    annealer = annealed(instance, horizon)
    shifts = sp.Plan(instance, annealer.shifts).shifts
    assert annealer.peak == pytest.approx(float(oracle.peak(instance, shifts, horizon)))


def test_a_split_tree_gives_an_upper_limit_and_a_good_plan():
    instance = sp.generate("upto60", 200)
    split, whole = annealed(instance, cells=2500), annealed(instance)
    peak = sp.evaluate(sp.Plan(instance, split.shifts)).peak
    assert whole.peak < peak < split.peak
    assert peak < 1.06 * whole.peak
