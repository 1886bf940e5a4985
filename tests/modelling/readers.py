"""Solves a model file with a solver's own library. Gives the optimum and the values by name."""

import highspy
import pyscipopt


def by_highs(path, solution=None):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    if solution:
        highs.writeSolution(str(solution), 0)
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)
    return highs.getObjectiveValue(), dict(values)


def by_scip(path, solution=None):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() == "optimal"
    if solution:
        scip.writeBestSol(str(solution))
    return scip.getObjVal(), {column.name: scip.getVal(column) for column in scip.getVars()}


READERS = {"highs": by_highs, "scip": by_scip}
