version: 1
solvers:
  lean:
    extends: scip
    options: {separating/maxroundsroot: 5}
  own:
    interface: highs
    module: highspy
    install: pip install highspy
    names: {time_limit: time_limit, gap: mip_rel_gap, threads: threads, seed: random_seed}
    options: {presolve: "off"}
    capabilities: [warm_start, dual_bound]
  program:
    interface: glpk
    executable: glpsol
    names: {time_limit: tmlim}
    capabilities: [whole_seconds]
