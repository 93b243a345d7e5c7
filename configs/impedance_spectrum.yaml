# Impedance spectroscopy: the distribution x of relaxation times s, in ohms per unit of ln s, at frequencies t.
description: Relaxation times from a complex impedance spectrum
problem:
  kernel: x/(1 + 2j*pi*t*s)/s         # t in Hz; impedance_series.yaml adds a series R and L
  grid: {n: 100, s: [1e-6, 100], spacing: log}
  bounds: [0, null]
  data: {file: data/impedance.csv, t: frequency_hz, value: real_ohm, imaginary: imaginary_ohm}
method: {solver: bayes}
expect: {status: converged}
