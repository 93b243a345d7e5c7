"""The linear-Gaussian step: coefficients, the maps from them, and two engines for their posterior."""
