"""The `bayes` solver, which learns its own regularization. `solver.py` says how the parts fit together."""
