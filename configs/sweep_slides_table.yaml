# Riccietti's slides (2016), slide 33: iterations of the regularizing trust region and of Levenberg–Marquardt
# on four problems from four starts each. The slides omit the constants and the true solutions; these are
# recalled from the authors' journal paper. The slides draw the noise once, so the medians of five draws are
# expected within 15% of their counts, or within 3 iterations. Their four LM failures do not occur here.
name: sweep_slides_table
description: Regularizing trust region against Levenberg–Marquardt, as in Riccietti's slides (2016)
problem:
  grid: {n: 64, s: [0, 1]}
  quadrature: trapezoid
  noise: {delta: 1e-2, seed: 0}
method:
  metric: euclidean                   # the slides' norm
  tau: 1.5
  mu0: 0.1                            # only the trust region takes it
  max_iterations: 300
expect: {status: converged}           # of every run
sweep:
  vary:
    method.solver: [regularizing_trust_region, levenberg_marquardt]
  seeds: 5
  cases:                              # <<: takes over the keys of the case marked with &
    - &P1
      name: P1 from 0
      problem.kernel: gravimetry
      problem.parameters: {H: 0.2}
      problem.true_solution: -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2) + -5.711e-05*s + 0.0001662
      problem.initial_guess: 0
      published: {regularizing_trust_region: {iterations: 20}, levenberg_marquardt: {iterations: 17}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 17, max: 23}}
        levenberg_marquardt: {median_iterations: {min: 14, max: 20}}
    - <<: *P1
      name: P1 from -0.5
      problem.initial_guess: -0.5
      published: {regularizing_trust_region: {iterations: 29}, levenberg_marquardt: {iterations: 22}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 25, max: 33}}
        levenberg_marquardt: {median_iterations: {min: 19, max: 25}}
    - <<: *P1
      name: P1 from -1
      problem.initial_guess: -1
      published: {regularizing_trust_region: {iterations: 35}, levenberg_marquardt: {iterations: 24}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 30, max: 40}}
        levenberg_marquardt: {median_iterations: {min: 20, max: 28}}
    - <<: *P1
      name: P1 from -2
      problem.initial_guess: -2
      published: {regularizing_trust_region: {iterations: 40}, levenberg_marquardt: {iterations: 25}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 34, max: 46}}
        levenberg_marquardt: {median_iterations: {min: 21, max: 29}}

    - &P2
      name: P2 from 0
      problem.kernel: gravimetry
      problem.parameters: {H: 0.1}
      problem.true_solution: 1.3*s*(1 - s) + 0.2
      problem.initial_guess: 0
      published: {regularizing_trust_region: {iterations: 30}, levenberg_marquardt: {iterations: failed}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 26, max: 34}}
    - <<: *P2
      name: P2 from 0.5
      problem.initial_guess: 0.5
      published: {regularizing_trust_region: {iterations: 25}, levenberg_marquardt: {iterations: failed}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 21, max: 29}}
    - <<: *P2
      name: P2 from 1
      problem.initial_guess: 1
      published: {regularizing_trust_region: {iterations: 29}, levenberg_marquardt: {iterations: 22}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 25, max: 33}}
        levenberg_marquardt: {median_iterations: {min: 19, max: 25}}
    - <<: *P2
      name: P2 from 2
      problem.initial_guess: 2
      published: {regularizing_trust_region: {iterations: 37}, levenberg_marquardt: {iterations: 25}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 31, max: 43}}
        levenberg_marquardt: {median_iterations: {min: 21, max: 29}}

    - &P3
      name: P3 a=1.25
      problem.kernel: inverse_distance
      problem.true_solution: 1
      problem.initial_guess: (4 - 4*a)*s^2 + (4*a - 4)*s + 1
      problem.parameters: {a: 1.25}
      published: {regularizing_trust_region: {iterations: 15}, levenberg_marquardt: {iterations: 12}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 12, max: 18}}
        levenberg_marquardt: {median_iterations: {min: 9, max: 15}}
    - <<: *P3
      name: P3 a=1.5
      problem.parameters: {a: 1.5}
      published: {regularizing_trust_region: {iterations: 17}, levenberg_marquardt: {iterations: 14}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 14, max: 20}}
        levenberg_marquardt: {median_iterations: {min: 11, max: 17}}
    - <<: *P3
      name: P3 a=1.75
      problem.parameters: {a: 1.75}
      published: {regularizing_trust_region: {iterations: 19}, levenberg_marquardt: {iterations: 15}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 16, max: 22}}
        levenberg_marquardt: {median_iterations: {min: 12, max: 18}}
    - <<: *P3
      name: P3 a=2
      problem.parameters: {a: 2}
      published: {regularizing_trust_region: {iterations: 22}, levenberg_marquardt: {iterations: 16}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 19, max: 25}}
        levenberg_marquardt: {median_iterations: {min: 13, max: 19}}

    - &P4
      name: P4 β=1 χ=1
      problem.kernel: inverse_distance
      problem.true_solution: where(s <= 0.5, 1, 0)
      problem.initial_guess: beta - chi*s
      problem.parameters: {beta: 1, chi: 1}
      published: {regularizing_trust_region: {iterations: 17}, levenberg_marquardt: {iterations: 10}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 14, max: 20}}
        levenberg_marquardt: {median_iterations: {min: 7, max: 13}}
    - <<: *P4
      name: P4 β=0.5 χ=0
      problem.parameters: {beta: 0.5, chi: 0}
      published: {regularizing_trust_region: {iterations: 20}, levenberg_marquardt: {iterations: failed}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 17, max: 23}}
    - <<: *P4
      name: P4 β=1.5 χ=1
      problem.parameters: {beta: 1.5, chi: 1}
      published: {regularizing_trust_region: {iterations: 22}, levenberg_marquardt: {iterations: 15}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 19, max: 25}}
        levenberg_marquardt: {median_iterations: {min: 12, max: 18}}
    - <<: *P4
      name: P4 β=1.5 χ=0
      problem.parameters: {beta: 1.5, chi: 0}
      published: {regularizing_trust_region: {iterations: 26}, levenberg_marquardt: {iterations: failed}}
      expect:
        regularizing_trust_region: {median_iterations: {min: 22, max: 30}}
