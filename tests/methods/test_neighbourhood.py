import random

from stagger_pyomo.core.reductions import remove_private_factors
from stagger_pyomo.methods.neighbourhood import free_a_few
from stagger_pyomo.methods.options import Options
from stagger_pyomo.methods.run import Run
from stagger_pyomo.solvers import get_solver
from tests import oracle


def test_freeing_every_item_finds_the_optimum_but_proves_nothing(solver):
    instance = oracle.nine_items().subset(range(6))
    run = Run(instance, Options(time_limit=60), get_solver(solver))
    run.propose([0] * 6, "unstaggered")
    bound = run.bound
    free_a_few(run, remove_private_factors(instance), random.Random(0), 30)
    assert (run.peak, run.bound) == (oracle.optimum(instance), bound)
