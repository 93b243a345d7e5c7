# A valley's basement from scattered stations and wells. Units: km, kg/m³, mGal; depth is positive down.
description: The basement of a valley from gravity stations and wells, validated on held-out wells
problem:
  type: gravity_surface
  data: {file: data/valley_stations.csv, x: easting_m, y: northing_m, height: height_m, value: bouguer_mgal}
  density_contrast: 450               # basement minus fill, as far as it is known,
  density_contrast_std: 90            # and how far that is
  reference_follows_ground: true      # where there is no anomaly, the basement crops out
  regional: learn                     # a smooth field of other causes, found with the basement
  constraints:
    file: data/valley_wells.csv
    x: easting_m
    y: northing_m
    depth: drilled_m                  # or `elevation`, positive up
    from_ground: true                 # as drilled; else depths count from height 0
    minimum: ended_in_fill            # true where a well did not reach the basement
    # sigma: 0.01                     # km, or a column; learned when left out
  # grid: {dx: 1}                     # km; chosen from the stations when left out
derived:
  fill: {volume: all}                 # km³; or a file of polygons, such as a licence
  site: {at: [424, 4326]}             # the depth there; in km, as the results' coordinates are
next_wells: 3                         # where drilling would most narrow `fill`
validation: {folds: 5}                # predict blocks of wells from the others
expect: {status: converged, cv_rms: {max: 0.15}}
