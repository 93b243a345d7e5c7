# A stopping rule for when δ is not known. The run goes on past the best iterate, and returns to it.
description: P2, stopped where the iterates change least
problem:
  kernel: gravimetry
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.5
  noise: {delta: 1e-2, known: false}  # the solver is not told δ
method:
  stop: quasi_optimality
expect: {status: converged, relative_error: {max: 0.06}}
