# NMR relaxometry: the distribution x of relaxation times s, per unit of ln s, from a decay in time t.
description: A T2 distribution from an NMR decay
problem:
  kernel: x*exp(-t/s)/s               # ds/s is d(ln s)
  grid: {s: [1e-3, 3], spacing: log}  # in the unit of t
  bounds: [0, null]
  data: {file: data/echoes.csv, t: time_s, value: echo}
method: {solver: bayes}
expect: {status: converged}
