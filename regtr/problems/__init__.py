"""One file for each problem type: its grid, operator, data, noise, coordinates and units."""
