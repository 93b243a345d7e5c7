# The Moho from a grid of Bouguer anomalies, on a sphere. Units: km, kg/m³, mGal; depth is positive down.
description: The Moho from a gravity grid in degrees, checked against seismic depths
problem:
  type: gravity_surface
  data: {file: data/moho.csv, x: lon, y: lat, value: bouguer_mgal, unit: degree}   # or a grid file
  density_contrast: 400               # mantle minus crust
  reference_depth: 35                 # the Moho's depth where the anomaly is 0
  height: 10                          # of the stations
  known_depths: {file: data/moho_seismic.csv, x: lon, y: lat, depth: depth_km}     # to compare with
  # noise: {sigma: 2}                 # mGal; learned from the data when left out
  # window: {x: [12, 28], y: [34, 46]}
  # padding: 300                      # km; where the relief goes on beyond the grid
method: {solver: bayes}               # needs no tuning, and gives a 90% band for the true depth
expect: {status: converged, known_depth_rms: {max: 2}}
