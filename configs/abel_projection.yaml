# Abel inversion: the emission x at radius s of a round flame, from its brightness along chords at offset t.
description: A radial profile from its projection (Abel inversion)
problem:
  kernel: where(s > t, 2*x*s/sqrt(s^2 - t^2), 0)
  quadrature: product                 # right across the singularity at s = t
  data: {file: data/projection.csv, t: offset, value: signal}   # from the axis outwards
  true_solution: (0.3 + 6*s^2)*(1 - s^2)^2   # only to compare with; remove it for your own data
method: {solver: bayes}               # learns the noise level and the smoothness
expect: {status: converged, relative_error: {max: 0.02}}
