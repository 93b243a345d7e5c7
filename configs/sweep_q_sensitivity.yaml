# Riccietti's slides (2016), slide 36: Levenberg–Marquardt at four values of q. There the solutions for
# q = 0.67 and 0.73 blow up to 1e3 and more. With an SVD and a bracketed root finder none does.
name: sweep_q_sensitivity
description: Sensitivity of Levenberg–Marquardt to q, as in Riccietti's slides (2016)
problem:
  kernel: inverse_distance            # P4; the slide does not name its problem
  grid: {n: 64, s: [0, 1]}
  true_solution: where(s <= 0.5, 1, 0)
  initial_guess: 1.5                  # a start from which the slides' LM fails
  noise: {delta: 1e-2, seed: 0}
method:
  metric: euclidean
  tau: 1.5
  mu0: 0.1                            # only the trust region takes it
expect:                               # of every run: no solution strays more than the step's height from it
  status: converged
  solution_min: {min: -1}
  solution_max: {max: 2}
sweep:
  vary:
    method.solver: [levenberg_marquardt, regularizing_trust_region]
    method.q: [0.67, 0.70, 0.73, 0.87]
  seeds: 5
