import pytest

import stagger_pyomo as sp


@pytest.mark.parametrize(
    ("family", "belongs"),
    [
        ("cycle360", lambda t: 360 % t == 0 and 2 <= t <= 60),
        ("pow2", lambda t: 256 % t == 0 and t > 1),
        ("calendar", lambda t: 7 <= t <= 365),
        ("nested_huge", lambda t: 2**40 % t == 0),
        ("upto17", lambda t: 2 <= t <= 17),
    ],
)
def test_a_family_keeps_to_its_intervals_and_its_seed(family, belongs):
    instance = sp.generate(family, 300, seed=4)
    assert len(instance) == 300
    assert all(map(belongs, instance.intervals))
    assert instance == sp.generate(family, 300, seed=4) != sp.generate(family, 300, seed=5)


@pytest.mark.parametrize(("family", "items"), [("upto1", 5), ("weekly", 5), ("pow2", 0)])
def test_bad_requests_are_refused(family, items):
    with pytest.raises(sp.InputError):
        sp.generate(family, items)
