import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

from stagger_pyomo import InputError
from stagger_pyomo.arithmetic import exact, number_theory
from stagger_pyomo.arithmetic.elimination import eliminate
from stagger_pyomo.peak.tables import run_steps
from stagger_pyomo.values.shifts import ShiftSet

numbers = st.lists(st.integers(1, 60), min_size=1, max_size=6)


@pytest.mark.parametrize("value", [0.1, "0.10", Decimal("1e-1"), "1/10", np.float32(0.1)])
def test_a_decimal_is_kept_exactly(value):
    assert exact.to_exact(value) == Fraction(1, 10)


@pytest.mark.parametrize("value", ["ten", "", None, True, math.nan, math.inf, "1/0", "1e999999999"])
def test_what_is_no_number_is_refused(value):
    with pytest.raises(InputError):
        exact.to_exact(value)


@given(st.one_of(st.fractions(), st.decimals(allow_nan=False, allow_infinity=False).map(Fraction)))
def test_text_reads_back_the_same(value):
    assert exact.to_exact(exact.to_text(value)) == value


def test_text_has_no_limit_on_digits():
    assert exact.to_text(10**5000) == "1" + "0" * 5000


def test_sums_with_enormous_denominators_are_rounded_outwards(monkeypatch):
    terms = [Fraction(1, k) for k in range(1, 200)]
    monkeypatch.setattr(exact, "_EXACT_SUM_BITS", 10)
    assert exact.sum_below(terms) < sum(terms) == exact.exact_sum(terms) < exact.sum_above(terms)
    assert exact.sum_above(terms) - exact.sum_below(terms) < 1e-30


@given(numbers)
def test_shared_parts_follow_their_definition(values):
    expected = [math.gcd(v, math.lcm(*values[:i], *values[i + 1 :])) for i, v in enumerate(values)]
    assert number_theory.shared_parts(values) == expected
    assert number_theory.shared_parts(expected) == expected


@given(numbers, st.integers(0, 10**9))
def test_joined_residues_give_the_time_back(moduli, time):
    cycle = math.lcm(*moduli)
    assert number_theory.join_residues((time % m, m) for m in moduli) == (time % cycle, cycle)


@given(st.lists(st.integers(1, 16), min_size=1, max_size=5), st.sampled_from([1, 2, 6, 12, 35]))
def test_elimination_gives_the_mean_of_the_maxima(moduli, averaged):
    rng = np.random.default_rng(sum(moduli))
    given = [rng.random(m) for m in moduli]
    plan = eliminate(moduli, 10**9, averaged=averaged)
    tables = run_steps(plan, given)
    walked = sum(np.resize(table, math.lcm(averaged, *moduli)) for table in given)
    expected = walked.reshape(-1, averaged).max(axis=0).mean()
    assert sum(tables[root].mean() for root in plan.roots) == pytest.approx(expected)


@given(st.sets(st.integers(0, 40), min_size=1), st.integers(1, 12))
def test_shift_sets_act_like_sets(values, modulus):
    shifts = ShiftSet.of(values)
    assert list(shifts) == sorted(values)
    assert ShiftSet.of(str(shifts)) == shifts
    assert set(shifts.modulo(modulus)) == {value % modulus for value in values}
    for residue in shifts.modulo(modulus):
        assert shifts.congruent(residue, modulus) == min(
            v for v in values if v % modulus == residue
        )
