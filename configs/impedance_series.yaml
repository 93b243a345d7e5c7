# Impedance spectroscopy of a cell with its leads: x is in ohms per unit of ln s, and t in Hz.
description: Relaxation times, with an unknown series resistance and inductance
problem:
  kernel: x/(1 + 2j*pi*t*s)/s
  signal: Rs + 2j*pi*t*L + integral
  parameters:
    Rs: {start: 5, bounds: [0, null]}
    L: {start: 1e-6}
  grid: {n: 100, s: [1e-6, 100], spacing: log}
  bounds: [0, null]
  data: {file: data/cell.csv, t: frequency_hz, value: real_ohm, imaginary: imaginary_ohm}
derived:
  transfer: {integral: x/s, range: [1e-5, 1e-2]}
  share: transfer/(transfer + Rs)
expect:
  status: converged
  estimates.Rs: {min: 9.5, max: 10.5}
  estimates.transfer: {min: 29, max: 32}
