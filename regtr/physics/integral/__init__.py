"""Integral operators, and their quadrature."""
