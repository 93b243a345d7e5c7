# Riccietti's slides (2016), slide 33: the evaluations of F and the Cholesky factorizations that go with the
# iterations of `sweep_slides_table`. As there, the noise is drawn once, and each α tried costs a factorization.
name: sweep_slides_work
description: Evaluations and Cholesky factorizations, as in Riccietti's slides (2016)
problem:
  grid: {n: 64, s: [0, 1]}
  noise: {delta: 1e-2, seed: 0}
method:
  metric: euclidean
  mu0: 0.1                            # only the trust region takes it
  subproblem: cholesky
expect: {status: converged}
sweep:
  vary:
    method.solver: [regularizing_trust_region, levenberg_marquardt]
  cases:                              # <<: takes over the keys of the case marked with &
    - &P1
      name: P1 from 0
      problem.kernel: gravimetry
      problem.parameters: {H: 0.2}
      problem.true_solution: -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2) + -5.711e-05*s + 0.0001662
      problem.initial_guess: 0
      published:
        regularizing_trust_region: {evaluations: 21, factorizations_per_iteration: 6}
        levenberg_marquardt: {evaluations: 18, factorizations_per_iteration: 4}
    - <<: *P1
      name: P1 from -0.5
      problem.initial_guess: -0.5
      published:
        regularizing_trust_region: {evaluations: 30, factorizations_per_iteration: 6}
        levenberg_marquardt: {evaluations: 23, factorizations_per_iteration: 4}
    - <<: *P1
      name: P1 from -1
      problem.initial_guess: -1
      published:
        regularizing_trust_region: {evaluations: 36, factorizations_per_iteration: 5}
        levenberg_marquardt: {evaluations: 25, factorizations_per_iteration: 4}
    - <<: *P1
      name: P1 from -2
      problem.initial_guess: -2
      published:
        regularizing_trust_region: {evaluations: 41, factorizations_per_iteration: 5}
        levenberg_marquardt: {evaluations: 26, factorizations_per_iteration: 4}

    - &P2
      name: P2 from 0
      problem.kernel: gravimetry
      problem.parameters: {H: 0.1}
      problem.true_solution: 1.3*s*(1 - s) + 0.2
      problem.initial_guess: 0
      published:
        regularizing_trust_region: {evaluations: 31, factorizations_per_iteration: 5}
    - <<: *P2
      name: P2 from 0.5
      problem.initial_guess: 0.5
      published:
        regularizing_trust_region: {evaluations: 26, factorizations_per_iteration: 5}
    - <<: *P2
      name: P2 from 1
      problem.initial_guess: 1
      published:
        regularizing_trust_region: {evaluations: 30, factorizations_per_iteration: 5}
        levenberg_marquardt: {evaluations: 23, factorizations_per_iteration: 5}
    - <<: *P2
      name: P2 from 2
      problem.initial_guess: 2
      published:
        regularizing_trust_region: {evaluations: 39, factorizations_per_iteration: 5}
        levenberg_marquardt: {evaluations: 26, factorizations_per_iteration: 5}

    - &P3
      name: P3 a=1.25
      problem.kernel: inverse_distance
      problem.true_solution: 1
      problem.initial_guess: (4 - 4*a)*s^2 + (4*a - 4)*s + 1
      problem.parameters: {a: 1.25}
      published:
        regularizing_trust_region: {evaluations: 16, factorizations_per_iteration: 4}
        levenberg_marquardt: {evaluations: 13, factorizations_per_iteration: 4}
    - <<: *P3
      name: P3 a=1.5
      problem.parameters: {a: 1.5}
      published:
        regularizing_trust_region: {evaluations: 18, factorizations_per_iteration: 4}
        levenberg_marquardt: {evaluations: 15, factorizations_per_iteration: 4}
    - <<: *P3
      name: P3 a=1.75
      problem.parameters: {a: 1.75}
      published:
        regularizing_trust_region: {evaluations: 20, factorizations_per_iteration: 4}
        levenberg_marquardt: {evaluations: 16, factorizations_per_iteration: 4}
    - <<: *P3
      name: P3 a=2
      problem.parameters: {a: 2}
      published:
        regularizing_trust_region: {evaluations: 23, factorizations_per_iteration: 4}
        levenberg_marquardt: {evaluations: 17, factorizations_per_iteration: 4}

    - &P4
      name: P4 β=1 χ=1
      problem.kernel: inverse_distance
      problem.true_solution: where(s <= 0.5, 1, 0)
      problem.initial_guess: beta - chi*s
      problem.parameters: {beta: 1, chi: 1}
      published:
        regularizing_trust_region: {evaluations: 18, factorizations_per_iteration: 5}
        levenberg_marquardt: {evaluations: 11, factorizations_per_iteration: 4}
    - <<: *P4
      name: P4 β=0.5 χ=0
      problem.parameters: {beta: 0.5, chi: 0}
      published:
        regularizing_trust_region: {evaluations: 21, factorizations_per_iteration: 4}
    - <<: *P4
      name: P4 β=1.5 χ=1
      problem.parameters: {beta: 1.5, chi: 1}
      published:
        regularizing_trust_region: {evaluations: 23, factorizations_per_iteration: 4}
        levenberg_marquardt: {evaluations: 16, factorizations_per_iteration: 4}
    - <<: *P4
      name: P4 β=1.5 χ=0
      problem.parameters: {beta: 1.5, chi: 0}
      published:
        regularizing_trust_region: {evaluations: 27, factorizations_per_iteration: 4}
