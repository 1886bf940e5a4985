from sympy import primerange

import stagger_pyomo as sp


def test_twenty_thousand_primes_are_known_to_share_no_factor():
    instance = sp.Instance(list(primerange(230_000))[:20_000], [10] * 20_000)
    result = sp.solve(instance, method="closed-form", time_limit=600)
    assert (result.peak, result.peak_is_exact, result.status) == (200_000, True, "optimal")
