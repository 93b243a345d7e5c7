"""Iterations of linear algebra that know nothing of what they solve."""
