# Riccietti's slides (2016), slides 42–49, leave open why the trapezoid rule gives peaks at the end points and
# the rectangle rule does not. The rule halves the end columns of J, and Euclidean steps then leave the ends
# behind. Measuring steps in the rule's own L² norm, or in H¹, removes the peaks.
name: sweep_quadrature_metric
description: End-point peaks by quadrature rule and metric
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  grid: {n: 64, s: [0, 1]}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 1
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  tau: 1.5
  mu0: 0.1
expect: {status: converged}
sweep:
  vary:
    method.metric: [euclidean, l2, h1]
  seeds: 5
  cases:                              # a block named for a metric holds only for that metric
    - name: rectangle
      problem.quadrature: rectangle
      expect.median_end_point_error: {max: 0.15}
    - name: trapezoid
      problem.quadrature: trapezoid
      expect: &peaks
        median_end_point_error: {max: 0.15}
        euclidean: {median_end_point_error: {min: 0.4}}
    - name: simpson
      problem.quadrature: simpson
      expect: *peaks
    - name: gauss
      problem.quadrature: gauss
      expect: *peaks
