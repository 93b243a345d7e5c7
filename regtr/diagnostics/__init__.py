"""How far to trust things: the error bound, the Lipschitz constant, the noise level, derivative checks."""
