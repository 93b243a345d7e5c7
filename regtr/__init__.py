"""regtr: regularized solutions of nonlinear ill-posed problems F(x) = y."""

__version__ = "1.0.0"
