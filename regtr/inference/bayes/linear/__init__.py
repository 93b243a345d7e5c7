"""The linear Gaussian problem at one iterate: its prior, and two ways to learn and solve it."""
