"""`auto`: reduce, then search and prove side by side, until the goal is met or time is up."""

from stagger_pyomo.methods.closed_form import try_closed_form
from stagger_pyomo.methods.continuous import refine_on_grids
from stagger_pyomo.methods.handing_over import HandingOver
from stagger_pyomo.methods.kernels import load_kernels
from stagger_pyomo.methods.proving import Proving
from stagger_pyomo.methods.run import Run
from stagger_pyomo.methods.search import Searching, reduce, search
from stagger_pyomo.methods.sharing import share_cores


def auto(run: Run) -> None:
    """Use a closed form if there is one. Otherwise share the cores between plan and bound."""
    if try_closed_form(run):
        return
    if run.options.continuous:
        refine_on_grids(run, _whole_shifts, exactly=True)
    else:
        _whole_shifts(run, hand_over=True)


def _whole_shifts(run: Run, hand_over: bool = False) -> None:
    if run.options.iterations is not None:
        search(run)  # What the others achieve depends on the clock, so it could not be repeated.
        return
    load_kernels(run, proofs=True)
    reduction = reduce(run)
    with Searching(run, reduction) as searching:
        proving = Proving(run, reduction, searching.deadline)
        others = [HandingOver(run, reduction, searching.deadline)] if hand_over else []
        share_cores(run, [searching, proving, *others], searching.deadline)
    proving.record()
