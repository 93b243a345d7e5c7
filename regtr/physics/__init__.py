"""Forward maps and their Jacobians. Nothing here knows of configs or solvers."""
