"""Export a model, solve the file with another program, and read the solution back."""

import tempfile
from pathlib import Path

import highspy

import stagger_pyomo as sp

instance = sp.Instance(
    intervals=[4, 5, 9, 12, 15, 8, 6, 12, 2], quantities=[100, 200, 81, 144, 150, 160, 90, 60, 50]
)

with tempfile.TemporaryDirectory() as folder:
    model, solution = Path(folder, "items.mps"), Path(folder, "items.sol")
    sp.export(instance, model)

    elsewhere = highspy.Highs()
    elsewhere.silent()
    elsewhere.readModel(str(model))
    elsewhere.run()
    elsewhere.writeSolution(str(solution), 0)
    print(f"the file's optimum: {elsewhere.getObjectiveValue():g}")

    plan = sp.read_solution(instance, solution)

print(f"the plan's exact peak: {sp.evaluate(plan).peak:g}")
print(plan.to_frame())
