# Sea floor, basement and Moho across a rifted margin. Units: km, kg/m³, mGal; depth is positive down.
description: The basement and the Moho of a rifted margin, from a ship's gravity and a few seismic depths
problem:
  type: gravity_profile
  data: {file: data/margin.csv, x: distance_km, value: free_air_mgal}
  regional: learn
  interfaces:                         # from the top down; each takes the keys of a single one
    - name: sea_floor
      density_contrast: 1270          # sediments minus water
      depth: {file: data/margin.csv, x: distance_km, value: sea_floor_km}   # known
    - name: basement
      density_contrast: 400
      density_contrast_std: 80
      reference_depth: 5
      constraints: {file: data/margin_basement.csv, sigma: 0.05}
    - name: moho
      density_contrast: 480
      reference_depth: 25
      constraints: {file: data/margin_moho.csv, sigma: 0.4}
derived:
  top: {at: 150}                      # of the first unknown interface
  base: {at: 150, interface: moho}
  crust: base - top                   # its thickness there
validation: {folds: 3}
expect: {status: converged, estimates.crust: {min: 9.5, max: 13.5}}
