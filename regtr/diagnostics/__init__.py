"""Checks of a solve: the error bound, the Lipschitz constant, derivatives and rates."""
