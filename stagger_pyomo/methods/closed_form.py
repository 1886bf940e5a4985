"""`closed-form`: the optimum by formula, for the instances that have one."""

from fractions import Fraction

from stagger_pyomo.arithmetic.exact import Exact, exact_sum
from stagger_pyomo.bounds.known_optima import common_gcd_optimum, two_item_optimum
from stagger_pyomo.core.instance import Instance
from stagger_pyomo.core.plan import in_decimals
from stagger_pyomo.core.problem import CONTINUOUS, Problem, Scope
from stagger_pyomo.core.reductions import components, remove_private_factors
from stagger_pyomo.engine.run import Run
from stagger_pyomo.support.errors import NotApplicableError


@Scope("closed-form", CONTINUOUS)
def closed_form(run: Run) -> None:
    """Propose and prove the optimum, or refuse an instance that has no formula."""
    if not try_closed_form(run):
        needs = "every two intervals to have the same gcd"
        if not run.problem.continuous:
            needs = "items that share factors in pairs at most (or --continuous, and " + needs + ")"
        raise NotApplicableError(f"closed-form needs {needs}; use auto for this instance")


def try_closed_form(run: Run) -> bool:
    """Propose and prove the optimum if a formula gives it, and return whether one does."""
    formula = common_gcd_optimum if run.problem.continuous else _by_pairs
    found = formula(run.instance)
    if found is None:
        return False
    with run.stage("closed-form", items=len(run.instance)):
        optimum, shifts = found
        run.prove(optimum, "closed-form", preferred=True)
        run.propose(in_decimals(run.instance, shifts), "closed-form")
    return True


def _by_pairs(instance: Instance) -> tuple[Fraction, list[Exact]] | None:
    """Return the optimum and its whole shifts, if no component has over two movable items."""
    if any(len(items) > 2 for interval, items in instance.by_interval.items() if interval > 1):
        return None
    reduced = remove_private_factors(Problem(instance)).instance
    peaks = []
    shifts: list[Exact] = [0] * len(instance)
    for group in components(Problem(reduced)):
        if reduced.intervals[group[0]] == 1 and len({reduced.intervals[i] for i in group}) == 1:
            peaks += [instance.quantities[i] for i in group]
        elif len(group) == 2:
            peak, (shifts[group[0]], shifts[group[1]]) = two_item_optimum(instance.subset(group))
            peaks.append(peak)
        else:
            return None
    return exact_sum(peaks), shifts
