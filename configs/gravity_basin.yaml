# The floor of a sedimentary basin from a gravity profile. Units: km, kg/m³, mGal; depth is positive down.
description: A basin floor from a gravity profile, checked against wells
problem:
  type: gravity_profile
  data: {file: data/basin.csv, x: distance_m, value: anomaly_mgal, unit: m}   # columns by name or number
  density_contrast: 500*exp(-0.25*z)  # basement minus sediment: a number, or a formula in depth z
  reference_depth: 0                  # where there is no anomaly, the basement is at the surface
  known_depths: {file: data/basin_wells.csv, x: distance_m, depth: depth_m}   # to compare with
  # noise: {sigma: 0.15}              # mGal; learned from the data when left out
  # density_contrast_std: 50          # how far the contrast is known; the band then includes that
  # regional: learn                   # where the anomaly also holds a smooth field of other causes
  # padding: 20                       # km; where the basin goes on beyond the profile
method: {solver: bayes}               # needs no tuning, and gives a 90% band for the true depth
expect: {status: converged, known_depth_rms: {max: 0.1}}
