# The default registry of back ends. docs/solvers.md describes each key.
version: 1
solvers:
  highs:
    interface: highs
    module: highspy
    install: pip install highspy
    names: {time_limit: time_limit, gap: mip_rel_gap, threads: threads, seed: random_seed}
    options: {mip_abs_gap: 0.0}
    capabilities: [warm_start, dual_bound]

  scip:
    interface: scip_direct
    module: pyscipopt
    install: pip install pyscipopt
    names:
      time_limit: limits/time
      gap: limits/gap
      threads: lp/threads
      seed: randomization/randomseedshift
    max_threads: 64
    capabilities: [warm_start, dual_bound]

  gurobi:
    interface: gurobi_direct
    module: gurobipy
    install: pip install gurobipy (large models need a licence)
    names: {time_limit: TimeLimit, gap: MIPGap, threads: Threads, seed: Seed}
    max_threads: 1024
    capabilities: [warm_start, dual_bound]

  cplex:
    interface: cplex_direct
    module: cplex
    install: pip install cplex (large models need a licence)
    names: {time_limit: timelimit, gap: mip_tolerances_mipgap, threads: threads, seed: randomseed}
    options: {mip_tolerances_absmipgap: 0.0}
    capabilities: [warm_start, dual_bound]

  xpress:
    interface: xpress_direct
    module: xpress
    install: pip install xpress (large models need a licence)
    names: {time_limit: timelimit, gap: miprelstop, threads: threads, seed: randomseed}
    options: {miprelcutoff: 0.0, mipaddcutoff: 0.0}
    capabilities: [warm_start, dual_bound]

  cbc:
    interface: cbc
    executable: cbc
    install: pip install cbcbox, or apt install coinor-cbc
    names: {time_limit: sec, gap: ratio, threads: threads, seed: randomCbcSeed}
    options: {timeMode: elapsed}
    max_threads: 99  # It reads 100 + n as a mode.

  glpk:
    interface: glpk
    executable: glpsol
    install: apt install glpk-utils, or brew install glpk
    names: {time_limit: tmlim, gap: mipgap, seed: seed}
    capabilities: [dual_bound, whole_seconds]
