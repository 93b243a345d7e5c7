# Any linear problem Ax = y. Here A holds the lengths of 276 rays within 20 x 20 pixels.
description: An image from line integrals, with a sparse matrix from a file
problem:
  type: matrix
  matrix: data/rays.npz               # also .npy, .mat, Matrix Market or CSV
  shape: [20, 20]                     # rows and columns; leave it out for unknowns on a line
  data: {file: data/sinogram.csv}     # a value for each row of A: here 12 directions of 23 rays
  bounds: [0, null]
  true_solution: ((x - 9.5)^2 + (y - 9.5)^2 < 64) + ((x - 12)^2 + (y - 7)^2 <= 9)  # only to compare with
method: {solver: bayes}               # learns the noise, with the error that coarse pixels make
expect: {status: converged, relative_error: {max: 0.25}}
