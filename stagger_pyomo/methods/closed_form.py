"""`closed-form`: the optimum by formula, for the instances that have one."""

from fractions import Fraction

from stagger_pyomo.core.closed_forms import common_gcd_optimum, two_item_optimum
from stagger_pyomo.core.errors import NotApplicableError
from stagger_pyomo.core.exact import Exact, exact_sum, to_exact
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.reductions import components, remove_private_factors
from stagger_pyomo.methods.run import Run

DECIMALS = 10
"""Real shifts are written with this many places. That adds at most D/10¹⁰ to a peak."""


def closed_form(run: Run) -> None:
    run.refuse_restrictions("closed-form")
    if not try_closed_form(run):
        needs = "every two intervals to have the same gcd"
        if not run.options.continuous:
            needs = "items that share factors in pairs at most (or --continuous, and " + needs + ")"
        raise NotApplicableError(f"closed-form needs {needs}; use auto for this instance")


def try_closed_form(run: Run) -> bool:
    """Propose and prove the optimum, if a formula gives it."""
    if run.options.horizon is not None or run.instance.restrictions:
        return False
    formula = common_gcd_optimum if run.options.continuous else _by_pairs
    found = formula(run.instance)
    if found is None:
        return False
    with run.stage("closed-form", items=len(run.instance)):
        optimum, shifts = found
        run.prove(optimum, "closed-form", preferred=True)
        run.propose(in_decimals(run.instance, shifts), "closed-form")
    return True


def in_decimals(instance: Instance, shifts: list[Exact]) -> list[Exact]:
    """Round to plain decimals. That keeps the order of the deliveries."""
    unit = 10**DECIMALS
    return [
        to_exact(Fraction(round(shift * unit), unit) % interval)
        for shift, interval in zip(shifts, instance.intervals, strict=True)
    ]


def _by_pairs(instance: Instance) -> tuple[Fraction, list[Exact]] | None:
    """The optimum with whole shifts, if no component has more than two items that can move."""
    reduced = remove_private_factors(instance).instance
    peaks = []
    shifts: list[Exact] = [0] * len(instance)
    for group in components(reduced):
        if reduced.intervals[group[0]] == 1 and len({reduced.intervals[i] for i in group}) == 1:
            peaks += [instance.quantities[i] for i in group]
        elif len(group) == 2:
            peak, (shifts[group[0]], shifts[group[1]]) = two_item_optimum(instance.subset(group))
            peaks.append(peak)
        else:
            return None
    return exact_sum(peaks), shifts
