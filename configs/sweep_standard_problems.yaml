# Every solver at its defaults on the nine standard test problems. A table and three profiles rank them.
name: sweep_standard_problems
description: All solvers on the nine standard test problems
problem:
  kernel: shaw
  grid: {n: 40}
  noise: {relative: 0.01}
sweep:
  vary:
    problem.kernel: [shaw, baart, phillips, foxgood, deriv2, hansen_gravity, heat, wing, inverse_laplace]
    method.solver: all
